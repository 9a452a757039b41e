#include "gossip/nodes_file.h"

#include "base/number.h"
#include "base/text.h"
#include "gossip/internal.h"

static const struct {
    const char *name;
    unsigned flag;
} flag_names[] = {
    { "myself", NODE_MYSELF },     { "master", NODE_PRIMARY },
    { "slave", NODE_REPLICA },     { "fail?", NODE_SUSPECTED },
    { "fail", NODE_FAILED },       { "handshake", NODE_HANDSHAKE },
    { "noaddr", NODE_NO_ADDRESS }, { "nofailover", NODE_NO_FAILOVER },
};

uint16_t node_client_port(const struct gossip *gossip, const struct node *node, bool for_tls)
{
    const struct node_address *address = &node->address;
    bool wants_other = for_tls != gossip->settings.speaks_tls || address->port == 0;
    return wants_other && address->other_port ? address->other_port : address->port;
}

static intmax_t unix_ms(const struct gossip *gossip, int64_t time_ms)
{
    return time_ms ? time_ms + gossip->wall_offset_ms : 0;
}

static void append_moves(const struct gossip *gossip, struct buf *out)
{
    SLOTS_EACH(slot, &gossip->moving, NULL) {
        if (gossip->migrating_to[slot])
            buf_printf(out, " [%u->-%s]", slot, gossip->migrating_to[slot]->id.text);
        else
            buf_printf(out, " [%u-<-%s]", slot, gossip->importing_from[slot]->id.text);
    }
}

/* All that follows the address. */
static void append_state(const struct gossip *gossip, const struct node *node, uint64_t epoch, struct buf *out)
{
    char separator = ' ';
    for (size_t i = 0; i < ARRAY_LEN(flag_names); i++) {
        if (node->flags & flag_names[i].flag) {
            buf_printf(out, "%c%s", separator, flag_names[i].name);
            separator = ',';
        }
    }
    bool is_connected = node == gossip->myself || (node->outbound && node->outbound->established);
    buf_printf(out, "%s %s %jd %jd %ju %s", separator == ' ' ? " noflags" : "",
               node->primary ? node->primary->id.text : "-", unix_ms(gossip, node->ping_sent_ms),
               unix_ms(gossip, node->pong_received_ms), (uintmax_t)epoch, is_connected ? "connected" : "disconnected");
    SLOT_RUNS_EACH(first, last, &node->slots) {
        buf_printf(out, " %u", first);
        if (last > first)
            buf_printf(out, "-%u", last);
    }
    /* Tools would take the moves that a replica keeps track of for its own. */
    if (node == gossip->myself && !node->primary)
        append_moves(gossip, out);
}

void node_describe(const struct gossip *gossip, const struct node *node, bool for_tls, struct buf *out)
{
    buf_printf(out, "%s %s:%u@%u%s%s", node->id.text, node->address.ip, node_client_port(gossip, node, for_tls),
               node->address.bus_port, node->hostname[0] ? "," : "", node->hostname);
    append_state(gossip, node, node_leader(node)->config_epoch, out);
}

/* While news of a failover spreads, a replica's primary can be a replica too. All of them get one shard ID. */
static const char *shard_for_file(const struct gossip *gossip, const struct node *node)
{
    const char *lowest = node->shard.text;
    for (size_t steps = 0; node->primary && steps < 2 * gossip->nodes.count; steps++) {
        node = node->primary;
        if (steps <= gossip->nodes.count || strcmp(node->shard.text, lowest) < 0)
            lowest = node->shard.text;
    }
    return lowest;
}

void nodes_file_write(const struct gossip *gossip, struct buf *out)
{
    NODES_EACH(node, gossip) {
        if (node->flags & NODE_HANDSHAKE)
            continue;
        const struct node_address *address = &node->address;
        buf_printf(out, "%s %s:%u@%u,%s", node->id.text, address->ip, address->port, address->bus_port, node->hostname);
        if (node->human_name[0])
            buf_printf(out, ",nodename=%s", node->human_name);
        buf_printf(out, ",%s-port=%u,shard-id=%s", gossip->settings.speaks_tls ? "tcp" : "tls", address->other_port,
                   shard_for_file(gossip, node));
        append_state(gossip, node, node->config_epoch, out);
        buf_append_byte(out, '\n');
    }
    buf_printf(out, "vars currentEpoch %ju lastVoteEpoch %ju\n", (uintmax_t)gossip->current_epoch,
               (uintmax_t)gossip->last_vote_epoch);
}

/* Takes what comes before the next separator, or all that is left. */
static struct slice take_until(struct slice *rest, char separator)
{
    const char *end = memchr(rest->ptr, separator, rest->len);
    struct slice field = slice_head(*rest, end ? (size_t)(end - rest->ptr) : rest->len);
    *rest = slice_skip(*rest, field.len + (end != NULL));
    return field;
}

