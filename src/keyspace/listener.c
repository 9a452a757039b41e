#include "keyspace/internal.h"

#define LISTENER(node) CONTAINER_OF(node, struct keyspace_listener, link)

/* Calls one callback of every listener that has it. */
#define TELL_ALL(keyspace, callback, ...) \
    RING_EACH(node, &(keyspace)->listeners) { \
        if (LISTENER(node)->callback) \
            LISTENER(node)->callback(LISTENER(node)->owner, __VA_ARGS__); \
    }

/* Listeners without `changed` are kept at the end of the list, where a change to a key never looks. */
void keyspace_listen(struct keyspace *keyspace, struct keyspace_listener *listener)
{
    if (!link_is_listed(&listener->link))
        ring_append(listener->changed ? keyspace->listeners.next : &keyspace->listeners, &listener->link);
}

void keyspace_unlisten(struct keyspace_listener *listener)
{
    link_remove(&listener->link);
}

void db_tell(struct db *db, struct slice key, enum event event, int64_t count)
{
    if (UNLIKELY(db->staged))
        return;
    const struct change change = { db->index, event, key, count };
    RING_EACH(node, &db->keyspace->listeners) {
        if (!LISTENER(node)->changed)
            break;
        LISTENER(node)->changed(LISTENER(node)->owner, &change);
    }
}

void db_tell_field_expiring(struct db *db, struct slice key, struct slice field)
{
    if (!db->staged)
        TELL_ALL(db->keyspace, field_expiring, db->index, key, field)
}

void keyspace_tell_replacing(struct keyspace *keyspace, int db)
{
    TELL_ALL(keyspace, replacing, db)
}

void keyspace_tell_replaced(struct keyspace *keyspace, int db, enum replace_cause cause)
{
    TELL_ALL(keyspace, replaced, db, cause)
}

void keyspace_tell_swapped(struct keyspace *keyspace, int a, int b)
{
    TELL_ALL(keyspace, swapped, a, b)
}
