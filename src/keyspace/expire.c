/* Removing keys and hash fields whose deadline has passed, when a lookup meets them and in the background. */
#include "keyspace/internal.h"

enum {
    FIELDS_AT_ONCE = 256,
    RUNS_AT_ONCE = 16,
    KEYS_PER_RUN = 64
};

struct expiring_hash {
    struct db *db;
    struct slice key;
};

static void tell_of_field(void *context, struct slice field)
{
    const struct expiring_hash *hash = context;
    db_tell_field_expiring(hash->db, hash->key, field);
}

static struct entry *remove_due_fields(struct db *db, struct entry *entry, size_t limit)
{
    struct keyspace *keyspace = db->keyspace;
    struct expiring_hash hash = { db, entry_key(entry) };
    size_t removed = hash_kind.remove_due(entry_value(entry), keyspace->values.gone_until, limit, tell_of_field, &hash);
    if (removed == 0)
        return entry;
    keyspace->counts.expired_fields += removed;
    db_tell(db, hash.key, EVENT_HEXPIRED, 0);
    if (value_count(entry_value(entry)) > 0)
        return entry;
    db_remove_unasked(db, entry, EVENT_DEL);
    return NULL;
}

NOINLINE struct entry *db_settle(struct db *db, struct entry *entry, bool purge)
{
    bool may_remove = purge || db->keyspace->mode == EXPIRY_REMOVE;
    if (!db_is_gone(db, entry)) {
        /* A read leaves the rest hidden. A write must not, or a replica would apply it to a field that we had hidden.
         */
        return may_remove ? remove_due_fields(db, entry, purge ? SIZE_MAX : FIELDS_AT_ONCE) : entry;
    }
    if (may_remove) {
        db->keyspace->counts.expired_keys++;
        db_remove_unasked(db, entry, EVENT_EXPIRED);
    }
    return NULL;
}

static bool has_due(const struct db *db)
{
    return dict_earliest(db->keys.dict) <= db->keyspace->values.gone_until;
}

static void expire_in(struct db *db)
{
    for (int run = 0; run < RUNS_AT_ONCE && has_due(db); run++) {
        void *due[KEYS_PER_RUN];
        size_t count = dict_collect_due(db->keys.dict, db->keyspace->values.gone_until, due, ARRAY_LEN(due));
        for (size_t i = 0; i < count; i++)
            db_settle(db, due[i], false);
    }
}

bool keyspace_expire_some(struct keyspace *keyspace)
{
    if (!keyspace->active_expiry || keyspace->mode != EXPIRY_REMOVE)
        return false;
    for (int tried = 0; tried < keyspace->db_count; tried++) {
        struct db *db = &keyspace->dbs[keyspace->next_db_to_expire];
        keyspace->next_db_to_expire = (keyspace->next_db_to_expire + 1) % keyspace->db_count;
        if (has_due(db)) {
            expire_in(db);
            return true;
        }
    }
    return false;
}

void keyspace_set_active_expiry(struct keyspace *keyspace, bool enabled)
{
    keyspace->active_expiry = enabled;
}
