/* The INFO fields that need regular sampling or span several modules: memory in use, and rates. */
#include "base/blob.h"
#include "base/clock.h"
#include "base/mem.h"
#include "base/size_text.h"
#include "base/slab.h"
#include "server/part.h"
#include "spec/info.h"

enum {
    SAMPLES = 16,
    SAMPLE_INTERVAL_MS = 90
};

struct sample {
    int64_t at_ms;
    uint64_t commands;
    struct net_traffic traffic;
    struct net_traffic replication;
    struct loop_counts loop;
};

struct gauges {
    struct services *services;
    size_t peak;
    int64_t peak_seconds; /* Unix time */
    size_t at_start;
    struct sample samples[SAMPLES]; /* a ring */
    size_t newest;
};

static int64_t read_used(void *owner)
{
    struct gauges *gauges = owner;
    size_t used = mem_used();
    if (used > gauges->peak) {
        gauges->peak = used;
        gauges->peak_seconds = clock_wall_ms() / 1000;
    }
    return (int64_t)used;
}

static int64_t read_resident(void *owner UNUSED)
{
    return (int64_t)mem_resident();
}

static int64_t read_peak(void *owner)
{
    read_used(owner);
    return (int64_t)((struct gauges *)owner)->peak;
}

static void reset_peak(void *owner)
{
    ((struct gauges *)owner)->peak = 0;
}

static int64_t read_at_start(void *owner)
{
    return (int64_t)((struct gauges *)owner)->at_start;
}

static int64_t read_connection_buffers(void *owner)
{
    size_t bytes = net_buffer_memory(((struct gauges *)owner)->services->net);
    size_t of_values = blob_bytes_counted_twice();
    return (int64_t)(bytes - LESSER(bytes, of_values));
}

static const struct ledger *ledger_of(void *owner)
{
    return registry_ledger(((struct gauges *)owner)->services->registry);
}

static int64_t read_overhead(void *owner)
{
    size_t bytes = ledger_overhead(ledger_of(owner), NULL, NULL);
    size_t used = mem_used();
    return (int64_t)LESSER(bytes, used);
}

static int64_t read_dataset(void *owner)
{
    int64_t bytes = read_used(owner) - read_overhead(owner);
    return GREATER(bytes, 0);
}

static int64_t read_machine(void *owner UNUSED)
{
    return (int64_t)mem_machine_total();
}

static int64_t read_unused_resident(void *owner)
{
    return read_resident(owner) - read_used(owner);
}

static int64_t read_slab_waste(void *owner UNUSED)
{
    struct slab_usage usage = slab_usage();
    return (int64_t)(usage.paged + usage.spare - usage.live);
}

static int64_t read_active(void *owner)
{
    return read_used(owner) + read_slab_waste(owner);
}

static int64_t read_uncounted(void *owner)
{
    return (int64_t)ledger_exempt(ledger_of(owner));
}

static void write_used(void *owner, struct buf *out)
{
    text_append_size(out, (size_t)read_used(owner));
}

static void write_resident(void *owner UNUSED, struct buf *out)
{
    text_append_size(out, mem_resident());
}

static void write_peak(void *owner, struct buf *out)
{
    text_append_size(out, (size_t)read_peak(owner));
}

static void write_machine(void *owner UNUSED, struct buf *out)
{
    text_append_size(out, mem_machine_total());
}

static void write_share_of_peak(void *owner, struct buf *out)
{
    buf_printf(out, "%.2f%%", 100.0 * (double)read_used(owner) / (double)read_peak(owner));
}

static void write_share_of_data(void *owner, struct buf *out)
{
    int64_t grown = read_used(owner) - read_at_start(owner);
    buf_printf(out, "%.2f%%", grown > 0 ? 100.0 * (double)read_dataset(owner) / (double)grown : 0);
}

static double measure_slab_fragmentation(void *owner)
{
    return (double)read_active(owner) / (double)read_used(owner);
}

static double measure_fragmentation(void *owner)
{
    return (double)read_resident(owner) / (double)read_used(owner);
}

static void write_allocator(void *owner UNUSED, struct buf *out)
{
    buf_printf(out, "%s", mem_allocator_name());
}

