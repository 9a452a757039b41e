#include "value/hll/hll.h"

#include <math.h>

#include "cmd/string/access.h"
#include "value/string/string.h"

#define ERR_CORRUPT "INVALIDOBJ Corrupted HLL object detected"

static bool find_counter(struct call *call, struct slice key, unsigned lookup_flags, struct entry **entry)
{
    if (!call_find_entry(call, key, VALUE_STRING, lookup_flags, entry))
        return false;
    return !*entry || hll_has_header(entry_string(*entry)) ||
           call_fail(call, "WRONGTYPE Key is not a valid HyperLogLog string value.");
}

static struct value *open_counter(struct call *call, struct slice key, struct entry *entry)
{
    return entry ? db_open_string(call->db, entry) : call_store(call, key, hll_new());
}

static size_t sparse_limit(const struct call *call)
{
    return (size_t)call->values->options.hll_sparse_max_bytes;
}

static void pfadd_command(struct call *call)
{
    struct slice key = call->argv[1];
    struct entry *entry;
    if (!find_counter(call, key, LOOKUP_WRITE, &entry))
        return;
    /* With several elements, check for corruption first, so that a failing command changes nothing. */
    bool corrupt = entry && call->argc > 3 && !hll_is_whole(entry_string(entry));
    int64_t changes = !entry;
    struct value *hll = open_counter(call, key, entry);
    for (size_t i = 2; !corrupt && i < call->argc; i++) {
        enum hll_outcome outcome = hll_add(hll, call->argv[i], sparse_limit(call));
        changes += outcome == HLL_CHANGED;
        corrupt = outcome == HLL_CORRUPT;
    }
    if (corrupt) {
        call_fail(call, ERR_CORRUPT);
        return;
    }
    if (changes > 0) {
        hll_mark_stale(hll);
        call_changed(call, key, EVENT_PFADD, changes);
    }
    reply_int(call->reply, changes > 0);
}

struct hll_union {
    struct hll_registers registers;
    bool any_dense;
};

/* Merges the counters under all the command's keys. */
static bool merge_keys(struct call *call, unsigned lookup_flags, struct hll_union *all)
{
    for (size_t i = 1; i < call->argc; i++) {
        struct entry *entry;
        if (!find_counter(call, call->argv[i], lookup_flags, &entry))
            return false;
        if (entry && !hll_merge_into(&all->registers, entry_string(entry)))
            return call_fail(call, ERR_CORRUPT);
        all->any_dense |= entry && hll_is_dense(entry_string(entry));
    }
    return true;
}

static void count_union(struct call *call)
{
    struct hll_union all = { 0 };
    if (merge_keys(call, LOOKUP_READ, &all))
        reply_int(call->reply, hll_estimate(&all.registers));
}

static void count_one(struct call *call)
{
    struct slice key = call->argv[1];
    struct entry *entry;
    if (!find_counter(call, key, LOOKUP_READ, &entry))
        return;
    int64_t count = entry ? hll_cached_count(entry_string(entry)) : 0;
    if (count < 0) {
        count = hll_count(entry_string(entry));
        if (count < 0) {
            call_fail(call, ERR_CORRUPT);
            return;
        }
        hll_cache_count(db_open_string(call->db, entry), count);
        call_changed(call, key, EVENT_TOUCHED, 1);
    }
    reply_int(call->reply, count);
}

static void pfcount_command(struct call *call)
{
    if (call->argc == 2)
        count_one(call);
    else
        count_union(call);
}

static void pfmerge_command(struct call *call)
{
    struct slice key = call->argv[1];
    struct hll_union all = { 0 };
    if (!merge_keys(call, LOOKUP_READ | LOOKUP_WRITE, &all))
        return;
    struct value *hll = open_counter(call, key, db_find(call->db, key, LOOKUP_WRITE));
    if (all.any_dense)
        hll_make_dense(hll);
    hll_store(hll, &all.registers, sparse_limit(call));
    hll_mark_stale(hll);
    call_changed(call, key, EVENT_PFADD, 1);
    reply_ok(call->reply);
}

static bool convert_to_dense(struct call *call, struct value *hll)
{
    if (hll_is_dense(string_bytes(hll)))
        return true;
    if (!hll_make_dense(hll))
        return call_fail(call, ERR_CORRUPT);
    call_changed(call, call->argv[2], EVENT_TOUCHED, 1);
    return true;
}

static void reply_registers(struct reply *reply, struct slice bytes)
{
    struct hll_registers registers = { 0 };
    hll_merge_into(&registers, bytes);
    reply_array(reply, HLL_REGISTERS);
    for (size_t i = 0; i < HLL_REGISTERS; i++)
        reply_int(reply, registers.values[i]);
}

static void reply_runs(struct call *call, struct slice bytes)
{
    if (hll_is_dense(bytes)) {
        call_fail(call, "ERR HLL encoding is not sparse");
        return;
    }
    struct buf text = { 0 };
    hll_describe_runs(bytes, &text);
    reply_bulk(call->reply, buf_slice(&text));
    buf_free(&text);
}

