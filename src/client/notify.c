#include "client/notify.h"

#include "base/array.h"
#include "base/mem.h"
#include "base/number.h"
#include "spec/registry.h"

/* The letters of the option that stand for no class of keyspace/event.h. */
enum {
    ON_KEY_CHANNEL = 1 << 17,
    ON_EVENT_CHANNEL = 1 << 18,
    CLASS_OVERWRITTEN = 1 << 19,
    CLASS_TYPE_CHANGED = 1 << 20,
    ON_FIELDS_BY_KEY = 1 << 21,
    ON_FIELDS_BY_EVENT = 1 << 22,
    ON_EACH_FIELD = 1 << 23,
    ON_FIELDS_BY_BOTH = 1 << 24,
    ON_FIELD_CHANNELS = ON_FIELDS_BY_KEY | ON_FIELDS_BY_EVENT | ON_EACH_FIELD | ON_FIELDS_BY_BOTH,
    CLASSES_OF_A = CLASS_ARRAY | CLASS_GENERIC | CLASS_STRING | CLASS_LIST | CLASS_SET | CLASS_HASH | CLASS_ZSET |
                   CLASS_EXPIRED | CLASS_EVICTED | CLASS_STREAM | CLASS_MODULE,
};

#define CHANNEL_KEEP_MAX (4 * KIB)

