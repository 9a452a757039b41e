#include "server/metrics/families.h"

#include "base/mem.h"
#include "server/metrics/format.h"

#define PERCENTILES "redis_latency_percentiles_usec"

struct family {
    const char *prefix; /* of the records that it is made from */
    const char *name;
    void (*write_labels)(const struct stat_record *record, struct buf *out);
    const char *part;
    const char *help;
    double divisor;
    double (*compute)(const struct stat_record *record); /* instead of `part` */
};

static double part_number(const struct stat_record *record, const char *name)
{
    struct stat_value part = stat_record_part(record, name);
    return stat_value_number(&part);
}

static void label_command(const struct stat_record *record, struct buf *out)
{
    metric_write_label(out, true, "cmd", record->label);
}

static void label_error(const struct stat_record *record, struct buf *out)
{
    metric_write_label(out, true, "err", record->label);
}

static void label_database(const struct stat_record *record, struct buf *out)
{
    buf_printf(out, "{db=\"db%.*s\"", SLICE_ARG(record->label));
}

static void label_replica(const struct stat_record *record, struct buf *out)
{
    metric_write_label(out, true, "slave_ip", stat_record_part(record, "ip").text);
    buf_printf(out, ",slave_port=\"%d\"", (int)stat_record_part(record, "port").integer);
    metric_write_label(out, false, "slave_state", stat_record_part(record, "state").text);
}

static double dict_buckets(const struct stat_record *record)
{
    double next = part_number(record, "buckets1");
    return next > 0 ? next : part_number(record, "buckets0");
}

static double dict_load(const struct stat_record *record)
{
    return part_number(record, "used") / dict_buckets(record);
}

static double dict_progress(const struct stat_record *record)
{
    double index = part_number(record, "rehashidx");
    return index < 0 ? 1 : index / part_number(record, "buckets0");
}

static const struct family family_table[] = {
    { "cmdstat_", "redis_commands_total", label_command, "calls", "Calls of each command." },
    { "cmdstat_", "redis_commands_duration_seconds_total", label_command, "usec", "Time spent in each command.", 1e6 },
    { "cmdstat_", "redis_commands_rejected_calls_total", label_command, "rejected_calls", "Calls that were refused." },
    { "cmdstat_", "redis_commands_failed_calls_total", label_command, "failed_calls", "Calls that ended in an error." },
    { "errorstat_", "redis_errors_total", label_error, "count", "Error replies, by their first word." },
    { "db", "redis_db_keys", label_database, "keys", "Keys in each database that has any." },
    { "db", "redis_db_keys_expiring", label_database, "expires", "Keys that have a deadline." },
    { "db", "redis_db_avg_ttl_seconds", label_database, "avg_ttl", "The mean time to live of keys with a deadline.",
      1e3 },
    { "db", "redis_db_keys_with_expiring_items", label_database, "subexpiry", "Hashes that have field deadlines." },
    { "slave", "redis_connected_slave_offset_bytes", label_replica, "offset",
      "The offset that each replica has confirmed." },
    { "slave", "redis_connected_slave_lag_seconds", label_replica, "lag", "Time since each replica last answered." },
    { "dict_db", "ferry_dict_buckets", label_database, .compute = dict_buckets,
      .help = "Buckets of the table that takes new keys." },
    { "dict_db", "ferry_dict_load_ratio", label_database, .compute = dict_load,
      .help = "Keys for each bucket of that table." },
    { "dict_db", "ferry_dict_rehash_progress_ratio", label_database, .compute = dict_progress,
      .help = "The share of the old table that has moved; 1 at rest." },
};

struct metric_families {
    struct buf samples[ARRAY_LEN(family_table)];
    struct buf percentiles;
};

struct metric_families *metric_families_new(void)
{
    return MEM_NEW(struct metric_families);
}

static void add_sample(const struct family *family, const struct stat_record *record, struct buf *out)
{
    size_t start = out->len;
    buf_append(out, slice_of(family->name));
    family->write_labels(record, out);
    buf_append_byte(out, '}');
    /* Two replicas may announce the same address, and Prometheus refuses a repeated series. */
    if (family->write_labels == label_replica && memmem(out->data, start, out->data + start, out->len - start))
        out->len = start;
    else
        metric_end_sample(out, family->compute ? family->compute(record) : part_number(record, family->part),
                          family->divisor);
}

static void add_percentiles(const struct stat_record *record, struct buf *out)
{
    for (size_t i = 0; i < record->count; i++) {
        buf_append(out, SLICE(PERCENTILES));
        label_command(record, out);
        buf_printf(out, ",quantile=\"%s\"}", record->parts[i].name + strlen("p"));
        metric_end_sample(out, record->parts[i].decimal, 0);
    }
}

void metric_families_add(struct metric_families *families, const struct stat_record *record)
{
    static const struct family totals[] = {
        { "cmdstat_", PERCENTILES "_sum", label_command, "usec" },
        { "cmdstat_", PERCENTILES "_count", label_command, "calls" },
    };
    for (size_t i = 0; i < ARRAY_LEN(family_table); i++) {
        if (strcmp(record->prefix, family_table[i].prefix) == 0)
            add_sample(&family_table[i], record, &families->samples[i]);
    }
    for (size_t i = 0; i < ARRAY_LEN(totals); i++) {
        if (strcmp(record->prefix, totals[i].prefix) == 0)
            add_sample(&totals[i], record, &families->percentiles);
    }
    if (strcmp(record->prefix, "latency_percentiles_usec_") == 0)
        add_percentiles(record, &families->percentiles);
}

void metric_families_finish(struct metric_families *families, struct buf *out)
{
    for (size_t i = 0; i < ARRAY_LEN(family_table); i++) {
        metric_write_header(out, family_table[i].name, false, family_table[i].help);
        buf_append(out, buf_slice(&families->samples[i]));
        buf_free(&families->samples[i]);
    }
    buf_append(
        out, SLICE("# HELP " PERCENTILES " Percentiles of each command's run time.\n# TYPE " PERCENTILES " summary\n"));
    buf_append(out, buf_slice(&families->percentiles));
    buf_free(&families->percentiles);
    mem_free(families);
}
