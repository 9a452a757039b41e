#include "client/tracking.h"

#include "base/array.h"
#include "base/mem.h"
#include "client/broadcast.h"
#include "client/read_table.h"
#include "spec/registry.h"

#define BUFFER_KEEP_MAX (64 * KIB)

/* How many keys beyond the limit are evicted per call, in addition to one for each key that is added. */
enum {
    EVICTIONS_PER_COMMAND = 100,
    EVICTIONS_PER_TICK = 2000
};

static int64_t count_keys(void *owner);
static int64_t count_items(void *owner);
static int64_t count_prefixes(void *owner);

#define TRACKING_OPTIONS(X) \
    X(number, max_keys, "tracking-table-max-keys", .initial = "1000000", \
      .doc = "How many read keys to remember for client-side caching. Further ones invalidate others. 0: no limit.")
#define TRACKING_STATS(X) \
    X(gauge, tracking_clients, .section = INFO_CLIENTS, .doc = "Clients with tracking on.") \
    X(computed, tracking_total_keys, .section = INFO_STATS, .read = count_keys, \
      .doc = "Keys whose readers are known.") \
    X(computed, tracking_total_items, .section = INFO_STATS, .read = count_items, \
      .doc = "Pairs of a tracked key and a reader.") \
    X(computed, tracking_total_prefixes, .section = INFO_STATS, .read = count_prefixes, \
      .doc = "Prefixes tracked in broadcast mode.")

struct tracking_options {
    TRACKING_OPTIONS(OPTION_FIELD)
};
struct tracking_stats {
    TRACKING_STATS(STAT_FIELD)
};
#define TRACKING_OPTION(...) OPTION_ROW(struct tracking_options, __VA_ARGS__)
#define TRACKING_STAT(...) STAT_ROW(struct tracking_stats, __VA_ARGS__)
static const struct option_spec tracking_option_table[] = { TRACKING_OPTIONS(TRACKING_OPTION) };
static const struct stat_spec tracking_stat_table[] = { TRACKING_STATS(TRACKING_STAT) };

struct tracking {
    struct tracking_stats stats;
    bool has_queued;
    bool all_changed;
    struct tracking_options options;
    struct clients *clients;
    struct keyspace *keyspace;
    struct keyspace_listener listener; /* listens while any client tracks */
    struct client *const *running;
    struct link trackers;
    struct read_table *reads;
    struct broadcast *broadcast;
    ARRAY_OF(struct stale_key) stale;
    struct buf frame;
    size_t keys_read; /* by the running command */
};

struct tracker {
    struct link link;
    struct client *client;
    unsigned flags;
    uint64_t redirect;
    struct link prefixes;
    struct tree sorted_prefixes; /* their names, as struct slice */
};

/* A key that has left the table, and whose readers have not been told yet. */
struct stale_key {
    struct read_key *key;
    uint64_t writer;
};

static int64_t count_keys(void *owner)
{
    return (int64_t)read_table_key_count(((struct tracking *)owner)->reads);
}

static int64_t count_items(void *owner)
{
    return (int64_t)read_table_item_count(((struct tracking *)owner)->reads);
}

static int64_t count_prefixes(void *owner)
{
    return (int64_t)broadcast_prefix_count(((struct tracking *)owner)->broadcast);
}

void tracking_enable(struct tracking *tracking, struct client *client, unsigned flags, uint64_t redirect)
{
    if (!client->tracker) {
        client->tracker = MEM_NEW(struct tracker);
        client->tracker->client = client;
        ring_init(&client->tracker->prefixes);
        ring_append(&tracking->trackers, &client->tracker->link);
        client->flags |= CLIENT_TRACKING;
        tracking->stats.tracking_clients++;
        keyspace_listen(tracking->keyspace, &tracking->listener);
    }
    client->tracker->flags = flags;
    client->tracker->redirect = redirect;
}

void tracking_disable(struct tracking *tracking, struct client *client)
{
    if (!client->tracker)
        return;
    broadcast_stop_listening(tracking->broadcast, &client->tracker->prefixes);
    tree_clear(&client->tracker->sorted_prefixes, NULL, NULL);
    link_remove(&client->tracker->link);
    mem_free(client->tracker);
    client->tracker = NULL;
    client->flags &= ~(uint32_t)CLIENT_TRACKING;
    if (--tracking->stats.tracking_clients == 0)
        read_table_clear(tracking->reads);
    keyspace_listen_if(tracking->keyspace, &tracking->listener, tracking->stats.tracking_clients > 0);
}

static bool prefix_is_before(const void *prefix, const void *target)
{
    return slice_compare(*(const struct slice *)prefix, *(const struct slice *)target) < 0;
}

static const struct slice *seek_prefix(const struct tree *sorted, struct slice prefix, struct tree_cursor *cursor)
{
    return tree_seek(sorted, &(struct tree_probe){ .is_before = prefix_is_before, .target = &prefix }, cursor);
}