/* In the order in which CONFIG GET spells them. */
static const struct {
    char letter;
    unsigned bits;
} letters[] = {
    { 'A', CLASSES_OF_A },     { 'g', CLASS_GENERIC },     { '$', CLASS_STRING },       { 'l', CLASS_LIST },
    { 's', CLASS_SET },        { 'h', CLASS_HASH },        { 'z', CLASS_ZSET },         { 'x', CLASS_EXPIRED },
    { 'e', CLASS_EVICTED },    { 't', CLASS_STREAM },      { 'd', CLASS_MODULE },       { 'a', CLASS_ARRAY },
    { 'n', CLASS_NEW },        { 'o', CLASS_OVERWRITTEN }, { 'c', CLASS_TYPE_CHANGED }, { 'K', ON_KEY_CHANNEL },
    { 'E', ON_EVENT_CHANNEL }, { 'm', CLASS_MISS },        { 'S', ON_FIELDS_BY_KEY },   { 'T', ON_FIELDS_BY_EVENT },
    { 'I', ON_EACH_FIELD },    { 'V', ON_FIELDS_BY_BOTH },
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
    struct buf fields; /* those of the coming change, as "3:abc,1:d" */
    ARRAY_OF(size_t) field_ends;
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
            buf_append(error, SLICE("Invalid event class character. Use 'Ag$lshzxeKEtmdnocaSTIV'."));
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

static void publish_event(struct notify *notify, int db, struct slice key, struct slice name)
{
    if (notify->options.events & ON_KEY_CHANNEL)
        publish(notify, SLICE("__keyspace@"), db, key, name);
    if (notify->options.events & ON_EVENT_CHANNEL)
        publish(notify, SLICE("__keyevent@"), db, name, key);
}

static void append_counted(struct buf *out, struct slice text)
{
    buf_printf(out, "%zu:", text.len);
    buf_append(out, text);
}

void notify_field(struct notify *notify, struct slice name)
{
    if (LIKELY(!(notify->options.events & ON_FIELD_CHANNELS)))
        return;
    if (notify->fields.len > 0)
        buf_append_byte(&notify->fields, ',');
    append_counted(&notify->fields, name);
    ARRAY_PUSH(&notify->field_ends, notify->fields.len);
}

static void on_field_expiring(void *notify, UNUSED int db, UNUSED struct slice key, struct slice field)
{
    notify_field(notify, field);
}

static struct slice joined(struct buf *room, struct slice first, char separator, struct slice second)
{
    buf_append(room, first);
    buf_append_byte(room, separator);
    buf_append(room, second);
    struct slice result = buf_slice(room);
    room->len = 0;
    return result;
}

/* A line feed separates the key from the field in the channel's name, so a key that has one is left out. */
static void publish_each_field(struct notify *notify, const struct change *change, struct slice name, struct buf *room)
{
    size_t start = 0;
    if (memchr(change->key.ptr, '\n', change->key.len))
        return;
    ARRAY_EACH(end, &notify->field_ends) {
        const char *field = (const char *)memchr(notify->fields.data + start, ':', *end - start) + 1;
        struct slice subject =
            joined(room, change->key, '\n', (struct slice){ field, (size_t)(notify->fields.data + *end - field) });
        publish(notify, SLICE("__subkeyspaceitem@"), change->db, subject, name);
        start = *end;
    }
}

static void publish_fields(struct notify *notify, const struct change *change, struct slice name)
{
    struct slice fields = buf_slice(&notify->fields);
    struct buf room = { 0 };
    if (notify->options.events & ON_FIELDS_BY_KEY)
        publish(notify, SLICE("__subkeyspace@"), change->db, change->key, joined(&room, name, '|', fields));
    if (notify->options.events & ON_FIELDS_BY_EVENT) {
        buf_printf(&room, "%zu:", change->key.len);
        publish(notify, SLICE("__subkeyevent@"), change->db, name, joined(&room, change->key, '|', fields));
    }
    if (notify->options.events & ON_EACH_FIELD)
        publish_each_field(notify, change, name, &room);
    if (notify->options.events & ON_FIELDS_BY_BOTH)
        publish(notify, SLICE("__subkeyspaceevent@"), change->db, joined(&room, name, '|', change->key), fields);
    buf_free(&room);
}

enum value_type notify_former_type(const struct notify *notify, const struct db *db, struct slice key)
{
    if (LIKELY(!(notify->options.events & (CLASS_OVERWRITTEN | CLASS_TYPE_CHANGED))))
        return VALUE_TYPE_COUNT;
    const struct entry *entry = db_peek(db, key);
    return entry && !db_is_gone(db, entry) ? entry_type(entry) : VALUE_TYPE_COUNT;
}

void notify_overwritten(struct notify *notify, const struct db *db, struct slice key, enum value_type former,
                        enum value_type type)
{
    if (LIKELY(former == VALUE_TYPE_COUNT))
        return;
    if (notify->options.events & CLASS_OVERWRITTEN)
        publish_event(notify, db_index(db), key, SLICE("overwritten"));
    if ((notify->options.events & CLASS_TYPE_CHANGED) && former != type)
        publish_event(notify, db_index(db), key, SLICE("type_changed"));
}

void notify_overwriting(struct notify *notify, const struct db *db, struct slice key, enum value_type type)
{
    notify_overwritten(notify, db, key, notify_former_type(notify, db, key), type);
}

static void publish_change(void *owner, const struct change *change)
{
    struct notify *notify = owner;
    const struct event_info *event = &event_table[change->event];
    bool has_fields = event->class == CLASS_HASH && notify->fields.len > 0;
    if ((notify->options.events & event->class) && pubsub_has_subscribers(notify->pubsub)) {
        publish_event(notify, change->db, change->key, slice_of(event->name));
        if (has_fields)
            publish_fields(notify, change, slice_of(event->name));
    }
    if (has_fields) {
        buf_free(&notify->fields);
        ARRAY_FREE(&notify->field_ends);
    }
}

struct notify *notify_new(struct registry *registry, struct pubsub *pubsub, struct keyspace *keyspace)
{
    struct notify *notify = MEM_NEW(struct notify);
    notify->pubsub = pubsub;
    notify->keyspace = keyspace;
    notify->listener =
        (struct keyspace_listener){ .changed = publish_change, .field_expiring = on_field_expiring, .owner = notify };
    registry_add_options(registry, notify_option_table, ARRAY_LEN(notify_option_table), &notify->options, notify);
    return notify;
}

void notify_free(struct notify *notify)
{
    keyspace_unlisten(&notify->listener);
    buf_free(&notify->channel);
    buf_free(&notify->fields);
    ARRAY_FREE(&notify->field_ends);
    mem_free(notify);
}
