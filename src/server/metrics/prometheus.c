#include "server/metrics/prometheus.h"

#include <stdio.h>

#include "base/clock.h"
#include "base/number.h"
#include "exec/latency.h"
#include "exec/slowlog.h"
#include "server/metrics/families.h"
#include "server/metrics/format.h"
#include "server/metrics/names.h"
#include "spec/info.h"

enum {
    METRIC_NAME_MAX = 128
};

struct printer {
    struct stat_sink sink;
    const struct stat_spec *row; /* the one that is reporting */
    struct buf *out;
    struct buf identity; /* the labels of redis_instance_info */
    struct metric_families *families;
};

static void note_identity(struct printer *printer, const struct stat_value *value)
{
    static const char *const labels[] = { "ferry_version", "maxmemory_policy", "os",
                                          "process_id",    "redis_mode",       "redis_version",
                                          "role",          "run_id",           "tcp_port" };
    char digits[INT_TEXT_MAX];
    for (size_t i = 0; i < ARRAY_LEN(labels); i++) {
        if (strcmp(value->name, labels[i]) == 0)
            metric_write_label(&printer->identity, printer->identity.len == 0, labels[i],
                               value->type == STAT_VALUE_INT ? format_int(digits, value->integer) : value->text);
    }
}

/* The exporter gives a few fields a second metric. */
static void write_derived(const struct stat_value *value, struct buf *out)
{
    double number = stat_value_number(value);
    if (strcmp(value->name, "uptime_in_seconds") == 0) {
        int64_t now = clock_wall_ms() / 1000;
        metric_write_gauge(out, "redis_start_time_seconds", (double)now - number, "When the server started.");
    } else if (strcmp(value->name, "maxmemory") == 0) {
        metric_write_gauge(out, "redis_config_maxmemory", number, "The memory limit.");
    } else if (strcmp(value->name, "maxclients") == 0) {
        metric_write_gauge(out, "redis_config_maxclients", number, "The most clients.");
    }
}

static void print_field(struct stat_sink *sink, const struct stat_value *value)
{
    struct printer *printer = CONTAINER_OF(sink, struct printer, sink);
    note_identity(printer, value);
    if (value->type == STAT_VALUE_TEXT)
        return;
    bool is_counter = printer->row->kind == STAT_counter;
    const struct metric_name *known = metric_name_of(value->name);
    char name[METRIC_NAME_MAX];
    (void)snprintf(name, sizeof(name), "redis_%s%s", known ? known->name : value->name,
                   !known && is_counter ? "_total" : "");
    metric_write_header(printer->out, name, is_counter, printer->row->doc ? printer->row->doc : "As in INFO.");
    buf_append(printer->out, slice_of(name));
    metric_end_sample(printer->out, stat_value_number(value), known ? known->divisor : 0);
    write_derived(value, printer->out);
}

static void print_record(struct stat_sink *sink, const struct stat_record *record)
{
    metric_families_add(CONTAINER_OF(sink, struct printer, sink)->families, record);
}

static void write_slowlog(const struct slowlog *slowlog, struct buf *out)
{
    const struct slowlog_entry *newest = slowlog_older(slowlog, SLOWLOG_SLOW, NULL);
    metric_write_gauge(out, "redis_slowlog_length", (double)slowlog_count(slowlog, SLOWLOG_SLOW),
                       "Entries in the slow log.");
    metric_write_gauge(out, "redis_slowlog_last_id", newest ? (double)newest->id : 0, "The number of the newest.");
    metric_write_gauge(out, "redis_last_slow_execution_duration_seconds", newest ? (double)newest->amount / 1e6 : 0,
                       "How long the newest ran.");
}

static void write_spikes(const struct latency *latency, struct buf *out)
{
    metric_write_header(out, "redis_latency_spike_last", false, "When each kind of event last reached the threshold.");
    for (const struct latency_event *event = latency_events(latency); event; event = event->next) {
        buf_printf(out, "redis_latency_spike_last{event_name=\"%s\"}", event->name);
        metric_end_sample(out, (double)event->samples[event->count - 1].unix_seconds, 0);
    }
    metric_write_header(out, "redis_latency_spike_duration_seconds", false, "How long it took then.");
    for (const struct latency_event *event = latency_events(latency); event; event = event->next) {
        buf_printf(out, "redis_latency_spike_duration_seconds{event_name=\"%s\"}", event->name);
        metric_end_sample(out, (double)event->samples[event->count - 1].ms, 1e3);
    }
}

void prometheus_write(const struct services *services, struct buf *out)
{
    struct printer printer = { { print_field, print_record }, .out = out, .families = metric_families_new() };
    for (size_t i = 0; i < registry_statistic_count(services->registry); i++) {
        const struct statistic *statistic = registry_statistic_at(services->registry, i);
        printer.row = statistic->spec;
        if (statistic->spec->section != INFO_KEYSIZES) /* it has no metric, and reading it starts a walk */
            info_report(statistic, &printer.sink);
    }
    metric_families_finish(printer.families, out);
    metric_write_gauge(out, "redis_up", 1, "The server answers.");
    metric_write_header(out, "redis_instance_info", false, "The server's identity.");
    buf_printf(out, "redis_instance_info%s} 1\n", buf_text(&printer.identity));
    buf_free(&printer.identity);
    write_slowlog(services->slowlog, out);
    write_spikes(services->latency, out);
}
