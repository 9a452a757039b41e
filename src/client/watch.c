#include "client/watch.h"

#include "base/mem.h"
#include "client/topic_table.h"
#include "keyspace/db.h"
#include "spec/registry.h"

static int64_t count_watched_keys(void *owner);

#define WATCH_STATS(X) \
    X(gauge, watching_clients, .section = INFO_CLIENTS, .doc = "Clients that watch a key.") \
    X(computed, total_watched_keys, .section = INFO_CLIENTS, .read = count_watched_keys, .doc = "Keys being watched.")

struct watch_stats {
    WATCH_STATS(STAT_FIELD)
};
#define WATCH_STAT(...) STAT_ROW(struct watch_stats, __VA_ARGS__)
static const struct stat_spec watch_stat_table[] = { WATCH_STATS(WATCH_STAT) };

/* A member's mark means that its key has been expired, but not yet removed, ever since it was watched. */
struct watch {
    struct watch_stats stats;
    struct keyspace_listener listener; /* listens while any client watches */
    struct keyspace *keyspace;
    struct dict_env *dicts;
    struct watched_db *dbs; /* made on first use */
    int db_count;
};

struct watched_db {
    struct topic_table *keys; /* NULL until needed */
};

struct watched {
    struct link members;
    size_t count;
};

enum presence {
    KEY_MISSING,
    KEY_DUE,
    KEY_LIVE
};

static enum presence presence_of(const struct db *db, struct slice key)
{
    const struct entry *entry = db_peek(db, key);
    if (!entry)
        return KEY_MISSING;
    return db_is_gone(db, entry) ? KEY_DUE : KEY_LIVE;
}

static struct topic_table *keys_of(const struct watch *watch, int db)
{
    return watch->dbs ? watch->dbs[db].keys : NULL;
}

static int64_t count_watched_keys(void *owner)
{
    const struct watch *watch = owner;
    size_t total = 0;
    for (int db = 0; db < watch->db_count; db++)
        total += keys_of(watch, db) ? topic_table_count(keys_of(watch, db)) : 0;
    return (int64_t)total;
}

static struct topic_table *open_keys_of(struct watch *watch, int db)
{
    if (!watch->dbs) {
        watch->db_count = keyspace_db_count(watch->keyspace);
        watch->dbs = mem_zalloc((size_t)watch->db_count * sizeof *watch->dbs);
    }
    if (!watch->dbs[db].keys)
        watch->dbs[db].keys = topic_table_new(watch->dicts, db);
    return watch->dbs[db].keys;
}

void watch_add(struct watch *watch, struct client *client, struct slice key)
{
    struct member *member = topic_table_join(open_keys_of(watch, client->db), key, client);
    if (!member)
        return;
    member->mark = presence_of(keyspace_db(watch->keyspace, client->db), key) == KEY_DUE;
    if (!client->watched) {
        client->watched = MEM_NEW(struct watched);
        ring_init(&client->watched->members);
        watch->stats.watching_clients++;
        keyspace_listen(watch->keyspace, &watch->listener);
    }
    ring_append(&client->watched->members, &member->of_client);
    client->watched->count++;
}

void watch_forget(struct watch *watch, struct client *client)
{
    client->flags &= ~(uint32_t)CLIENT_WATCH_BROKEN;
    if (!client->watched)
        return;
    RING_EACH(node, &client->watched->members)
        topic_table_leave(MEMBER_OF_CLIENT(node));
    mem_free(client->watched);
    client->watched = NULL;
    if (--watch->stats.watching_clients == 0)
        keyspace_unlisten(&watch->listener);
}

bool watch_is_broken(const struct watch *watch, const struct client *client)
{
    if (client->flags & CLIENT_WATCH_BROKEN)
        return true;
    if (!client->watched)
        return false;
    RING_EACH(node, &client->watched->members) {
        const struct member *member = MEMBER_OF_CLIENT(node);
        const struct db *db = keyspace_db(watch->keyspace, topic_table_label(member->table));
        if (!member->mark && presence_of(db, member->topic->name) == KEY_DUE)
            return true;
    }
    return false;
}

size_t watch_count(const struct client *client)
{
    return client->watched ? client->watched->count : 0;
}

/* A broken watch leaves the list that writes walk. It stays in the client's own list. */
static void break_watch(struct member *member)
{
    member->client->flags |= CLIENT_WATCH_BROKEN;
    link_remove(&member->in_topic);
}

static void on_change(void *owner, const struct change *change)
{
    if (!(event_table[change->event].flags & EVENT_TOUCHES))
        return;
    const struct topic_table *keys = keys_of(owner, change->db);
    struct topic *key = keys ? topic_table_find(keys, change->key) : NULL;
    if (!key)
        return;
    bool removed = change->event == EVENT_EXPIRED || change->event == EVENT_EVICTED || change->event == EVENT_DEL;
    RING_EACH(node, &key->members) {
        struct member *member = MEMBER_IN_TOPIC(node);
        if (member->mark && removed)
            member->mark = false;
        else
            break_watch(member);
    }
}

static void key_is_leaving(void *db, struct topic *key)
{
    if (presence_of(db, key->name) == KEY_MISSING)
        return;
    RING_EACH(node, &key->members) {
        if (!MEMBER_IN_TOPIC(node)->mark)
            break_watch(MEMBER_IN_TOPIC(node));
    }
}

static void key_has_arrived(void *db, struct topic *key)
{
    enum presence presence = presence_of(db, key->name);
    RING_EACH(node, &key->members) {
        MEMBER_IN_TOPIC(node)->mark = presence == KEY_DUE;
        if (presence == KEY_LIVE)
            break_watch(MEMBER_IN_TOPIC(node));
    }
}

static void on_replacing(void *owner, int db)
{
    const struct watch *watch = owner;
    if (keys_of(watch, db))
        topic_table_each(keys_of(watch, db), key_is_leaving, keyspace_db(watch->keyspace, db));
}

static void on_replaced(void *owner, int db, enum replace_cause cause UNUSED)
{
    const struct watch *watch = owner;
    if (keys_of(watch, db))
        topic_table_each(keys_of(watch, db), key_has_arrived, keyspace_db(watch->keyspace, db));
}

static void forget_client(void *owner, struct client *client)
{
    watch_forget(owner, client);
}

struct watch *watch_new(struct registry *registry, struct dict_env *dicts, struct clients *clients,
                        struct keyspace *keyspace)
{
    struct watch *watch = MEM_NEW(struct watch);
    watch->keyspace = keyspace;
    watch->dicts = dicts;
    watch->listener = (struct keyspace_listener){
        .changed = on_change, .replacing = on_replacing, .replaced = on_replaced, .owner = watch
    };
    registry_add_stats(registry, watch_stat_table, ARRAY_LEN(watch_stat_table), &watch->stats, watch);
    clients_on_reset(clients, forget_client, watch);
    return watch;
}

void watch_free(struct watch *watch)
{
    for (int db = 0; db < watch->db_count; db++) {
        if (keys_of(watch, db))
            topic_table_free(keys_of(watch, db));
    }
    mem_free(watch->dbs);
    mem_free(watch);
}