/* Over the last second and a half or so. `counter` is an offset into a sample. */
static double per_second(const struct gauges *gauges, size_t counter)
{
    const struct sample *newest = &gauges->samples[gauges->newest];
    const struct sample *oldest = &gauges->samples[(gauges->newest + 1) % SAMPLES];
    uint64_t to;
    uint64_t from;
    memcpy(&to, (const char *)newest + counter, sizeof to);
    memcpy(&from, (const char *)oldest + counter, sizeof from);
    if (to < from || newest->at_ms == oldest->at_ms)
        return 0;
    return (double)(to - from) * 1000 / (double)(newest->at_ms - oldest->at_ms);
}

static int64_t read_command_rate(void *owner)
{
    return (int64_t)per_second(owner, offsetof(struct sample, commands));
}

static double measure_input_rate(void *owner)
{
    return per_second(owner, offsetof(struct sample, traffic.input_bytes)) / KIB;
}

static double measure_output_rate(void *owner)
{
    return per_second(owner, offsetof(struct sample, traffic.output_bytes)) / KIB;
}

static double measure_replication_input_rate(void *owner)
{
    return per_second(owner, offsetof(struct sample, replication.input_bytes)) / KIB;
}

static double measure_replication_output_rate(void *owner)
{
    return per_second(owner, offsetof(struct sample, replication.output_bytes)) / KIB;
}

static int64_t read_turn_rate(void *owner)
{
    return (int64_t)per_second(owner, offsetof(struct sample, loop.turns));
}

static int64_t read_turn_duration(void *owner)
{
    double turns = per_second(owner, offsetof(struct sample, loop.turns));
    return turns > 0 ? (int64_t)(per_second(owner, offsetof(struct sample, loop.busy_ns)) / turns / 1000) : 0;
}

static int64_t read_peak_time(void *owner)
{
    return ((struct gauges *)owner)->peak_seconds;
}

static void report_rounded_script_memory(void *owner, struct stat_sink *sink)
{
    static const char *const fields[][2] = { { "used_memory_lua", "used_memory_lua_human" },
                                             { "used_memory_vm_total", "used_memory_vm_total_human" },
                                             { "used_memory_scripts", "used_memory_scripts_human" } };
    const struct registry *registry = ((struct gauges *)owner)->services->registry;
    for (size_t i = 0; i < ARRAY_LEN(fields); i++) {
        struct buf text = { 0 };
        text_append_size(&text, (size_t)info_number(registry, fields[i][0]));
        stat_report(sink, STAT_TEXT(fields[i][1], buf_text(&text)));
        buf_free(&text);
    }
}

#define BYTES(stat_name, function, text) \
    { \
        stat_name, STAT_computed, .section = INFO_MEMORY, .read = (function), .doc = (text) \
    }
#define TEXT(stat_name, function, text) \
    { \
        stat_name, STAT_text, .section = INFO_MEMORY, .write = (function), .doc = (text) \
    }

