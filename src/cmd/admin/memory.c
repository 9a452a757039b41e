/* MEMORY: where the bytes go. The figures come from the ledger and from INFO fields. */
#ifndef FERRY_SANITIZE
#include <jemalloc/jemalloc.h>
#endif

#include "base/mem.h"
#include "base/slab.h"
#include "cmd/admin/report.h"
#include "cmd/admin/rows.h"
#include "cmd/services.h"
#include "spec/info.h"

enum {
    DEFAULT_SAMPLES = 5
};

static bool parse_samples(struct call *call, int64_t *samples)
{
    for (size_t i = 3; i < call->argc; i += 2) {
        if (!slice_is(call->argv[i], "samples") || i + 1 == call->argc)
            return call_fail(call, ERR_SYNTAX);
        if (!call_int(call, call->argv[i + 1], samples))
            return false;
        if (*samples < 0)
            return call_fail(call, ERR_SYNTAX);
    }
    return true;
}

static void usage_command(struct call *call)
{
    int64_t samples = DEFAULT_SAMPLES;
    if (!parse_samples(call, &samples))
        return;
    struct entry *entry = db_find(call->db, call->argv[2], 0);
    if (entry)
        reply_int(call->reply, (int64_t)entry_memory(entry, (size_t)samples));
    else
        reply_null(call->reply);
}

static int64_t info_field(const struct call *call, const char *name)
{
    return info_number(call->services->registry, name);
}

static double ratio(int64_t part, int64_t whole)
{
    return whole > 0 ? (double)part / (double)whole : 0;
}

static void add_tables(struct report *report, const struct db *db)
{
    int64_t bytes = (int64_t)db_table_memory(db);
    struct buf name = { 0 };
    buf_printf(&name, "db.%d", db_index(db));
    struct report tables = { add_name(report, buf_text(&name)) };
    buf_free(&name);
    reply_map(tables.reply, 2);
    add_number(&tables, "overhead.hashtable.main", bytes);
    add_number(&tables, "overhead.hashtable.expires", 0); /* deadlines are indexed inside the main table */
}

static void add_account(void *report, const char *name, size_t bytes)
{
    add_number(report, name, (int64_t)bytes);
}

/* Returns the total overhead in bytes. */
static int64_t add_overheads(struct report *report, const struct call *call)
{
    size_t total = ledger_overhead(registry_ledger(call->services->registry), add_account, report);
    for (int i = 0; i < keyspace_db_count(call->keyspace); i++) {
        if (db_count(keyspace_db(call->keyspace, i)) > 0)
            add_tables(report, keyspace_db(call->keyspace, i));
    }
    return (int64_t)total;
}

static void stats_command(struct call *call)
{
    int64_t used = (int64_t)mem_used();
    int64_t peak = info_field(call, "used_memory_peak");
    int64_t resident = (int64_t)mem_resident();
    int64_t grown = used - info_field(call, "used_memory_startup");
    int64_t keys = (int64_t)keyspace_key_count(call->keyspace);
    struct slab_usage slabs = slab_usage();

    struct report report = { call->reply };
    size_t begun = reply_begin(call->reply);
    peak = add_number(&report, "peak.allocated", GREATER(peak, used));
    add_number(&report, "total.allocated", used);
    int64_t overhead = add_overheads(&report, call);
    int64_t data = GREATER(used - overhead, 0);
    add_number(&report, "overhead.total", overhead);
    add_number(&report, "keys.count", keys);
    add_number(&report, "keys.bytes-per-key", (int64_t)ratio(GREATER(grown, 0), keys));
    add_number(&report, "dataset.bytes", data);
    reply_double(add_name(&report, "dataset.percentage"), 100 * ratio(data, grown));
    reply_double(add_name(&report, "peak.percentage"), 100 * ratio(used, peak));
    add_number(&report, "slabs.allocated", (int64_t)slabs.live);
    add_number(&report, "slabs.resident", (int64_t)(slabs.paged + slabs.spare));
    reply_double(add_name(&report, "fragmentation"), ratio(resident, used));
    add_number(&report, "fragmentation.bytes", resident - used);
    reply_map_end(call->reply, begun, report.pairs);
}

