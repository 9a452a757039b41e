/* Questions about the keys of slots, and the commands by which a client chooses how it is routed. */
#include <stdlib.h>

#include "cmd/cluster/common.h"

enum {
    DEFAULT_LIMIT = 16,
    MEMORY_SAMPLES = 16,
    NANOSECONDS_PER_US = 1000,
};

static void set_client_flag(struct call *call, uint8_t flag, bool is_set)
{
    bool is_for_redirects = flag == CLIENT_READS_REPLICA && (call->client->flags & CLIENT_FOLLOWS_REDIRECTS);
    if (!is_for_redirects && !call_needs_cluster(call))
        return;
    call->client->cluster_flags = (uint8_t)((call->client->cluster_flags & ~flag) | (is_set ? flag : 0));
    reply_ok(call->reply);
}

static void asking_command(struct call *call)
{
    set_client_flag(call, CLIENT_ASKING, true);
}

static void readonly_command(struct call *call)
{
    set_client_flag(call, CLIENT_READS_REPLICA, true);
}

static void readwrite_command(struct call *call)
{
    set_client_flag(call, CLIENT_READS_REPLICA, false);
}

static void keyslot_command(struct call *call)
{
    if (call_needs_cluster(call))
        reply_int(call->reply, slot_of_key(call->argv[2]));
}

static void countkeysinslot_command(struct call *call)
{
    int64_t slot;
    if (!call_needs_cluster(call) || !call_int(call, call->argv[2], &slot))
        return;
    if (slot < 0 || slot >= SLOT_COUNT)
        call_fail(call, "ERR Invalid slot");
    else
        reply_int(call->reply, (int64_t)db_count_in_slot(call->db, (unsigned)slot));
}

static void getkeysinslot_command(struct call *call)
{
    int64_t slot;
    int64_t wanted;
    if (!call_needs_cluster(call) || !call_int(call, call->argv[2], &slot) || !call_int(call, call->argv[3], &wanted))
        return;
    if (slot < 0 || slot >= SLOT_COUNT || wanted < 0) {
        call_fail(call, "ERR Invalid slot or number of keys");
        return;
    }
    size_t count = LESSER((size_t)wanted, db_count_in_slot(call->db, (unsigned)slot));
    reply_array(call->reply, count);
    if (count == 0)
        return;
    /* A move deletes the keys that it is given, so a walk from the start would cross ever more empty buckets. */
    void **entries = mem_alloc(count * sizeof *entries);
    db_sample_slot(call->db, (unsigned)slot, entries, count);
    for (size_t i = 0; i < count; i++)
        reply_bulk(call->reply, entry_key(entries[i]));
    mem_free(entries);
}

enum metric {
    METRIC_KEYS,
    METRIC_MEMORY,
    METRIC_CPU,
    METRIC_BYTES_IN,
    METRIC_BYTES_OUT,
    METRIC_COUNT
};

static const struct {
    const char *name;
    unsigned needs;
} metrics[METRIC_COUNT] = {
    { "key-count", 0 },
    { "memory-bytes", SLOT_METRIC_MEMORY },
    { "cpu-usec", SLOT_METRIC_CPU },
    { "network-bytes-in", SLOT_METRIC_NETWORK },
    { "network-bytes-out", SLOT_METRIC_NETWORK },
};

static bool is_counted(const struct call *call, enum metric metric)
{
    return (metrics[metric].needs & ~cluster_slot_metrics(call->services->cluster)) == 0;
}

static int64_t estimate_memory(const struct db *db, unsigned slot)
{
    void *entries[MEMORY_SAMPLES];
    size_t count = db_sample_slot(db, slot, entries, MEMORY_SAMPLES);
    size_t bytes = 0;
    for (size_t i = 0; i < count; i++)
        bytes += entry_memory(entries[i], MEMORY_SAMPLES);
    return count ? (int64_t)(bytes * db_count_in_slot(db, slot) / count + db_slot_table_memory(db, slot)) : 0;
}

static int64_t measure(const struct call *call, unsigned slot, enum metric metric)
{
    if (metric == METRIC_KEYS)
        return (int64_t)db_count_in_slot(call->db, slot);
    if (metric == METRIC_MEMORY)
        return estimate_memory(call->db, slot);
    const struct slot_usage *usage = &cluster_routes(call->services->cluster)->usage[slot];
    if (metric == METRIC_CPU)
        return (int64_t)(usage->nanoseconds / NANOSECONDS_PER_US);
    return (int64_t)(metric == METRIC_BYTES_IN ? usage->bytes_in : usage->bytes_out);
}

struct stats_query {
    unsigned first;
    unsigned last;
    enum metric order; /* METRIC_COUNT: by slot */
    int sign;          /* 1 for ascending */
    int64_t limit;
};

