/*
 * A nodes file, a zero byte, and then messages from the cluster bus. Whatever state they lead to, the node's own
 * messages must decode, and the file that it writes must read back.
 */
#include "base/log.h"
#include "gossip/nodes_file.h"
#include "support/fuzz.h"

static struct gossip *start_from(struct slice file)
{
    struct gossip *gossip = gossip_new(1, 100000);
    struct buf error = { 0 };
    bool is_valid = nodes_file_read(gossip, file, false, &error);
    buf_free(&error);
    if (!is_valid) {
        gossip_free(gossip);
        return NULL;
    }
    gossip_start(gossip, &(struct gossip_settings){ .node_timeout_ms = 1000, .replicas_migrate = true });
    gossip_data_loaded(gossip, RECOVERY_FROM_NOTHING);
    return gossip;
}

/* Returns `link`, or NULL if that was closed. */
static struct bus_link *carry_out(struct gossip *gossip, struct bus_link *link)
{
    struct outbox *outbox = &gossip->outbox;
    for (size_t i = 0; i < outbox->actions.count; i++) {
        struct action action = outbox->actions.items[i];
        struct message message;
        if (action.kind == ACTION_CONNECT) {
            gossip_link_established(gossip, action.link);
        } else if (action.kind == ACTION_SEND) {
            ASSERT(message_decode((struct slice){ outbox->bytes.data + action.start, action.size }, &message));
        } else {
            link = action.link == link ? NULL : link;
            mem_free(action.link);
        }
    }
    outbox->actions.count = outbox->bytes.len = 0;
    return link;
}

void fuzz_one(struct slice input)
{
    log_set_level(LOG_LEVEL_NOTHING);
    struct gossip *gossip = start_from(fuzz_take_until(&input, '\0'));
    if (!gossip)
        return;
    struct bus_link *inbound = NULL;
    struct message message;
    while (input.len > MESSAGE_PREFIX_SIZE) {
        gossip->now_ms += 300;
        gossip_tick(gossip);
        inbound = carry_out(gossip, inbound);
        if (!inbound)
            inbound = gossip_accept(gossip, "::1", "::1");
        struct bus_link *outbound = gossip->nodes.items[fuzz_take_byte(&input) % gossip->nodes.count]->outbound;
        struct slice bytes = slice_head(input, message_length(input.ptr));
        if (!message_decode(bytes, &message))
            break;
        input = slice_skip(input, bytes.len);
        gossip_receive(gossip, outbound ? outbound : inbound, &message);
        gossip_settle(gossip);
    }
    gossip_close_link(gossip, inbound);
    NODES_EACH(node, gossip)
        gossip_close_link(gossip, node->outbound);
    carry_out(gossip, NULL);

    struct buf file = { 0 };
    nodes_file_write(gossip, &file);
    struct gossip *again = start_from(buf_slice(&file));
    ASSERT(again && node_id_equal(&again->myself->id, &gossip->myself->id));
    gossip_free(again);
    gossip_free(gossip);
    buf_free(&file);
}
