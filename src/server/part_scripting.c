/* Lua scripts and functions. */
#include "control/admin.h"
#include "script/scripting.h"
#include "server/part.h"

static void create_scripting(struct services *services)
{
    services->scripting = scripting_new(&(struct scripting_parts){
        .registry = services->registry,
        .loop = services->loop,
        .dicts = services->dicts,
        .commands = services->commands,
        .clients = services->clients,
        .acl = services->acl,
        .exec = services->exec,
    });
}

static bool start_scripting(struct services *services, struct buf *error UNUSED)
{
    scripting_start(services->scripting, admin_redis_version(services->admin));
    return true;
}

static void stop_scripting(struct services *services)
{
    scripting_stop(services->scripting);
}

static void destroy_scripting(struct services *services)
{
    scripting_free(services->scripting);
}

const struct part scripting_part = { .create = create_scripting,
                                     .start = start_scripting,
                                     .starts_offline = true,
                                     .stop = stop_scripting,
                                     .destroy = destroy_scripting };
