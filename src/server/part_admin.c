/* What lets an operator see inside the server and steer it. */
#include "cmd/admin/admin.h"
#include "cmd/admin/modules.h"
#include "exec/latency.h"
#include "exec/monitor.h"
#include "exec/slowlog.h"
#include "server/part.h"

static void create(struct services *services)
{
    services->admin = admin_new(services);
    modules_register(services->registry);
    services->slowlog = slowlog_new(services->registry);
    services->latency = latency_new(services->registry);
    services->monitors = monitors_new();
}

static bool start(struct services *services, UNUSED struct buf *error)
{
    clients_on_reset(services->clients, monitors_remove, services->monitors);
    admin_start(services->admin);
    return true;
}

static void destroy(struct services *services)
{
    monitors_free(services->monitors);
    latency_free(services->latency);
    slowlog_free(services->slowlog);
    admin_free(services->admin);
}

const struct part admin_part = { .create = create, .start = start, .destroy = destroy };