void tracking_add_prefix(struct tracking *tracking, struct client *client, struct slice prefix)
{
    struct tracker *tracker = client->tracker;
    struct slice *name = broadcast_listen(tracking->broadcast, client, &tracker->prefixes, prefix);
    if (!name)
        return;
    struct tree_cursor cursor;
    seek_prefix(&tracker->sorted_prefixes, prefix, &cursor);
    tree_insert(&tracker->sorted_prefixes, &cursor, 0, name);
}

void tracking_make_exception(struct client *client)
{
    client->tracker->flags |= TRACKING_EXCEPTION;
}

unsigned tracking_flags(const struct client *client)
{
    return client->tracker ? client->tracker->flags : 0;
}

int64_t tracking_redirect(const struct client *client)
{
    return client->tracker ? (int64_t)client->tracker->redirect : -1;
}

const struct tree *tracking_prefixes(const struct client *client)
{
    static const struct tree none;
    return client->tracker ? &client->tracker->sorted_prefixes : &none;
}

/* The client's prefixes do not overlap, so only a neighbour in sorted order can. The empty prefix is exempt. */
const struct slice *tracking_overlapping_prefix(const struct client *client, struct slice prefix)
{
    const struct tree *sorted = tracking_prefixes(client);
    struct tree_cursor cursor;
    const struct slice *after = seek_prefix(sorted, prefix, &cursor);
    const struct slice *candidates[] = { tree_first(sorted), sorted->count ? tree_previous(&cursor) : NULL, after };
    for (size_t i = 0; i < ARRAY_LEN(candidates); i++) {
        const struct slice *other = candidates[i];
        if (other && slice_equal(slice_head(prefix, other->len), slice_head(*other, prefix.len)))
            return other;
    }
    return NULL;
}

static struct reply begin_frame(struct tracking *tracking, const struct client *receiver)
{
    tracking->frame.len = 0;
    return (struct reply){ .out = &tracking->frame, .protocol = receiver->reply.protocol };
}

static void report_broken_redirect(struct tracking *tracking, struct tracker *tracker)
{
    tracker->flags |= TRACKING_BROKEN_REDIRECT;
    if (tracker->client->reply.protocol != 3)
        return;
    struct reply frame = begin_frame(tracking, tracker->client);
    reply_push(&frame, 2);
    reply_bulk(&frame, SLICE("tracking-redir-broken"));
    reply_int(&frame, (int64_t)tracker->redirect);
    client_push(tracker->client, buf_slice(frame.out));
}

/* The client that gets this tracker's messages, or NULL if none can. RESP2 has them only as pub/sub messages. */
static struct client *find_receiver(struct tracking *tracking, struct tracker *tracker)
{
    if (!tracker->redirect)
        return tracker->client->reply.protocol == 3 ? tracker->client : NULL;
    struct client *receiver = clients_find(tracking->clients, tracker->redirect);
    if (!receiver) {
        report_broken_redirect(tracking, tracker);
        return NULL;
    }
    return receiver->reply.protocol == 3 || (receiver->flags & CLIENT_SUBSCRIBED) ? receiver : NULL;
}

static bool wants_to_hear(const struct tracker *tracker, const struct changed_key *key)
{
    return !(tracker->flags & TRACKING_NO_LOOP) || key->writer != tracker->client->id;
}

/* With no list of keys, it invalidates everything. */
static void invalidate(void *owner, struct client *client, const struct changed_key *keys, size_t count)
{
    struct tracking *tracking = owner;
    size_t wanted = 0;
    for (size_t i = 0; i < count; i++)
        wanted += wants_to_hear(client->tracker, &keys[i]);
    struct client *receiver = wanted > 0 || !keys ? find_receiver(tracking, client->tracker) : NULL;
    if (!receiver)
        return;

    struct reply frame = begin_frame(tracking, receiver);
    reply_raw(&frame, frame.protocol == 3 ? SLICE(">2\r\n$10\r\ninvalidate\r\n")
                                          : SLICE("*3\r\n$7\r\nmessage\r\n$20\r\n__redis__:invalidate\r\n"));
    if (keys)
        reply_array(&frame, wanted);
    else
        reply_null(&frame);
    for (size_t i = 0; i < count; i++) {
        if (wants_to_hear(client->tracker, &keys[i]))
            reply_bulk(&frame, keys[i].name);
    }
    client_push(receiver, buf_slice(frame.out));
}

/* Frees the key. */
static void tell_readers(struct tracking *tracking, struct read_key *key, uint64_t writer)
{
    struct changed_key changed = { read_key_name(key), writer };
    for (uint32_t i = 0; i < key->count; i++) {
        struct client *reader = clients_find(tracking->clients, key->readers[i]);
        if (reader && reader->tracker && !(reader->tracker->flags & TRACKING_BROADCAST))
            invalidate(tracking, reader, &changed, 1);
    }
    read_key_free(key);
}

static NOINLINE void queue_change(struct tracking *tracking, struct slice key, uint64_t writer)
{
    struct stale_key stale = { read_table_take(tracking->reads, key), writer };
    if (stale.key)
        ARRAY_PUSH(&tracking->stale, stale);
    if (broadcast_note_change(tracking->broadcast, key, writer) || stale.key)
        tracking->has_queued = true;
}

