#include "client/notify.h"

#include "base/mem.h"
#include "base/number.h"
#include "spec/registry.h"

/* The letters of the option that stand for no class of keyspace/event.h. */
enum {
    ON_KEY_CHANNEL = 1 << 17,
    ON_EVENT_CHANNEL = 1 << 18,
    CLASSES_OF_A = CLASS_GENERIC | CLASS_STRING | CLASS_LIST | CLASS_SET | CLASS_HASH | CLASS_ZSET | CLASS_EXPIRED |
                   CLASS_EVICTED | CLASS_STREAM | CLASS_MODULE,
};

#define CHANNEL_KEEP_MAX (4 * KIB)

/* In the order in which CONFIG GET spells them. */
static const struct {
    char letter;
    unsigned bits;
} letters[] = {
    { 'A', CLASSES_OF_A },   { 'g', CLASS_GENERIC },    { '$', CLASS_STRING }, { 'l', CLASS_LIST },
    { 's', CLASS_SET },      { 'h', CLASS_HASH },       { 'z', CLASS_ZSET },   { 'x', CLASS_EXPIRED },
    { 'e', CLASS_EVICTED },  { 't', CLASS_STREAM },     { 'd', CLASS_MODULE }, { 'n', CLASS_NEW },
    { 'K', ON_KEY_CHANNEL }, { 'E', ON_EVENT_CHANNEL }, { 'm', CLASS_MISS },
};

static bool parse_events(void *owner, struct slice text, struct buf *error);
static void format_events(void *owner, struct buf *out);

#define NOTIFY_OPTIONS(X) \
    X(custom, events, "notify-keyspace-events", .initial = "", .parse = parse_events, .format = format_events, \
      .doc = "Which changes to publish: K or E for the channels, and letters for the classes, such as KEA.")

struct notify_options {
    NOTIFY_OPTIONS(OPTION_FIELD)
};
#define NOTIFY_OPTION(...) OPTION_ROW(struct notify_options, __VA_ARGS__)
static const struct option_spec notify_option_table[] = { NOTIFY_OPTIONS(NOTIFY_OPTION) };

struct notify {
    struct notify_options options;
    struct pubsub *pubsub;
    struct keyspace *keyspace;
    struct keyspace_listener listener; /* listens while the option asks for any event */
    struct buf channel;
};

static unsigned bits_of_letter(char letter)
{
    for (size_t i = 0; i < ARRAY_LEN(letters); i++) {
        if (letters[i].letter == letter)
            return letters[i].bits;
    }
    return 0;
}

static bool parse_events(void *owner, struct slice text, struct buf *error)
{
    struct notify *notify = owner;
    unsigned events = 0;
    for (size_t i = 0; i < text.len; i++) {
        unsigned bits = bits_of_letter(text.ptr[i]);
        if (!bits) {
            buf_append(error, SLICE("Invalid event class character. Use 'Ag$lshzxeKEtmdn'."));
            return false;
        }
        events |= bits;
    }
    notify->options.events = events;
    keyspace_listen_if(notify->keyspace, &notify->listener, events != 0);
    return true;
}

static void format_events(void *owner, struct buf *out)
{
    const struct notify *notify = owner;
    unsigned left = (unsigned)notify->options.events;
    for (size_t i = 0; i < ARRAY_LEN(letters); i++) {
        if ((left & letters[i].bits) == letters[i].bits) {
            buf_append_byte(out, letters[i].letter);
            left &= ~letters[i].bits;
        }
    }
}

static void publish(struct notify *notify, struct slice family, int db, struct slice subject, struct slice message)
{
    char digits[INT_TEXT_MAX];
    struct buf *channel = &notify->channel;
    channel->len = 0;
    buf_append(channel, family);
    buf_append(channel, format_int(digits, db));
    buf_append(channel, SLICE("__:"));
    buf_append(channel, subject);
    pubsub_publish(notify->pubsub, TOPIC_CHANNEL, buf_slice(channel), message);
    if (channel->cap > CHANNEL_KEEP_MAX)
        buf_free(channel);
}

static void publish_change(void *owner, const struct change *change)
{
    struct notify *notify = owner;
    const struct event_info *event = &event_table[change->event];
    if (!(notify->options.events & event->class) || !pubsub_has_subscribers(notify->pubsub))
        return;
    struct slice name = slice_of(event->name);
    if (notify->options.events & ON_KEY_CHANNEL)
        publish(notify, SLICE("__keyspace@"), change->db, change->key, name);
    if (notify->options.events & ON_EVENT_CHANNEL)
        publish(notify, SLICE("__keyevent@"), change->db, name, change->key);
}

struct notify *notify_new(struct registry *registry, struct pubsub *pubsub, struct keyspace *keyspace)
{
    struct notify *notify = MEM_NEW(struct notify);
    notify->pubsub = pubsub;
    notify->keyspace = keyspace;
    notify->listener = (struct keyspace_listener){ .changed = publish_change, .owner = notify };
    registry_add_options(registry, notify_option_table, ARRAY_LEN(notify_option_table), &notify->options, notify);
    return notify;
}

void notify_free(struct notify *notify)
{
    keyspace_unlisten(&notify->listener);
    buf_free(&notify->channel);
    mem_free(notify);
}
