/* Our replicas as INFO and ROLE show them. */
#include "base/clock.h"
#include "repl/primary/state.h"

void primary_report_replicas(const struct primary *primary, struct stat_sink *sink)
{
    static const char *const states[] = { [REPLICA_WAITING] = "wait_bgsave",
                                          [REPLICA_RECEIVING] = "send_bulk",
                                          [REPLICA_LOADING] = "online",
                                          [REPLICA_ONLINE] = "online" };
    if (primary->options->min_replicas > 0 && primary->options->max_lag_seconds > 0)
        stat_report(sink, STAT_INT("min_slaves_good_slaves", replicas_keeping_up(primary)));
    int64_t index = 0;
    RING_EACH(node, &primary->replicas) {
        const struct replica *replica = REPLICA_OF(node);
        struct stat_value parts[] = {
            STAT_TEXT("ip", replica->traits.host),
            STAT_INT("port", replica->traits.port),
            STAT_TEXT("state", states[replica->state]),
            STAT_INT("offset", GREATER(replica->acked, 0)),
            STAT_INT("lag",
                     replica->state >= REPLICA_LOADING ? (clock_steady_ms() - replica->heard_ms) / MS_PER_SECOND : 0),
        };
        stat_report_numbered(sink, "slave", index++, parts, ARRAY_LEN(parts));
    }
}

void primary_reply_role(const struct primary *primary, struct reply *reply)
{
    reply_array(reply, 3);
    reply_text(reply, "master");
    reply_int(reply, history_offset(primary->history));
    size_t begun = reply_begin(reply);
    size_t count = 0;
    RING_EACH(node, &primary->replicas) {
        const struct replica *replica = REPLICA_OF(node);
        if (replica->state < REPLICA_LOADING)
            continue;
        reply_array(reply, 3);
        reply_text(reply, replica->traits.host);
        reply_bulk_int(reply, replica->traits.port);
        reply_bulk_int(reply, GREATER(replica->acked, 0));
        count++;
    }
    reply_array_end(reply, begun, count);
}