void tracking_set_writer_source(struct tracking *tracking, struct client *const *running)
{
    tracking->running = running;
}

static void on_change(void *owner, const struct change *change)
{
    struct tracking *tracking = owner;
    unsigned flags = event_table[change->event].flags;
    bool asked = *tracking->running && !(flags & EVENT_UNASKED) && change->event != EVENT_HEXPIRED;
    if (flags & EVENT_TOUCHES)
        queue_change(tracking, change->key, asked ? (*tracking->running)->id : 0);
}

/* Cached copies are known by key name alone, so an exchange of databases makes them as stale as a flush does. */
static void on_replaced(void *owner, int db UNUSED, enum replace_cause cause UNUSED)
{
    struct tracking *tracking = owner;
    read_table_clear(tracking->reads);
    tracking->has_queued = tracking->all_changed = true;
}

static NOINLINE void send_queued(struct tracking *tracking)
{
    ARRAY_EACH(stale, &tracking->stale)
        tell_readers(tracking, stale->key, stale->writer);
    tracking->stale.count = 0;
    broadcast_flush(tracking->broadcast, invalidate, tracking);
    if (tracking->all_changed) {
        RING_EACH(node, &tracking->trackers)
            invalidate(tracking, CONTAINER_OF(node, struct tracker, link)->client, NULL, 0);
    }
    tracking->has_queued = tracking->all_changed = false;
    if (tracking->stale.capacity * sizeof(struct stale_key) + tracking->frame.cap > BUFFER_KEEP_MAX) {
        ARRAY_FREE(&tracking->stale);
        buf_free(&tracking->frame);
    }
}

void tracking_flush(struct tracking *tracking)
{
    if (UNLIKELY(tracking->has_queued))
        send_queued(tracking);
}

struct reading {
    struct tracking *tracking;
    const struct slice *argv;
    uint64_t reader;
};

static void remember_key(void *context, size_t index, UNUSED unsigned flags)
{
    const struct reading *reading = context;
    read_table_add(reading->tracking->reads, reading->argv[index], reading->reader);
    reading->tracking->keys_read++;
}

static bool remembers_reads(unsigned flags)
{
    if (flags & TRACKING_BROADCAST)
        return false;
    if (flags & TRACKING_EXCEPTION)
        return flags & TRACKING_OPT_IN;
    return !(flags & TRACKING_OPT_IN);
}

NOINLINE void tracking_note_read(struct tracking *tracking, struct client *client, const struct command *row,
                                 size_t argc, const struct slice *argv)
{
    if (client->tracker && remembers_reads(client->tracker->flags))
        command_each_key(row, argc, argv, remember_key, &(struct reading){ tracking, argv, client->id });
}

static void evict_keys(struct tracking *tracking, size_t most)
{
    size_t limit = (size_t)tracking->options.max_keys;
    for (; most > 0 && limit > 0 && read_table_key_count(tracking->reads) > limit; most--)
        tell_readers(tracking, read_table_take_any(tracking->reads), 0);
}

NOINLINE void tracking_command_done(struct tracking *tracking, struct client *client,
                                    const struct command_slot *command)
{
    evict_keys(tracking, tracking->keys_read + EVICTIONS_PER_COMMAND);
    tracking->keys_read = 0;
    if (!(tracking_flags(client) & TRACKING_EXCEPTION) || (client->flags & CLIENT_IN_MULTI))
        return;
    if (!command->parent || strcmp(command->parent->row->name, "client") != 0)
        client->tracker->flags &= ~(unsigned)TRACKING_EXCEPTION;
}

void tracking_tick(struct tracking *tracking)
{
    evict_keys(tracking, EVICTIONS_PER_TICK);
}

static void stop_tracking(void *owner, struct client *client)
{
    tracking_disable(owner, client);
}

struct tracking *tracking_new(struct registry *registry, struct dict_env *dicts, struct clients *clients,
                              struct keyspace *keyspace)
{
    struct tracking *tracking = MEM_NEW(struct tracking);
    tracking->clients = clients;
    tracking->keyspace = keyspace;
    tracking->listener = (struct keyspace_listener){ .changed = on_change, .replaced = on_replaced, .owner = tracking };
    tracking->reads = read_table_new(dicts, clients);
    tracking->broadcast = broadcast_new(dicts);
    ring_init(&tracking->trackers);
    registry_add_options(registry, tracking_option_table, ARRAY_LEN(tracking_option_table), &tracking->options,
                         tracking);
    registry_add_stats(registry, tracking_stat_table, ARRAY_LEN(tracking_stat_table), &tracking->stats, tracking);
    clients_on_reset(clients, stop_tracking, tracking);
    return tracking;
}

void tracking_free(struct tracking *tracking)
{
    ASSERT(tracking->stale.count == 0);
    read_table_free(tracking->reads);
    broadcast_free(tracking->broadcast);
    ARRAY_FREE(&tracking->stale);
    buf_free(&tracking->frame);
    mem_free(tracking);
}