static void pfdebug_command(struct call *call)
{
    struct slice action = call->argv[1];
    struct entry *entry;
    if (!find_counter(call, call->argv[2], LOOKUP_WRITE, &entry))
        return;
    if (!entry) {
        call_fail(call, "ERR The specified key does not exist");
        return;
    }
    struct value *hll = db_open_string(call->db, entry);
    bool was_dense = hll_is_dense(string_bytes(hll));
    if (slice_is(action, "encoding")) {
        reply_status(call->reply, was_dense ? "dense" : "sparse");
    } else if (slice_is(action, "decode")) {
        reply_runs(call, string_bytes(hll));
    } else if (slice_is(action, "todense")) {
        if (convert_to_dense(call, hll))
            reply_int(call->reply, !was_dense);
    } else if (slice_is(action, "getreg")) {
        if (convert_to_dense(call, hll))
            reply_registers(call->reply, string_bytes(hll));
    } else {
        call_failf(call, "ERR Unknown PFDEBUG subcommand '%.*s'", SLICE_ARG(action));
    }
}

/*
 * Adds elements to both forms. At each power of ten their counts must agree and be close to the true one. Returns the
 * first count at which that fails, or 0.
 */
static int64_t first_bad_count(struct value *sparse, struct value *dense, size_t limit)
{
    const int64_t elements = 1000000;
    const double tolerance = 6 * 1.04 / sqrt(HLL_REGISTERS); /* six standard errors */
    int64_t checkpoint = 1;
    for (int64_t added = 1; added <= elements; added++) {
        struct slice element = { (const char *)&added, sizeof added };
        hll_add(sparse, element, limit);
        hll_add(dense, element, limit);
        if (added < checkpoint)
            continue;
        int64_t count = hll_count(string_bytes(dense));
        if (count != hll_count(string_bytes(sparse)) || fabs((double)(count - added)) > ceil(tolerance * (double)added))
            return added;
        checkpoint *= 10;
    }
    return 0;
}

static void pfselftest_command(struct call *call)
{
    struct value sparse = hll_new();
    struct value dense = hll_new();
    hll_make_dense(&dense);
    int64_t bad = first_bad_count(&sparse, &dense, sparse_limit(call));
    if (bad)
        call_failf(call, "TESTFAILED wrong count after %lld elements", (long long)bad);
    else
        reply_ok(call->reply);
    value_free(&sparse);
    value_free(&dense);
}

static const struct command hll_commands[] = {
    { .name = "pfadd",
      .run = pfadd_command,
      .arity = -2,
      .flags = CMD_WRITE | CMD_DENYOOM | CMD_FAST,
      .acl = ACL_HYPERLOGLOG,
      .keys = { KEY_AT(1, KEY_RW | KEY_INSERT) },
      .syntax = "key:key [element]...",
      .since = "2.8.9",
      .complexity = "O(1) for each element",
      .summary = "Adds elements to an approximate counter of distinct elements." },
    { .name = "pfcount",
      .run = pfcount_command,
      .arity = -2,
      .flags = CMD_READONLY | CMD_MAY_REPLICATE,
      .acl = ACL_HYPERLOGLOG,
      .keys = { KEY_RANGE(1, -1, 1, KEY_RW | KEY_ACCESS) },
      .syntax = "key:key...",
      .since = "2.8.9",
      .complexity = "O(N) for N keys",
      .summary = "Estimates how many distinct elements were added to any of the counters." },
    { .name = "pfmerge",
      .run = pfmerge_command,
      .arity = -2,
      .flags = CMD_WRITE | CMD_DENYOOM,
      .acl = ACL_HYPERLOGLOG,
      .keys = { KEY_AT(1, KEY_RW | KEY_ACCESS | KEY_INSERT), KEY_RANGE(2, -1, 1, KEY_RO | KEY_ACCESS) },
      .syntax = "destination:key [source:key]...",
      .since = "2.8.9",
      .complexity = "O(N) for N keys",
      .summary = "Adds the elements of other counters to a counter." },
    { .name = "pfdebug",
      .run = pfdebug_command,
      .arity = 3,
      .flags = CMD_WRITE | CMD_DENYOOM | CMD_ADMIN,
      .acl = ACL_HYPERLOGLOG,
      .keys = { KEY_AT(2, KEY_RW | KEY_ACCESS) },
      .syntax = "subcommand key:key",
      .since = "2.8.9",
      .complexity = "O(1)",
      .summary = "Shows a counter's ENCODING, its runs (DECODE) or registers (GETREG), or turns it TODENSE." },
    { .name = "pfselftest",
      .run = pfselftest_command,
      .arity = 1,
      .flags = CMD_ADMIN,
      .acl = ACL_HYPERLOGLOG,
      .since = "2.8.9",
      .complexity = "O(1)",
      .summary = "Checks that both forms of a counter agree and are accurate, up to a million elements." },
};
COMMAND_GROUP("hyperloglog", hll_commands);
