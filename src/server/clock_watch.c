#include "server/clock_watch.h"

#include <stdlib.h>

#include "base/clock.h"
#include "base/log.h"

enum {
    LEAST_JUMP_MS = 500,
    UNDISTURBED_MS = 10,
};

/* Retries if the thread was descheduled between reading the two clocks. */
static int64_t read_offset_ms(void)
{
    for (;;) {
        int64_t before = clock_steady_ms();
        int64_t wall = clock_wall_ms();
        if (clock_steady_ms() - before < UNDISTURBED_MS)
            return wall - before;
    }
}

struct clock_watch clock_watch_start(void)
{
    return (struct clock_watch){ read_offset_ms() };
}

void clock_watch_check(struct clock_watch *watch, struct clients *clients)
{
    int64_t jump_ms = read_offset_ms() - watch->offset_ms;
    watch->offset_ms += jump_ms;
    if (llabs(jump_ms) < LEAST_JUMP_MS)
        return;
    log_warning("The system clock jumped %s by %.1f seconds. Deadlines of keys follow it.",
                jump_ms > 0 ? "forward" : "back", (double)llabs(jump_ms) / 1000);
    int64_t now = clock_wall_ms();
    RING_EACH(node, clients_all(clients)) {
        struct client *client = CONTAINER_OF(node, struct client, link);
        client->created_ms = LESSER(client->created_ms + jump_ms, now);
        client->last_active_ms = now;
    }
}
