/* The keys of one hash slot, in a keyspace that is split by slot. */
#include "keyspace/internal.h"

void keyspace_use_slots(struct keyspace *keyspace)
{
    keyspace->has_slots = true;
    keyspace->options.databases = 1;
}

bool keyspace_has_slots(const struct keyspace *keyspace)
{
    return keyspace->has_slots;
}

size_t db_count_in_slot(const struct db *db, unsigned slot)
{
    return dict_count(dict_of_slot(db->keys.dict, slot));
}

size_t db_sample_slot(const struct db *db, unsigned slot, void **entries, size_t room)
{
    return dict_sample(dict_of_slot(db->keys.dict, slot), entries, room);
}

size_t db_slot_table_memory(const struct db *db, unsigned slot)
{
    return dict_memory(dict_of_slot(db->keys.dict, slot));
}

bool db_drop_from_slot(struct db *db, unsigned slot, size_t most)
{
    void *entry;
    for (; most > 0 && db_sample_slot(db, slot, &entry, 1) > 0; most--)
        db_remove_unasked(db, entry, EVENT_DISOWNED);
    return db_count_in_slot(db, slot) > 0;
}
