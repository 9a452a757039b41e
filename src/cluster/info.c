/* The cluster's state in CLUSTER INFO, INFO and the metrics. */
#include <stdio.h>

#include "cluster/state.h"

static void report_messages(struct stat_sink *sink, const uint64_t *counts, const char *direction, bool by_type)
{
    char name[64];
    uint64_t total = 0;
    for (enum message_type type = 0; type < MESSAGE_TYPE_COUNT; type++) {
        total += counts[type];
        snprintf(name, sizeof name, "cluster_stats_messages_%s_%s", message_type_name(type), direction);
        if (by_type && counts[type] > 0)
            stat_report(sink, STAT_INT(name, counts[type]));
    }
    snprintf(name, sizeof name, "cluster_stats_messages_%s", direction);
    stat_report(sink, STAT_INT(name, total));
}

static void report_state(struct cluster *cluster, struct stat_sink *sink, bool by_type)
{
    const struct gossip *gossip = cluster_lock(cluster);
    unsigned assigned = 0;
    unsigned suspected = 0;
    unsigned failed = 0;
    NODES_EACH(node, gossip) {
        assigned += node->slot_count;
        suspected += node->flags & NODE_SUSPECTED ? node->slot_count : 0;
        failed += node->flags & NODE_FAILED ? node->slot_count : 0;
    }
    /* A tool that sees "ok" sends commands next, and those go by the routes. */
    stat_report(sink, STAT_STATE("cluster_state", gossip->is_up && cluster->routes->is_up, "ok", "fail"));
    stat_report(sink, STAT_INT("cluster_slots_assigned", assigned));
    stat_report(sink, STAT_INT("cluster_slots_ok", assigned - suspected - failed));
    stat_report(sink, STAT_INT("cluster_slots_pfail", suspected));
    stat_report(sink, STAT_INT("cluster_slots_fail", failed));
    stat_report(sink, STAT_INT("cluster_known_nodes", gossip->nodes.count));
    stat_report(sink, STAT_INT("cluster_size", gossip->voters));
    stat_report(sink, STAT_INT("cluster_current_epoch", gossip->current_epoch));
    stat_report(sink, STAT_INT("cluster_my_epoch", node_leader(gossip->myself)->config_epoch));
    report_messages(sink, gossip->sent, "sent", by_type);
    report_messages(sink, gossip->received, "received", by_type);
    stat_report(sink, STAT_INT("total_cluster_links_buffer_limit_exceeded", bus_report(cluster->bus)->overflows));
    cluster_unlock(cluster);
}

struct text_sink {
    struct stat_sink sink;
    struct buf *out;
};

static void append_field(struct stat_sink *sink, const struct stat_value *value)
{
    struct buf *out = CONTAINER_OF(sink, struct text_sink, sink)->out;
    if (value->type == STAT_VALUE_INT)
        buf_printf(out, "%s:%jd\r\n", value->name, (intmax_t)value->integer);
    else
        buf_printf(out, "%s:%.*s\r\n", value->name, SLICE_ARG(value->text));
}

void cluster_describe(struct cluster *cluster, struct buf *out)
{
    report_state(cluster, &(struct text_sink){ { append_field }, out }.sink, true);
}

static struct bus_report read_bus(struct cluster *cluster)
{
    if (!cluster->bus)
        return (struct bus_report){ 0 };
    cluster_lock(cluster);
    struct bus_report report = *bus_report(cluster->bus);
    cluster_unlock(cluster);
    return report;
}

static void report_section(void *owner, struct stat_sink *sink)
{
    struct cluster *cluster = owner;
    if (!cluster->bus)
        return;
    report_state(cluster, sink, false);
    struct bus_report report = read_bus(cluster);
    stat_report(sink, STAT_STATE("cluster_config_save_status", report.save_errno == 0, "ok", "err"));
    stat_report(sink, STAT_INT("cluster_recovering", cluster->holds_replicas));
    stat_report(sink, STAT_INT("cluster_malformed_messages", report.malformed));
    stat_report(sink, STAT_INT("cluster_dropped_publications", report.dropped_publications));
}

static int64_t read_enabled(void *owner)
{
    return ((struct cluster *)owner)->options.enabled;
}

static int64_t read_connections(void *owner)
{
    return (int64_t)read_bus(owner).links;
}

static int64_t read_link_memory(void *owner)
{
    return (int64_t)read_bus(owner).link_memory;
}

static void reset_counts(void *owner)
{
    struct cluster *cluster = owner;
    if (!cluster->bus)
        return;
    if (cluster->routes->usage)
        memset(cluster->routes->usage, 0, SLOT_COUNT * sizeof *cluster->routes->usage);
    struct gossip *gossip = cluster_lock(cluster);
    memset(gossip->sent, 0, sizeof gossip->sent);
    memset(gossip->received, 0, sizeof gossip->received);
    cluster_unlock(cluster);
}

#define CLUSTER_STATS(X) \
    X(computed, cluster_connections, .section = INFO_CLIENTS, .read = read_connections, \
      .doc = "Connections to and from other nodes.") \
    X(computed, mem_cluster_links, .section = INFO_MEMORY, .read = read_link_memory, \
      .doc = "Bytes in the buffers of those connections.") \
    X(computed, cluster_enabled, .section = INFO_CLUSTER, .read = read_enabled, .doc = "1 in cluster mode.") \
    X(fields, cluster, .section = INFO_CLUSTER, .report = report_section, .reset = reset_counts, \
      .doc = "The cluster as this node sees it.")

struct cluster_stats {
    CLUSTER_STATS(STAT_FIELD)
};
#define CLUSTER_STAT(...) STAT_ROW(struct cluster_stats, __VA_ARGS__)
static const struct stat_spec stat_table[] = { CLUSTER_STATS(CLUSTER_STAT) };

void cluster_register_stats(struct cluster *cluster)
{
    registry_add_stats(cluster->parts.registry, stat_table, ARRAY_LEN(stat_table), cluster, cluster);
}