/* Is `size` above `base` by half, and by enough to matter? */
static bool is_far_above(int64_t size, int64_t base)
{
    const int64_t worth_noting = 32 * MIB;
    return size - base > GREATER(base / 2, worth_noting);
}

static long long mebibytes(int64_t bytes)
{
    return bytes / (int64_t)MIB;
}

static void doctor_command(struct call *call)
{
    int64_t used = (int64_t)mem_used();
    int64_t peak = info_field(call, "used_memory_peak");
    int64_t resident = (int64_t)mem_resident();
    int64_t buffers = info_field(call, "mem_clients_normal") + info_field(call, "mem_clients_slaves");
    struct buf text = { 0 };
    if (is_far_above(peak, used))
        buf_printf(&text, "Memory in use peaked at %lld MiB, well above the present. Size the machine for the peak.\n",
                   mebibytes(peak));
    if (is_far_above(resident, used))
        buf_printf(&text, "The process holds %lld MiB more than it uses. MEMORY PURGE hands free pages back.\n",
                   mebibytes(resident - used));
    if (is_far_above(used, used - buffers))
        buf_printf(&text,
                   "Buffers of clients and replicas take %lld MiB. CLIENT LIST shows whose they are, and "
                   "maxmemory-clients sets a limit.\n",
                   mebibytes(buffers));
    if (text.len == 0)
        buf_printf(&text, "No memory problem was found.\n");
    buf_printf(&text, "In use: %lld MiB. Resident: %lld MiB.\n", mebibytes(used), mebibytes(resident));
    reply_verbatim(call->reply, buf_slice(&text));
    buf_free(&text);
}

static void purge_command(struct call *call)
{
    while (slab_trim())
        continue;
    mem_purge();
    reply_ok(call->reply);
}

#ifndef FERRY_SANITIZE
static void append_text(void *out, const char *text)
{
    buf_append(out, slice_of(text));
}
#endif

static void malloc_stats_command(struct call *call)
{
    struct slab_usage slabs = slab_usage();
    struct buf text = { 0 };
    buf_printf(&text, "Slabs: %zu bytes in objects, %zu in their pages, %zu in empty pages\n", slabs.live, slabs.paged,
               slabs.spare);
#ifndef FERRY_SANITIZE
    malloc_stats_print(append_text, &text, NULL);
#endif
    reply_verbatim(call->reply, buf_slice(&text));
    buf_free(&text);
}

static const struct command memory_commands[] = {
    { .name = "memory",
      .arity = -2,
      .since = "4.0.0",
      .complexity = "Depends on the subcommand",
      .summary = "Tells where the memory goes." },
    { .name = "usage",
      .parent = "memory",
      .run = usage_command,
      .arity = -3,
      .flags = CMD_READONLY,
      .keys = { KEY_AT(2, KEY_RO) },
      .syntax = "key:key [SAMPLES count:int]",
      .since = "4.0.0",
      .complexity = "O(N) for N samples",
      .summary = "Estimates the bytes that a key and its value take." },
    { .name = "stats",
      .parent = "memory",
      .run = stats_command,
      .arity = 2,
      .since = "4.0.0",
      .complexity = "O(N) for N clients and databases",
      .summary = "Breaks the memory in use down by purpose.",
      .tips = TIP_REPORT,
      .differs = "It has slabs.allocated and slabs.resident in place of the cluster, allocator and rss-overhead "
                 "fields." },
    { .name = "doctor",
      .parent = "memory",
      .run = doctor_command,
      .arity = 2,
      .since = "4.0.0",
      .complexity = "O(N) for N clients",
      .summary = "Describes any memory problem in words.",
      .tips = TIP_REPORT },
    { .name = "purge",
      .parent = "memory",
      .run = purge_command,
      .arity = 2,
      .since = "4.0.0",
      .complexity = "O(N) for N free pages",
      .summary = "Hands free pages back to the kernel.",
      .tips = "request_policy:all_shards response_policy:all_succeeded" },
    { .name = "malloc-stats",
      .parent = "memory",
      .run = malloc_stats_command,
      .arity = 2,
      .since = "4.0.0",
      .complexity = "O(1)",
      .summary = "Returns the allocators' own reports.",
      .tips = TIP_REPORT },
    HELP_ROW("memory", "4.0.0", 0),
};
COMMAND_GROUP("server", memory_commands);
