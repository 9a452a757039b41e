#include "cmd/persist/migrate_links.h"

#include "base/array.h"

enum {
    IDLE_MS = 10000,
    IDLE_MAX = 16
};

struct idle_link {
    struct line_conn *link;
    struct slice *identity;
};

struct migrate_links {
    struct loop *loop;
    struct net *net;
    ARRAY_OF(struct idle_link) idle; /* oldest first */

    struct registry *inline_registry; /* takes the statistics of that net, which nobody reads */
    struct loop *inline_loop;
    struct net *inline_net;
};

struct migrate_links *migrate_links_new(struct loop *loop, struct net *net)
{
    struct migrate_links *links = MEM_NEW(struct migrate_links);
    links->loop = loop;
    links->net = net;
    links->inline_registry = registry_new();
    links->inline_loop = loop_new();
    links->inline_net = net_new(links->inline_registry, links->inline_loop);
    return links;
}

static struct line_conn *take_idle(struct migrate_links *links, size_t index)
{
    struct line_conn *link = links->idle.items[index].link;
    mem_free(links->idle.items[index].identity);
    ARRAY_REMOVE(&links->idle, index);
    line_conn_stop_waiting(link);
    return link;
}

void migrate_links_free(struct migrate_links *links)
{
    while (links->idle.count > 0)
        line_conn_free(take_idle(links, 0));
    ARRAY_FREE(&links->idle);
    net_free(links->inline_net);
    loop_free(links->inline_loop);
    registry_free(links->inline_registry);
    mem_free(links);
}

struct line_conn *migrate_links_take(struct migrate_links *links, const struct destination *destination,
                                     struct slice identity)
{
    for (size_t i = links->idle.count; i-- > 0;) {
        /* One that has timed out, been closed or been sent anything is no longer waiting. */
        if (!line_conn_is_waiting(links->idle.items[i].link))
            line_conn_free(take_idle(links, i));
        else if (slice_equal(*links->idle.items[i].identity, identity))
            return take_idle(links, i);
    }
    return line_conn_new(links->loop, links->net, destination);
}

void migrate_links_keep(struct migrate_links *links, struct line_conn *link, struct slice identity)
{
    if (links->idle.count == IDLE_MAX)
        line_conn_free(take_idle(links, 0));
    line_conn_await(link, IDLE_MS, NULL, NULL);
    ARRAY_PUSH(&links->idle, (struct idle_link){ link, mem_slices(&identity, 1) });
}

struct line_conn *migrate_links_open_inline(struct migrate_links *links, const struct destination *destination)
{
    return line_conn_new(links->inline_loop, links->inline_net, destination);
}

void migrate_links_await_inline(struct migrate_links *links, struct line_conn *link, int64_t timeout_ms)
{
    line_conn_await(link, timeout_ms, NULL, NULL);
    /* Output leaves at the end of a turn, so the first must not sleep. */
    loop_stay_awake(links->inline_loop);
    while (line_conn_is_waiting(link))
        loop_turn(links->inline_loop);
}

void migrate_links_close_inline(struct migrate_links *links, struct line_conn *link)
{
    line_conn_free(link);
    net_close_all(links->inline_net);
}