static struct slice take_word(struct slice *rest)
{
    size_t start = 0;
    while (start < rest->len && (rest->ptr[start] == ' ' || rest->ptr[start] == '\t'))
        start++;
    size_t end = start;
    while (end < rest->len && rest->ptr[end] != ' ' && rest->ptr[end] != '\t')
        end++;
    struct slice word = { rest->ptr + start, end - start };
    *rest = slice_skip(*rest, end);
    return word;
}

static bool parse_up_to(struct slice text, uint64_t max, uint64_t *number)
{
    return parse_uint(text, number) && *number <= max;
}

static bool parse_port(struct slice text, uint16_t *port)
{
    uint64_t number = 0;
    bool valid = parse_up_to(text, UINT16_MAX, &number);
    *port = (uint16_t)number;
    return valid;
}

static bool parse_id(struct slice text, struct node_id *id)
{
    char lower[NODE_ID_LEN];
    for (size_t i = 0; i < LESSER(text.len, sizeof lower); i++)
        lower[i] = ascii_lower(text.ptr[i]);
    return text.len == sizeof lower && node_id_parse((struct slice){ lower, sizeof lower }, id);
}

static struct node *find_written(const struct gossip *gossip, struct slice text)
{
    struct node_id id;
    return parse_id(text, &id) ? node_find(gossip, &id) : NULL;
}

/* "ip:port@bus-port". The oldest files have no bus port. */
static bool read_endpoint(struct slice text, struct node_address *address)
{
    const char *colon = memrchr(text.ptr, ':', text.len);
    struct slice ip = slice_head(text, colon ? (size_t)(colon - text.ptr) : 0);
    if (!colon || ip.len >= NODE_IP_SIZE || !node_name_is_valid(ip))
        return false;
    memcpy(address->ip, ip.ptr, ip.len);
    struct slice ports = slice_skip(text, ip.len + 1);
    if (!parse_port(take_until(&ports, '@'), &address->port))
        return false;
    address->bus_port = (uint16_t)(address->port + BUS_PORT_OFFSET);
    return ports.len == 0 || parse_port(ports, &address->bus_port);
}

/* Names that only another brand knows are skipped. */
static bool read_address(struct gossip *gossip, struct node *node, struct slice text, bool speaks_tls)
{
    if (!read_endpoint(take_until(&text, ','), &node->address))
        return false;
    node_set_name(gossip, &node->hostname, take_until(&text, ','));
    uint16_t ports[2]; /* plain and TLS */
    bool given[2] = { false, false };
    while (text.len > 0) {
        struct slice value = take_until(&text, ',');
        struct slice name = take_until(&value, '=');
        bool is_tls = slice_is(name, "tls-port");
        if (is_tls || slice_is(name, "tcp-port")) {
            given[is_tls] = true;
            if (!parse_port(value, &ports[is_tls]))
                return false;
        } else if (slice_is(name, "nodename")) {
            node_set_name(gossip, &node->human_name, value);
        } else if (slice_is(name, "shard-id") && !parse_id(value, &node->shard)) {
            return false;
        }
    }
    /* The port in the address is of whichever kind is not named. */
    uint16_t unnamed = node->address.port;
    node->address.port = given[speaks_tls] ? ports[speaks_tls] : unnamed;
    node->address.other_port = given[!speaks_tls] ? ports[!speaks_tls] : given[speaks_tls] ? unnamed : 0;
    return true;
}

static bool read_flags(struct slice text, unsigned *flags)
{
    while (text.len > 0) {
        struct slice name = take_until(&text, ',');
        size_t i = 0;
        while (i < ARRAY_LEN(flag_names) && !slice_is(name, flag_names[i].name))
            i++;
        if (i < ARRAY_LEN(flag_names))
            *flags |= flag_names[i].flag;
        else if (!slice_is(name, "noflags"))
            return false;
    }
    return !(*flags & NODE_PRIMARY) || !(*flags & NODE_REPLICA);
}

/* "[slot->-id]" or "[slot-<-id]". A move to or from a node that the file lacks is dropped. */
static bool read_move(struct gossip *gossip, struct slice word)
{
    uint64_t slot;
    struct slice rest = slice_skip(word, 1);
    if (!parse_up_to(take_until(&rest, '-'), SLOT_COUNT - 1, &slot))
        return false;
    struct slice direction = take_until(&rest, '-');
    bool leaves = slice_is(direction, ">");
    if (rest.len != NODE_ID_LEN + 1 || rest.ptr[NODE_ID_LEN] != ']' || (!leaves && !slice_is(direction, "<")))
        return false;
    struct node *other = find_written(gossip, slice_head(rest, NODE_ID_LEN));
    gossip_set_move(gossip, (unsigned)slot, leaves ? other : NULL, leaves ? NULL : other);
    return true;
}

