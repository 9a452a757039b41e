/* The list of databases that may have keys, so that periodic work does not depend on how many databases there are. */
#include "keyspace/internal.h"

void db_note_occupied(struct db *db)
{
    if (db->is_listed || db->staged)
        return;
    db->is_listed = true;
    ARRAY_PUSH(&db->keyspace->occupied, db->index);
}

struct db *keyspace_occupied_at(struct keyspace *keyspace, size_t position)
{
    while (position < keyspace->occupied.count) {
        struct db *db = &keyspace->dbs[keyspace->occupied.items[position]];
        if (db_count(db) > 0)
            return db;
        db->is_listed = false;
        keyspace->occupied.items[position] = ARRAY_LAST(&keyspace->occupied);
        keyspace->occupied.count--;
    }
    return NULL;
}