static bool parse_order(struct call *call, struct stats_query *query)
{
    query->order = 0;
    while (query->order < METRIC_COUNT && !slice_is(call->argv[3], metrics[query->order].name))
        query->order++;
    if (query->order == METRIC_COUNT || !is_counted(call, query->order))
        return call_fail(call, "ERR Unrecognized sort metric for ORDERBY.");
    int limits = 0;
    int directions = 0;
    query->limit = DEFAULT_LIMIT;
    for (size_t i = 4; i < call->argc; i++) {
        struct slice word = call->argv[i];
        if (slice_is(word, "limit") && i + 1 < call->argc) {
            limits++;
            if (!call_int_between(call, call->argv[++i], 1, SLOT_COUNT,
                                  "ERR Limit has to lie in between 1 and 16384 (maximum number of slots).",
                                  &query->limit))
                return false;
        } else if (slice_is(word, "asc") || slice_is(word, "desc")) {
            directions++;
            query->sign = slice_is(word, "asc") ? 1 : -1;
        } else {
            return call_fail(call, ERR_SYNTAX);
        }
        if (limits > 1 || directions > 1)
            return call_fail(call, "ERR Multiple filters of the same type are disallowed.");
    }
    return true;
}

static bool parse_query(struct call *call, struct stats_query *query)
{
    if (slice_is(call->argv[2], "orderby"))
        return parse_order(call, query);
    if (call->argc != 5 || !slice_is(call->argv[2], "slotsrange"))
        return call_fail_subcommand(call);
    return call_slot(call, call->argv[3], &query->first) && call_slot(call, call->argv[4], &query->last) &&
           (query->first <= query->last ||
            call_failf(call, "ERR Start slot number %u is greater than end slot number %u", query->first, query->last));
}

struct ranked_slot {
    int64_t rank;
    unsigned slot;
};

static int compare_ranks(const void *left, const void *right)
{
    const struct ranked_slot *a = left;
    const struct ranked_slot *b = right;
    return a->rank != b->rank ? (a->rank > b->rank) - (a->rank < b->rank) : (int)a->slot - (int)b->slot;
}

static void reply_slot_stats(struct call *call, unsigned slot)
{
    size_t count = 0;
    for (enum metric metric = 0; metric < METRIC_COUNT; metric++)
        count += is_counted(call, metric);
    reply_array(call->reply, 2);
    reply_int(call->reply, slot);
    reply_map(call->reply, count);
    for (enum metric metric = 0; metric < METRIC_COUNT; metric++) {
        if (is_counted(call, metric)) {
            reply_text(call->reply, metrics[metric].name);
            reply_int(call->reply, measure(call, slot, metric));
        }
    }
}

static void slot_stats_command(struct call *call)
{
    struct stats_query query = { 0, SLOT_COUNT - 1, METRIC_COUNT, -1, SLOT_COUNT };
    if (!call_needs_cluster(call) || !parse_query(call, &query))
        return;
    const struct routes *routes = cluster_routes(call->services->cluster);
    struct ranked_slot *slots = mem_alloc(SLOT_COUNT * sizeof *slots);
    size_t count = 0;
    for (unsigned slot = query.first; slot <= query.last; slot++) {
        if (slot_set_has(&routes->owned, slot) || slot_set_has(&routes->copied, slot))
            slots[count++] =
                (struct ranked_slot){ query.order < METRIC_COUNT ? query.sign * measure(call, slot, query.order) : 0,
                                      slot };
    }
    qsort(slots, count, sizeof *slots, compare_ranks);
    count = LESSER(count, (size_t)query.limit);
    reply_array(call->reply, count);
    for (size_t i = 0; i < count; i++)
        reply_slot_stats(call, slots[i].slot);
    mem_free(slots);
}

#define ROUTING_ROW(command) \
    .name = #command, .run = command##_command, .arity = 1, .acl = ACL_CONNECTION, .since = "3.0.0", \
    .complexity = "O(1)"

// clang-format off
static const struct command slot_key_commands[] = {
    { ROUTING_ROW(asking), .flags = CMD_FAST, .summary = "Lets the next command use a slot that is arriving here." },
    { ROUTING_ROW(readonly), .flags = CMD_ANY_TIME | CMD_FAST,
      .summary = "Lets this connection read from a replica, instead of being sent to its primary." },
    { ROUTING_ROW(readwrite), .flags = CMD_ANY_TIME | CMD_FAST, .summary = "Undoes READONLY." },
    { CLUSTER_ROW("keyslot", keyslot_command, 3, "3.0.0"), .flags = CMD_STALE, .syntax = "key",
      .complexity = "O(N) for a key of N bytes", .summary = "Gives the slot of a key." },
    { CLUSTER_ROW("countkeysinslot", countkeysinslot_command, 3, "3.0.0"), .flags = CMD_STALE, .syntax = "slot:int",
      .complexity = "O(1)", .summary = "Counts this node's keys in a slot." },
    { CLUSTER_ROW("getkeysinslot", getkeysinslot_command, 4, "3.0.0"), .flags = CMD_STALE, .tips = TIP_VARIES,
      .syntax = "slot:int count:int", .complexity = "O(N) for N keys returned",
      .summary = "Lists some of this node's keys in a slot." },
    { CLUSTER_ROW("slot-stats", slot_stats_command, -4, "8.2.0"), .flags = CMD_ANY_TIME,
      .tips = TIP_VARIES " request_policy:all_shards",
      .syntax = "(SLOTSRANGE first:int last:int|ORDERBY metric [LIMIT limit:int] [ASC|DESC])",
      .complexity = "O(N log N) for N slots", .summary = "Gives the size and the load of this shard's slots.",
      .differs = "memory-bytes is estimated from 16 keys of the slot. The network figures leave out replication." },
};
// clang-format on
COMMAND_GROUP("cluster", slot_key_commands);
