#include "cmd/persist/digest.h"

#include "value/format.h"

static void add_value(struct digest *digest, const struct entry *entry)
{
    const struct value_format *format = value_format(entry_type(entry));
    digest_add_number(digest, format->digest_number);
    if (entry_value(entry))
        format->digest(digest, entry_value(entry));
    else
        digest_add_ordered(digest, entry_string(entry));
    if (entry->has_deadline)
        digest_add_unordered(digest, SLICE("!!expire!!"));
}

struct digest digest_value(const struct entry *entry)
{
    struct digest digest = { 0 };
    add_value(&digest, entry);
    return digest;
}

static void add_key(void *context, void *entry)
{
    struct digest digest = { 0 };
    digest_add_ordered(&digest, entry_key(entry));
    add_value(&digest, entry);
    digest_add_unordered(context, digest_bytes(&digest));
}

struct digest digest_keyspace(const struct keyspace *keyspace)
{
    struct digest digest = { 0 };
    for (int i = 0; i < keyspace_db_count(keyspace); i++) {
        const struct db *db = keyspace_db(keyspace, i);
        if (db_count(db) > 0) {
            digest_add_number(&digest, (uint32_t)i);
            db_each(db, add_key, &digest);
        }
    }
    return digest;
}