static const struct stat_spec gauge_table[] = {
    BYTES("used_memory", read_used, "Bytes allocated."),
    TEXT("used_memory_human", write_used, "The same, rounded."),
    BYTES("used_memory_rss", read_resident, "Bytes resident."),
    TEXT("used_memory_rss_human", write_resident, "The same, rounded."),
    { "used_memory_peak", STAT_computed, .section = INFO_MEMORY, .read = read_peak, .reset = reset_peak,
      .doc = "The most bytes allocated at any sample." },
    TEXT("used_memory_peak_human", write_peak, "The same, rounded."),
    BYTES("used_memory_peak_time", read_peak_time, "The Unix time of the peak."),
    TEXT("used_memory_peak_perc", write_share_of_peak, "Bytes allocated as a share of that."),
    BYTES("used_memory_overhead", read_overhead,
          "Bytes for the empty server, buffers, scripts and the databases' tables."),
    { "used_memory_startup", STAT_computed, .section = INFO_MEMORY, .read = read_at_start,
      .account = "startup.allocated", .doc = "Bytes for the empty server." },
    /* As overhead, these bytes are in the accounts of the clients that hold them. */
    { "mem_connection_buffers", STAT_computed, .section = INFO_MEMORY, .read = read_connection_buffers,
      .exempt = read_connection_buffers,
      .doc = "Bytes of all connections' input and output buffers, without the stored values that they send." },
    BYTES("used_memory_dataset", read_dataset, "Bytes allocated beyond the overhead."),
    TEXT("used_memory_dataset_perc", write_share_of_data, "Those as a share of what was allocated since start-up."),
    BYTES("total_system_memory", read_machine, "The container's memory limit, or else the machine's memory."),
    TEXT("total_system_memory_human", write_machine, "The same, rounded."),
    BYTES("allocator_allocated", read_used, "Bytes allocated."),
    BYTES("allocator_active", read_active, "Those, and the free room in slab pages."),
    { "allocator_frag_ratio", STAT_decimal, .section = INFO_MEMORY, .measure = measure_slab_fragmentation,
      .doc = "The second for each byte of the first." },
    BYTES("allocator_frag_bytes", read_slab_waste, "Bytes of slab pages that hold no object."),
    { "mem_fragmentation_ratio", STAT_decimal, .section = INFO_MEMORY, .measure = measure_fragmentation,
      .doc = "Bytes resident for each byte allocated." },
    BYTES("mem_fragmentation_bytes", read_unused_resident, "Bytes resident less bytes allocated."),
    BYTES("mem_not_counted_for_evict", read_uncounted, "Bytes that cause no eviction, such as those of buffers."),
    TEXT("mem_allocator", write_allocator, "The general allocator."),
    { "script_memory_human", STAT_fields, .section = INFO_MEMORY, .report = report_rounded_script_memory,
      .doc = "The memory of scripts, rounded." },
    { "instantaneous_input_repl_kbps", STAT_decimal, .section = INFO_STATS, .measure = measure_replication_input_rate,
      .doc = "Kilobytes read from the primary per second, lately." },
    { "instantaneous_output_repl_kbps", STAT_decimal, .section = INFO_STATS, .measure = measure_replication_output_rate,
      .doc = "Kilobytes sent to replicas per second, lately." },
    { "instantaneous_eventloop_cycles_per_sec", STAT_computed, .section = INFO_STATS, .read = read_turn_rate,
      .doc = "Turns of the command thread's loop per second, lately." },
    { "instantaneous_eventloop_duration_usec", STAT_computed, .section = INFO_STATS, .read = read_turn_duration,
      .doc = "Microseconds of work in each turn, lately." },
    { "instantaneous_ops_per_sec", STAT_computed, .section = INFO_STATS, .read = read_command_rate,
      .doc = "Commands per second, lately." },
    { "instantaneous_input_kbps", STAT_decimal, .section = INFO_STATS, .measure = measure_input_rate,
      .doc = "Kilobytes read per second, lately." },
    { "instantaneous_output_kbps", STAT_decimal, .section = INFO_STATS, .measure = measure_output_rate,
      .doc = "Kilobytes written per second, lately." },
};

static void create(struct services *services)
{
    services->gauges = MEM_NEW(struct gauges);
    services->gauges->services = services;
    registry_add_stats(services->registry, gauge_table, ARRAY_LEN(gauge_table), services->gauges, services->gauges);
}

static bool note_start(struct services *services, struct buf *error UNUSED)
{
    struct gauges *gauges = services->gauges;
    gauges->at_start = mem_used();
    for (size_t i = 0; i < SAMPLES; i++)
        gauges->samples[i].at_ms = clock_steady_ms();
    return true;
}

static void tick(struct services *services)
{
    struct gauges *gauges = services->gauges;
    read_used(gauges);
    int64_t now = clock_steady_ms();
    if (now - gauges->samples[gauges->newest].at_ms < SAMPLE_INTERVAL_MS)
        return;
    gauges->newest = (gauges->newest + 1) % SAMPLES;
    gauges->samples[gauges->newest] =
        (struct sample){ now,
                         exec_command_count(services->exec),
                         net_traffic(services->net),
                         { (uint64_t)info_number(services->registry, "total_net_repl_input_bytes"),
                           (uint64_t)info_number(services->registry, "total_net_repl_output_bytes") },
                         loop_counts(services->loop) };
}

static void destroy(struct services *services)
{
    mem_free(services->gauges);
}

/* It comes before the part that loads data, so that `load` sees the empty server. */
const struct part gauges_part = { .create = create, .load = note_start, .tick = tick, .destroy = destroy };
