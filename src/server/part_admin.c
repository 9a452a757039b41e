/* Administration and diagnostics: identity, shutdown, the slow log, latency events and MONITOR. */
#include "cmd/admin/modules.h"
#include "control/admin.h"
#include "control/shutdown.h"
#include "control/timed_pause.h"
#include "exec/latency.h"
#include "exec/monitor.h"
#include "exec/slowlog.h"
#include "server/part.h"
#include "server/server_info.h"

static void create(struct services *services)
{
    services->admin = admin_new(services->registry, services->commands);
    services->server_info = server_info_new(services);
    services->shutdown = shutdown_new(services->registry);
    modules_register(services->registry);
    services->slowlog = slowlog_new(services->registry);
    services->latency = latency_new(services->registry);
    services->monitors = monitors_new();
}

static bool start(struct services *services, UNUSED struct buf *error)
{
    clients_on_reset(services->clients, monitors_remove, services->monitors);
    exec_follow_import_mode(services->exec, admin_import_mode(services->admin));
    services->timed_pause = timed_pause_new(services->loop, services->exec);
    shutdown_start(services->shutdown, &(struct shutdown_parts){
                                           .loop = services->loop,
                                           .exec = services->exec,
                                           .blocking = services->blocking,
                                           .scripting = services->scripting,
                                           .persistence = services->persistence,
                                           .replication = services->replication,
                                       });
    return true;
}

static void destroy(struct services *services)
{
    monitors_free(services->monitors);
    latency_free(services->latency);
    slowlog_free(services->slowlog);
    timed_pause_free(services->timed_pause);
    shutdown_free(services->shutdown);
    server_info_free(services->server_info);
    admin_free(services->admin);
}

const struct part admin_part = { .create = create, .start = start, .destroy = destroy };
