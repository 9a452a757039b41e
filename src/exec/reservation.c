#include "exec/reservation.h"

#include "exec/internal.h"

void exec_reserve(struct exec *exec, struct reservation *reservation)
{
    ring_append(&exec->reservations, &reservation->link);
}

void exec_end_reservation(struct exec *exec, struct reservation *reservation)
{
    if (!link_is_listed(&reservation->link))
        return;
    link_remove(&reservation->link);
    task_soon(exec->retrier);
}

struct search {
    const struct map *keys;
    const struct slice *argv;
    bool has_keys;
    bool found;
};

static void look_up(void *context, size_t index, unsigned flags UNUSED)
{
    struct search *search = context;
    search->has_keys = true;
    search->found |= map_get(search->keys, search->argv[index]) != NULL;
}

static bool may_write(const struct exec *exec, const struct admission *asked, const struct reservation *reservation)
{
    if (asked->command->flags & CMD_RUNS_OTHERS) {
        int slot = exec_running_slot(exec);
        return (asked->flags & (CMD_WRITE | CMD_MAY_REPLICATE)) &&
               (slot < 0 || reservation->slot < 0 || slot == reservation->slot);
    }
    if (!(asked->flags & CMD_WRITE) || (asked->client->flags & CLIENT_IN_MULTI))
        return false;
    struct search search = { reservation->keys, asked->argv };
    command_each_key(asked->command->row, asked->argc, asked->argv, look_up, &search);
    return search.found || !search.has_keys;
}

bool exec_meets_reservation(const struct exec *exec, const struct admission *admission)
{
    if (!admission->client->conn || (admission->client->flags & CLIENT_REPLAYS))
        return false;
    RING_EACH(node, &exec->reservations) {
        if (may_write(exec, admission, CONTAINER_OF(node, struct reservation, link)))
            return true;
    }
    return false;
}
