/*
 * CLUSTERSCAN: one walk over a whole cluster. A cursor is "mark-{tag}-position". The tag routes it like a key, and the
 * mark says whose hash secret the position is for. Another node starts that slot again.
 */
#include "cmd/scan.h"

#include "base/number.h"
#include "cmd/cluster/common.h"

enum {
    TAG_SIZE = 3
};

struct cluster_scan {
    struct db *db;
    uint64_t mark;
    unsigned last; /* this call stops after it */
    bool has_one_slot;
};

static uint64_t step(struct scan *scan, void *source, uint64_t cursor)
{
    const struct cluster_scan *range = source;
    uint64_t next = db_scan(range->db, cursor, scan_offer_key, scan);
    return next % SLOT_COUNT > range->last ? 0 : next;
}

/* Every slot has a tag of three letters or digits. */
static void append_cursor(struct buf *out, uint64_t mark, unsigned slot, uint64_t position)
{
    static const char alphabet[] = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz";
    const size_t base = sizeof alphabet - 1;
    char tag[TAG_SIZE];
    size_t number = 0;
    do {
        tag[0] = alphabet[number / base / base];
        tag[1] = alphabet[number / base % base];
        tag[2] = alphabet[number++ % base];
    } while (slot_of_key((struct slice){ tag, sizeof tag }) != slot);
    buf_printf(out, "%ju-{%.*s}-%ju", (uintmax_t)mark, TAG_SIZE, tag, (uintmax_t)position);
}

static bool parse_cursor(struct slice text, uint64_t mark, uint64_t *cursor)
{
    struct slice tag = slot_tag(text);
    size_t start = (size_t)(tag.ptr - text.ptr);
    size_t end = start + tag.len;
    uint64_t position;
    if (start < 3 || text.ptr[start - 2] != '-' || end + 2 >= text.len || text.ptr[end + 1] != '-' ||
        !parse_uint(slice_skip(text, end + 2), &position))
        return false;
    uint64_t given;
    bool is_mine = parse_uint(slice_head(text, start - 2), &given) && given == mark;
    *cursor = (is_mine ? position * SLOT_COUNT : 0) + slot_of_key(text);
    return true;
}

static bool is_first_call(const struct slice *argv)
{
    return slice_is(argv[1], "0");
}

static unsigned last_slot_served(const struct call *call, unsigned first)
{
    const struct routes *routes = cluster_routes(call->services->cluster);
    const struct slot_set *served = slot_set_has(&routes->copied, first) ? &routes->copied : &routes->owned;
    return slot_set_has(served, first) ? slot_set_run_end(served, first) : first;
}

static void clusterscan_command(struct call *call)
{
    struct scan scan = { .call = call, .slot = -1 };
    if (!call_needs_cluster(call) || !scan_parse_options(&scan, 2, SCAN_TYPE | SCAN_SLOT))
        return;
    int slot = scan.slot < 0 && scan.pattern.ptr ? slot_of_pattern(scan.pattern) : scan.slot;
    uint64_t mark = 1 + (uint32_t)dict_env_hash(call->services->dicts, SLICE("clusterscan"));
    struct cluster_scan range = { call->db, mark, .has_one_slot = slot >= 0 };
    size_t begun = call->reply->out->len;
    struct buf next = { 0 };
    if (is_first_call(call->argv)) {
        append_cursor(&next, 0, (unsigned)GREATER(slot, 0), 0);
    } else if (!parse_cursor(call->argv[1], mark, &scan.cursor)) {
        call_fail(call, "ERR Invalid cursor");
        return;
    } else if (scan.slot >= 0 && scan.cursor % SLOT_COUNT != (unsigned)scan.slot) {
        call_fail(call, "ERR Cursor slot mismatch with SLOT argument");
        return;
    } else {
        unsigned first = scan.cursor % SLOT_COUNT;
        range.has_one_slot &= first == (unsigned)slot;
        range.last = range.has_one_slot ? first : last_slot_served(call, first);
        scan_advance(&scan, &range, step);
        if (scan.cursor != 0)
            append_cursor(&next, mark, scan.cursor % SLOT_COUNT, scan.cursor / SLOT_COUNT);
        else if (range.has_one_slot || range.last == SLOT_COUNT - 1)
            buf_append_byte(&next, '0');
        else
            append_cursor(&next, 0, range.last + 1, 0);
    }
    scan_insert_header(&scan, begun, buf_slice(&next));
    buf_free(&next);
}

static void find_keys(size_t argc UNUSED, const struct slice *argv, key_visitor *visit, void *context)
{
    if (slot_tag(argv[1]).len < argv[1].len)
        visit(context, 1, KEY_NOT_KEY);
}

// clang-format off
static const struct command cluster_scan_commands[] = {
    { .name = "clusterscan", .run = clusterscan_command, .arity = -2, .flags = CMD_READONLY, .acl = ACL_KEYSPACE,
      .keys = { KEY_AT(1, KEY_NOT_KEY) }, .find_keys = find_keys,
      .tips = TIP_VARIES " request_policy:special response_policy:special",
      .syntax = "cursor [MATCH match-pattern:pattern] [COUNT count:int] [TYPE type] [SLOT slot:int]", .since = "9.1.0",
      .complexity = "O(N) for N keys looked at", .summary = "Walks the keys of the whole cluster, a few at a time." },
};
// clang-format on
COMMAND_GROUP("cluster", cluster_scan_commands);
