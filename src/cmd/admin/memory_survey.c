/* MEMORY BIGKEYS and MEMORY PREFIXES: what holds the memory of a database. Both are jobs that walk it as KEYS does. */
#include <stdlib.h>

#include "base/glob.h"
#include "base/heap.h"
#include "ds/top.h"
#include "exec/command_job.h"

enum {
    DEFAULT_COUNT = 10,
    COUNT_MAX = 1000,
    SAMPLES = 16,
    SCANS_PER_ROUND = 32,
    PREFIXES_FOLLOWED = 4096,
};

struct big_key {
    struct slice name; /* owned */
    size_t bytes;
    size_t length;
    enum value_type type;
};

struct census {
    /* Arguments are kept by index, since each step has its own copy of them. 0 for one that was not given. */
    size_t pattern_index;
    size_t delimiter_index;
    int64_t count;
    int64_t depth;
    bool by_prefix;

    const struct call *call; /* of the running step */
    uint64_t cursor;
    ARRAY_OF(struct big_key) biggest; /* a heap with the smallest on top */
    struct top *prefixes;
};

static bool parse_option(struct call *call, struct census *census, size_t index)
{
    struct slice name = call->argv[index - 1];
    if (index == call->argc)
        return call_fail(call, ERR_SYNTAX);
    if (slice_is(name, "count"))
        return call_int_between(call, call->argv[index], 1, COUNT_MAX, "ERR COUNT must be between 1 and 1000",
                                &census->count);
    if (slice_is(name, "match")) {
        census->pattern_index = index;
        return true;
    }
    if (census->by_prefix && slice_is(name, "depth"))
        return call_int_between(call, call->argv[index], 1, INT64_MAX, "ERR DEPTH must be above 0", &census->depth);
    if (!census->by_prefix || !slice_is(name, "delimiter"))
        return call_fail(call, ERR_SYNTAX);
    census->delimiter_index = index;
    return call->argv[index].len > 0 || call_fail(call, "ERR DELIMITER must not be empty");
}

/* Up to the end of the `depth`th delimiter, or of the last if there are fewer. */
static struct slice prefix_of(const struct census *census, struct slice key)
{
    struct slice delimiter = census->delimiter_index ? census->call->argv[census->delimiter_index] : SLICE(":");
    size_t size = 0;
    for (int64_t level = 0; level < census->depth; level++) {
        const char *found = memmem(key.ptr + size, key.len - size, delimiter.ptr, delimiter.len);
        if (!found)
            break;
        size = (size_t)(found - key.ptr) + delimiter.len;
    }
    return slice_head(key, size);
}

static int biggest_first(const void *left, const void *right, void *context UNUSED)
{
    const struct big_key *a = left;
    const struct big_key *b = right;
    return (a->bytes < b->bytes) - (a->bytes > b->bytes);
}

static void consider_key(struct census *census, const struct entry *entry, size_t bytes)
{
    if (census->biggest.count == (size_t)census->count) {
        if (bytes <= census->biggest.items[0].bytes)
            return;
        mem_free((void *)HEAP_POP(&census->biggest, biggest_first, NULL).name.ptr);
    }
    struct slice key = entry_key(entry);
    size_t length = entry_value(entry) ? value_count(entry_value(entry)) : entry_string(entry).len;
    struct big_key big = { { mem_text(key), key.len }, bytes, length, entry_type(entry) };
    HEAP_PUSH(&census->biggest, big, biggest_first, NULL);
}

static void visit(void *context, void *entry)
{
    struct census *census = context;
    const struct call *call = census->call;
    struct slice key = entry_key(entry);
    if (db_is_gone(call->db, entry) || (census->pattern_index && !glob_match(call->argv[census->pattern_index], key)))
        return;
    size_t bytes = entry_memory(entry, SAMPLES);
    if (census->by_prefix)
        top_add(census->prefixes, prefix_of(census, key), bytes);
    else
        consider_key(census, entry, bytes);
}

static void reply_number(struct reply *reply, const char *name, uint64_t number)
{
    reply_text(reply, name);
    reply_int(reply, (int64_t)number);
}

