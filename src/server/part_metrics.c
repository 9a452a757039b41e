/* The HTTP port for Prometheus and for an orchestrator's probes. */
#include "base/mem.h"
#include "cluster/cluster.h"
#include "net/http.h"
#include "server/metrics/prometheus.h"
#include "server/part.h"

#define METRICS_OPTIONS(X) \
    X(number, port, "metrics-port", .initial = "0", .max = UINT16_MAX, .apply = reopen, \
      .doc = "The HTTP port for /metrics, /healthz and /readyz, which need no login. 0 keeps it closed.") \
    X(text, address, "metrics-bind", .initial = "127.0.0.1", .apply = reopen, \
      .doc = "The one IP address of that port. 0.0.0.0 is every IPv4 address.")

struct metrics_options {
    METRICS_OPTIONS(OPTION_FIELD)
};

struct metrics {
    struct metrics_options options;
    const struct services *services;
    struct http *http; /* NULL while closed */
};

/* Why the server would refuse a read now, or NULL. */
static const char *why_unready(const struct services *services)
{
    const struct exec *exec = services->exec;
    if (exec_gate(exec, GATE_LOADING))
        return "loading";
    if (exec_gate(exec, GATE_STALE))
        return "the link to the primary is down";
    return exec_gate(exec, GATE_BUSY) ? "busy with a script" : cluster_why_unready(services->cluster);
}

static enum http_status answer(void *owner, const char *path, struct buf *body)
{
    const struct metrics *metrics = owner;
    if (strcmp(path, "/metrics") == 0) {
        prometheus_write(metrics->services, body);
        return HTTP_STATUS_OK;
    }
    bool asks_readiness = strcmp(path, "/readyz") == 0;
    if (!asks_readiness && strcmp(path, "/healthz") != 0) {
        buf_append(body, SLICE("not found; there are /metrics, /healthz and /readyz\n"));
        return HTTP_STATUS_NOT_FOUND;
    }
    const char *problem = asks_readiness ? why_unready(metrics->services) : NULL;
    buf_printf(body, "%s\n", problem ? problem : "ok");
    return problem ? HTTP_STATUS_UNAVAILABLE : HTTP_STATUS_OK;
}

static bool reopen(void *owner, struct buf *error)
{
    struct metrics *metrics = owner;
    http_free(metrics->http);
    metrics->http = NULL;
    if (metrics->options.port == 0)
        return true;
    metrics->http =
        http_new(metrics->services->loop, metrics->options.address, (int)metrics->options.port, answer, metrics, error);
    return metrics->http != NULL;
}

#define METRICS_OPTION(...) OPTION_ROW(struct metrics_options, __VA_ARGS__)
static const struct option_spec option_table[] = { METRICS_OPTIONS(METRICS_OPTION) };

static void create(struct services *services)
{
    struct metrics *metrics = MEM_NEW(struct metrics);
    metrics->services = services;
    registry_add_options(services->registry, option_table, ARRAY_LEN(option_table), &metrics->options, metrics);
    services->metrics = metrics;
}

static bool start(struct services *services, struct buf *error)
{
    if (reopen(services->metrics, error))
        return true;
    buf_insert(error, 0, SLICE("metrics: "));
    return false;
}

static void tick(struct services *services)
{
    if (services->metrics->http)
        http_tick(services->metrics->http);
}

static void destroy(struct services *services)
{
    http_free(services->metrics->http);
    mem_free(services->metrics);
}

const struct part metrics_part = { .create = create, .start = start, .tick = tick, .destroy = destroy };
