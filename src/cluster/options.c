/* The cluster-* options, and the settings that the protocol gets from them. */
#include <ctype.h>
#include <stdio.h>

#include "base/text.h"
#include "cluster/state.h"

enum {
    ALL_METRICS = SLOT_METRIC_CPU | SLOT_METRIC_NETWORK | SLOT_METRIC_MEMORY
};

static const char *const metric_names[] = { "cpu", "net", "mem" };

static bool parse_metrics(void *owner, struct slice text, struct buf *error)
{
    struct words words = { 0 };
    bool valid = words_split(text, &words) && words.count > 0;
    int64_t metrics = 0;
    for (size_t i = 0; valid && i < words.count; i++) {
        int64_t named = slice_is(words.items[i], "yes") ? ALL_METRICS : 0;
        for (size_t bit = 0; bit < ARRAY_LEN(metric_names); bit++)
            named |= slice_is(words.items[i], metric_names[bit]) << bit;
        valid = named || slice_is(words.items[i], "no");
        metrics |= named;
    }
    words_free(&words);
    if (valid)
        ((struct cluster *)owner)->options.slot_metrics = metrics;
    else
        buf_printf(error, "argument(s) must be one of the following: yes, no, cpu, net, mem");
    return valid;
}

static void format_metrics(void *owner, struct buf *out)
{
    int64_t metrics = ((struct cluster *)owner)->options.slot_metrics;
    if (metrics == 0 || metrics == ALL_METRICS) {
        buf_printf(out, metrics ? "yes" : "no");
        return;
    }
    for (size_t bit = 0; bit < ARRAY_LEN(metric_names); bit++) {
        if (metrics >> bit & 1)
            buf_printf(out, "%s%s", metric_names[bit], metrics >> (bit + 1) ? " " : "");
    }
}

static bool is_hostname(const char *text)
{
    for (const char *at = text; *at; at++) {
        if (!isalnum((unsigned char)*at) && *at != '-' && *at != '.')
            return false;
    }
    return strlen(text) <= NODE_NAME_MAX;
}

/* Each of these texts ends up in every peer's nodes file. */
bool cluster_check_options(const struct cluster *cluster, struct buf *error)
{
    const struct cluster_options *options = &cluster->options;
    if (!is_hostname(options->hostname))
        buf_printf(error, "Hostnames may only contain alphanumeric characters, hyphens or dots");
    else if (!node_name_is_valid(slice_of(options->human_name)))
        buf_printf(error,
                   "cluster-announce-human-nodename must be at most %d bytes, without spaces, commas, quotes or =",
                   NODE_NAME_MAX);
    else if (options->ip[0] && (strlen(options->ip) >= NODE_IP_SIZE || !replication_is_host(slice_of(options->ip))))
        buf_printf(error, "cluster-announce-ip must be an address of at most %d characters", NODE_IP_SIZE - 1);
    else
        return true;
    return false;
}

const char *cluster_foreign_option(const struct cluster *cluster, const char *name, struct buf *scratch)
{
    scratch->len = 0;
    setting_format(registry_find_setting(cluster->parts.registry, slice_of(name)), scratch);
    return buf_text(scratch);
}

struct gossip_settings cluster_settings(const struct cluster *cluster)
{
    const struct cluster_options *options = &cluster->options;
    struct gossip_settings settings = {
        .node_timeout_ms = options->node_timeout_ms,
        .handover_timeout_ms = options->handover_timeout_ms,
        .ban_seconds = options->ban_seconds,
        .migration_barrier = options->migration_barrier,
        .replicas_migrate = options->replicas_migrate,
        .needs_full_coverage = options->needs_full_coverage,
        .never_fails_over = options->never_fails_over,
        .speaks_tls = tls_for_cluster(cluster->parts.tls),
    };
    if (options->validity_factor > 0)
        settings.data_age_max_ms = options->validity_factor * options->node_timeout_ms +
                                   replication_status(cluster->parts.replication).ping_period_ms;
    uint16_t ports[] = { (uint16_t)(options->port ? options->port : listeners_port(cluster->parts.listeners)),
                         (uint16_t)(options->tls_port ? options->tls_port : tls_port(cluster->parts.tls)) };
    struct node_address *address = &settings.announced;
    snprintf(address->ip, sizeof address->ip, "%s", options->ip);
    address->port = ports[settings.speaks_tls];
    address->other_port = ports[!settings.speaks_tls];
    address->bus_port = (uint16_t)(options->announced_bus_port ? options->announced_bus_port : cluster->bus_port);
    return settings;
}

struct bus_limits cluster_limits(const struct cluster *cluster, struct buf *scratch)
{
    return (struct bus_limits){ (size_t)cluster->options.send_buffer, cluster->options.busy_timeout_ms,
                                slice_of(cluster_foreign_option(cluster, "bind-source-addr", scratch)) };
}

void cluster_apply_options(struct cluster *cluster)
{
    const struct cluster_options *options = &cluster->options;
    struct routes *routes = cluster->routes;
    routes->reads_when_down = options->reads_when_down;
    routes->shard_channels_when_down = options->shard_channels_when_down;
    if (!(options->slot_metrics & (SLOT_METRIC_CPU | SLOT_METRIC_NETWORK))) {
        mem_free(routes->usage);
        routes->usage = NULL;
    } else if (!routes->usage) {
        routes->usage = mem_zalloc(SLOT_COUNT * sizeof *routes->usage);
    }

    struct buf scratch = { 0 };
    struct bus_limits limits = cluster_limits(cluster, &scratch);
    cluster->settings = cluster_settings(cluster);
    struct gossip *gossip = cluster_lock(cluster);
    bus_set_limits(cluster->bus, &limits);
    gossip_configure(gossip, &cluster->settings);
    gossip_set_names(gossip, slice_of(options->hostname), slice_of(options->human_name));
    cluster_catch_up(cluster);
    cluster_unlock(cluster);
    buf_free(&scratch);
}

static bool apply(void *owner, struct buf *error)
{
    struct cluster *cluster = owner;
    if (!cluster_check_options(cluster, error))
        return false;
    if (cluster->bus)
        cluster_apply_options(cluster);
    return true;
}

#define CLUSTER_OPTION(...) OPTION_ROW(struct cluster_options, __VA_ARGS__)
static const struct option_spec option_table[] = { CLUSTER_OPTIONS(CLUSTER_OPTION) };

void cluster_register_options(struct cluster *cluster)
{
    registry_add_options(cluster->parts.registry, option_table, ARRAY_LEN(option_table), &cluster->options, cluster);
}

enum endpoint_type cluster_endpoint_type(const struct cluster *cluster)
{
    return (enum endpoint_type)cluster->options.endpoint_type;
}

const char *cluster_endpoint(const struct cluster *cluster, const struct node *node)
{
    if (cluster_endpoint_type(cluster) == ENDPOINT_HOSTNAME)
        return node->hostname[0] ? node->hostname : "?";
    return cluster_endpoint_type(cluster) == ENDPOINT_IP ? node->address.ip : "";
}

unsigned cluster_slot_metrics(const struct cluster *cluster)
{
    return (unsigned)cluster->options.slot_metrics;
}
