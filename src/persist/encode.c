#include "persist/encode.h"

#include "value/format.h"

unsigned encode_tag(const struct entry *entry, enum rdb_dialect dialect)
{
    const struct value *value = entry_value(entry);
    return value ? value_format(value->type)->tag(value, dialect) : TAG_STRING;
}

unsigned encode_version(unsigned tag)
{
    if (tag == TAG_STREAM_NACKS || tag == TAG_ARRAY)
        return RDB_VERSION_REDIS_NEWEST;
    if (tag == TAG_HASH_TIMED_BY_BRAND)
        return RDB_VERSION_VALKEY;
    return tag == TAG_HASH_TIMED ? RDB_VERSION_REDIS_FIELD_DEADLINES : RDB_VERSION_COMMON;
}

void encode_value(struct output *output, const struct entry *entry, unsigned tag)
{
    const struct value *value = entry_value(entry);
    if (value)
        value_format(value->type)->save(output, value, tag);
    else
        output_string(output, entry_string(entry));
}
