/* PUBLISH, SPUBLISH and the PUBSUB subcommands. */
#include "base/glob.h"
#include "client/pubsub.h"
#include "cluster/cluster.h"
#include "cmd/services.h"

static void publish(struct call *call, enum topic_kind kind)
{
    size_t deliveries = pubsub_publish(call->services->pubsub, kind, call->argv[1], call->argv[2]);
    if (!exec_is_clustered(call->exec))
        call_propagate_to_replicas(call);
    else if (!(call->client->flags & CLIENT_REPLAYS))
        cluster_publish(call->services->cluster, kind == TOPIC_SHARD, call->argv[1], call->argv[2]);
    reply_int(call->reply, (int64_t)deliveries);
}

static void publish_command(struct call *call)
{
    publish(call, TOPIC_CHANNEL);
}

static void spublish_command(struct call *call)
{
    publish(call, TOPIC_SHARD);
}

struct listing {
    struct reply *reply;
    const struct slice *pattern; /* NULL: all */
    size_t count;
};

static void list_channel(void *context, UNUSED enum topic_kind kind, struct slice name)
{
    struct listing *listing = context;
    if (listing->pattern && !glob_match(*listing->pattern, name))
        return;
    reply_bulk(listing->reply, name);
    listing->count++;
}

static void list_channels(struct call *call, enum topic_kind kind)
{
    if (call->argc > 3) {
        call_fail_subcommand(call);
        return;
    }
    struct listing listing = { call->reply, call->argc == 3 ? &call->argv[2] : NULL, 0 };
    size_t begun = reply_begin(call->reply);
    pubsub_each_topic(call->services->pubsub, kind, list_channel, &listing);
    reply_array_end(call->reply, begun, listing.count);
}

static void channels_command(struct call *call)
{
    list_channels(call, TOPIC_CHANNEL);
}

static void shardchannels_command(struct call *call)
{
    list_channels(call, TOPIC_SHARD);
}

static void count_subscribers(struct call *call, enum topic_kind kind)
{
    reply_array(call->reply, 2 * (call->argc - 2));
    for (size_t i = 2; i < call->argc; i++) {
        reply_bulk(call->reply, call->argv[i]);
        reply_int(call->reply, (int64_t)pubsub_subscriber_count(call->services->pubsub, kind, call->argv[i]));
    }
}

static void numsub_command(struct call *call)
{
    count_subscribers(call, TOPIC_CHANNEL);
}

static void shardnumsub_command(struct call *call)
{
    count_subscribers(call, TOPIC_SHARD);
}

static void numpat_command(struct call *call)
{
    reply_int(call->reply, (int64_t)pubsub_topic_count(call->services->pubsub, TOPIC_PATTERN));
}

enum {
    QUESTION_FLAGS = CMD_PUBSUB | CMD_LOADING | CMD_STALE,
    PUBLISH_FLAGS = QUESTION_FLAGS | CMD_FAST | CMD_MAY_REPLICATE,
};

// clang-format off
static const struct command publish_commands[] = {
    { .name = "publish", .run = publish_command, .arity = 3, .flags = PUBLISH_FLAGS, .channels = CHANNELS_FIRST,
      .syntax = "channel message", .since = "2.0.0",
      .complexity = "O(N+M) for N receivers and M patterns whose literal start fits the channel",
      .summary = "Sends a message to a channel's subscribers." },
    { .name = "spublish", .run = spublish_command, .arity = 3, .flags = PUBLISH_FLAGS, .channels = CHANNELS_FIRST,
      .keys = { KEY_AT(1, KEY_NOT_KEY) },
      .syntax = "shardchannel message", .since = "7.0.0", .complexity = "O(N) for N receivers",
      .summary = "Sends a message to a shard channel's subscribers." },
    { .name = "pubsub", .arity = -2, .since = "2.8.0", .complexity = "Depends on the subcommand",
      .summary = "Answers questions about subscriptions." },
    { .parent = "pubsub", .name = "channels", .run = channels_command, .arity = -2, .flags = QUESTION_FLAGS,
      .syntax = "[pattern:pattern]", .since = "2.8.0", .complexity = "O(N) for N channels in use",
      .summary = "Lists the channels that have a subscriber." },
    { .parent = "pubsub", .name = "shardchannels", .run = shardchannels_command, .arity = -2, .flags = QUESTION_FLAGS,
      .syntax = "[pattern:pattern]", .since = "7.0.0", .complexity = "O(N) for N shard channels in use",
      .summary = "Lists the shard channels that have a subscriber." },
    { .parent = "pubsub", .name = "numsub", .run = numsub_command, .arity = -2, .flags = QUESTION_FLAGS,
      .syntax = "[channel...]", .since = "2.8.0", .complexity = "O(N) for N channels",
      .summary = "Counts the subscribers of each channel, leaving patterns aside." },
    { .parent = "pubsub", .name = "shardnumsub", .run = shardnumsub_command, .arity = -2, .flags = QUESTION_FLAGS,
      .syntax = "[shardchannel...]", .since = "7.0.0", .complexity = "O(N) for N channels",
      .summary = "Counts the subscribers of each shard channel." },
    { .parent = "pubsub", .name = "numpat", .run = numpat_command, .arity = 2, .flags = QUESTION_FLAGS,
      .since = "2.8.0", .complexity = "O(1)", .summary = "Counts the different patterns in use." },
    { .parent = "pubsub", .name = "help", .run = help_command, .arity = 2, .flags = CMD_LOADING | CMD_STALE,
      .since = "6.2.0", .complexity = "O(1)", .summary = "Lists the subcommands." },
};
// clang-format on
COMMAND_GROUP("pubsub", publish_commands);
