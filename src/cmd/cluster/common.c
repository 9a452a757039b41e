#include "cmd/cluster/common.h"

#include "base/number.h"

bool call_needs_cluster(struct call *call)
{
    return exec_is_clustered(call->exec) || call_fail(call, "ERR This instance has cluster support disabled");
}

void call_with_cluster(struct call *call, cluster_handler *handler)
{
    if (!call_needs_cluster(call))
        return;
    struct cluster *cluster = call->services->cluster;
    struct gossip *gossip = cluster_lock(cluster);
    /* A client that is told of a change must be routed by it. Not in the middle of a transaction or a script. */
    if (!(call->flags & CALL_NESTED) && !loop_is_nested(call->services->loop))
        cluster_catch_up(cluster);
    const char *status = handler(call, gossip);
    if (status)
        cluster_commit(cluster, call, status);
    else
        cluster_unlock(cluster);
}

const char *refuse(struct call *call, const char *format, ...)
{
    struct buf error = { 0 };
    va_list arguments;
    va_start(arguments, format);
    buf_vprintf(&error, format, arguments);
    va_end(arguments);
    call_fail(call, buf_text(&error));
    buf_free(&error);
    return NULL;
}

bool call_slot(struct call *call, struct slice text, unsigned *slot)
{
    int64_t number = 0;
    bool valid = parse_int(text, &number) && number >= 0 && number < SLOT_COUNT;
    *slot = (unsigned)number;
    return valid || call_fail(call, "ERR Invalid or out of range slot");
}

bool call_slot_range(struct call *call, size_t index, unsigned *first, unsigned *last)
{
    return call_slot(call, call->argv[index], first) && call_slot(call, call->argv[index + 1], last) &&
           (*first <= *last ||
            call_failf(call, "ERR start slot number %u is greater than end slot number %u", *first, *last));
}

struct node *call_node(struct call *call, const struct gossip *gossip, struct slice id)
{
    struct node *node = gossip_find(gossip, id);
    if (node && !(node->flags & NODE_HANDSHAKE))
        return node;
    call_failf(call, "ERR Unknown node %.*s", QUOTED_ARG(id));
    return NULL;
}