static void reply_biggest(struct reply *reply, struct census *census)
{
    if (census->biggest.count > 1)
        qsort_r(census->biggest.items, census->biggest.count, sizeof *census->biggest.items, biggest_first, NULL);
    reply_array(reply, census->biggest.count);
    ARRAY_EACH(big, &census->biggest) {
        reply_map(reply, 4);
        reply_text(reply, "key");
        reply_bulk(reply, big->name);
        reply_text(reply, "type");
        reply_text(reply, value_kind(big->type)->name);
        reply_number(reply, "bytes", big->bytes);
        reply_number(reply, "length", big->length);
    }
}

static void reply_prefixes(struct reply *reply, const struct census *census)
{
    top_items items = top_list(census->prefixes, (size_t)census->count);
    reply_array(reply, items.count);
    ARRAY_EACH(item, &items) {
        reply_map(reply, 3);
        reply_text(reply, "prefix");
        reply_bulk(reply, item->name);
        reply_number(reply, "bytes", item->weight);
        reply_number(reply, "keys", item->additions);
    }
    ARRAY_FREE(&items);
}

static bool step(struct call *call, void *state, int64_t deadline)
{
    struct census *census = state;
    census->call = call;
    if (census->by_prefix && !census->prefixes)
        census->prefixes = top_new(call->values->dicts, PREFIXES_FOLLOWED);
    for (unsigned scans = 1; (census->cursor = db_scan(call->db, census->cursor, visit, census)) != 0; scans++) {
        if (scans % SCANS_PER_ROUND == 0 && job_time_is_up(deadline))
            return true;
    }
    if (census->by_prefix)
        reply_prefixes(call->reply, census);
    else
        reply_biggest(call->reply, census);
    return false;
}

static void restart(void *state, enum replace_cause cause UNUSED)
{
    struct census *census = state;
    ARRAY_EACH(big, &census->biggest)
        mem_free((void *)big->name.ptr);
    ARRAY_FREE(&census->biggest);
    top_free(census->prefixes);
    census->prefixes = NULL;
    census->cursor = 0;
}

static void free_census(void *state)
{
    restart(state, REPLACED_BY_FLUSH);
    mem_free(state);
}

static void take_census(struct call *call, bool by_prefix)
{
    static const struct command_job_type type = { step, restart, free_census };
    struct census census = { .count = DEFAULT_COUNT, .depth = 1, .by_prefix = by_prefix };
    for (size_t index = 3; index <= call->argc; index += 2) {
        if (!parse_option(call, &census, index))
            return;
    }
    call_start_job(call, &type, memcpy(mem_alloc(sizeof census), &census, sizeof census));
}

static void bigkeys_command(struct call *call)
{
    take_census(call, false);
}

static void prefixes_command(struct call *call)
{
    take_census(call, true);
}

#define WALKS_LIKE_KEYS "Ferry's own. It goes through the database as KEYS does."

static const struct command memory_survey_commands[] = {
    { .name = "bigkeys",
      .parent = "memory",
      .run = bigkeys_command,
      .arity = -2,
      .flags = CMD_READONLY,
      .syntax = "[MATCH pattern:pattern] [COUNT count:int]",
      .since = "8.6.0",
      .complexity = "O(N) for N keys in the database",
      .summary = "Lists the keys that take the most memory.",
      .tips = "nondeterministic_output request_policy:all_shards response_policy:special",
      .acl = ACL_KEYSPACE | ACL_DANGEROUS,
      .differs = WALKS_LIKE_KEYS },
    { .name = "prefixes",
      .parent = "memory",
      .run = prefixes_command,
      .arity = -2,
      .flags = CMD_READONLY,
      .syntax = "[MATCH pattern:pattern] [DELIMITER delimiter] [DEPTH depth:int] [COUNT count:int]",
      .since = "8.6.0",
      .complexity = "O(N) for N keys in the database",
      .summary = "Lists the prefixes whose keys take the most memory.",
      .tips = "nondeterministic_output request_policy:all_shards response_policy:special",
      .acl = ACL_KEYSPACE | ACL_DANGEROUS,
      .differs = WALKS_LIKE_KEYS },
};
COMMAND_GROUP("server", memory_survey_commands);