static const char *read_slots(struct gossip *gossip, struct node *node, struct slice rest)
{
    for (struct slice word; (word = take_word(&rest)).len > 0;) {
        if (word.ptr[0] == '[') {
            if (!read_move(gossip, word))
                return "a slot's move is malformed";
            continue;
        }
        uint64_t first;
        uint64_t last;
        struct slice start = take_until(&word, '-');
        if (!parse_up_to(start, SLOT_COUNT - 1, &first) ||
            !parse_up_to(word.len ? word : start, SLOT_COUNT - 1, &last) || last < first)
            return "a range of slots is malformed";
        if (!(node->flags & NODE_PRIMARY))
            return "only a primary can have slots";
        for (unsigned slot = (unsigned)first; slot <= last; slot++) {
            if (gossip->owners[slot])
                return "a slot has two owners";
            gossip_set_owner(gossip, slot, node);
        }
    }
    return NULL;
}

static const char *read_variables(struct gossip *gossip, struct slice rest)
{
    for (struct slice name; (name = take_word(&rest)).len > 0;) {
        struct slice value = take_word(&rest);
        uint64_t *variable = slice_is(name, "currentEpoch")    ? &gossip->current_epoch
                             : slice_is(name, "lastVoteEpoch") ? &gossip->last_vote_epoch
                                                               : NULL;
        if (variable && !parse_up_to(value, INT64_MAX, variable))
            return "an epoch is no number";
    }
    return NULL;
}

/* The first pass: lines name nodes that come later in the file. */
static const char *declare_node(struct gossip *gossip, struct slice line, bool speaks_tls)
{
    struct node_id id;
    unsigned flags = 0;
    struct slice first = take_word(&line);
    if (slice_is(first, "vars"))
        return read_variables(gossip, line);
    if (!parse_id(first, &id))
        return "it does not start with a node ID";
    if (node_find(gossip, &id))
        return "its node is listed twice";
    if (gossip->nodes.count >= GOSSIP_NODES_MAX)
        return "there are too many nodes";
    struct slice address = take_word(&line);
    if (!read_flags(take_word(&line), &flags))
        return "its flags are unknown or contradict each other";
    if (flags & NODE_HANDSHAKE)
        return NULL;
    if ((flags & NODE_MYSELF) && gossip->myself)
        return "a second node is marked `myself`";
    struct node *node =
        node_add(gossip, &id, flags & ~(unsigned)(NODE_SUSPECTED | (flags & NODE_MYSELF ? NODE_FAILED : 0)));
    node->failed_ms = gossip->now_ms;
    if (flags & NODE_MYSELF)
        gossip->myself = node;
    return read_address(gossip, node, address, speaks_tls) ? NULL : "its address is malformed";
}

static const char *relate_node(struct gossip *gossip, struct slice line, bool speaks_tls UNUSED)
{
    struct node *node = find_written(gossip, take_word(&line));
    if (!node)
        return NULL;
    struct slice fields[7]; /* address, flags, primary, ping, pong, epoch, link */
    for (size_t i = 0; i < ARRAY_LEN(fields); i++)
        fields[i] = take_word(&line);
    if (fields[6].len == 0)
        return "it has too few fields";
    if (!parse_up_to(fields[5], INT64_MAX, &node->config_epoch))
        return "its epoch is no number";
    if (node->flags & NODE_REPLICA) {
        node->primary = find_written(gossip, fields[2]);
        if (node->primary == node || (node == gossip->myself && !node->primary))
            return "its primary is not among the other nodes";
    } else if (node == gossip->myself) {
        node->flags |= NODE_PRIMARY;
    }
    gossip->current_epoch = GREATER(gossip->current_epoch, node->config_epoch);
    return read_slots(gossip, node, line);
}

static bool read_lines(struct gossip *gossip, struct slice text, bool speaks_tls,
                       const char *(*read)(struct gossip *, struct slice, bool), struct buf *error)
{
    struct slice line;
    for (size_t number = 1; text_next_line(&text, &line); number++) {
        struct slice rest = line;
        const char *fault = take_word(&rest).len > 0 ? read(gossip, line, speaks_tls) : NULL;
        if (fault) {
            buf_printf(error, "line %zu: %s%s", number, fault, text_unseen_hint(line));
            return false;
        }
    }
    return true;
}

bool nodes_file_read(struct gossip *gossip, struct slice text, bool speaks_tls, struct buf *error)
{
    const char *fault = text_open_file(&text);
    if (!fault) {
        if (!read_lines(gossip, text, speaks_tls, declare_node, error) ||
            !read_lines(gossip, text, speaks_tls, relate_node, error))
            return false;
        if (!gossip->myself && gossip->nodes.count > 0)
            fault = "no node is marked `myself`";
    }
    if (fault) {
        buf_printf(error, "%s", fault);
        return false;
    }
    NODES_EACH(node, gossip) {
        if (node->primary) {
            node->shard = node->primary->shard;
            node->primary->flags |= NODE_WANTS_REPLICAS;
            /* The peers write a replica's line with its primary's epoch, which is not one that it has claimed by. */
            node->config_epoch = 0;
        }
    }
    return true;
}
