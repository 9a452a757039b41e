#include "keyspace/entry.h"

#include "base/number.h"
#include "base/slab.h"
#include "value/string/string.h"

/* Redis calls a string up to this long "embstr". */
enum {
    EMBEDDED_MAX = 44
};

static size_t payload_size(unsigned value_size)
{
    return value_size == ENTRY_HAS_HANDLE ? sizeof(struct value) : value_size;
}

static inline char *put(char *at, const void *bytes, size_t size)
{
    if (size > 0)
        memcpy(at, bytes, size);
    return at + size;
}

static struct entry *entry_new(struct slice key, int64_t deadline, unsigned value_size, const void *payload)
{
    bool long_key = key.len >= ENTRY_LONG_KEY;
    uint32_t key_size = (uint32_t)key.len;
    size_t key_size_bytes = long_key ? sizeof key_size : 0;
    size_t deadline_bytes = deadline == NO_DEADLINE ? 0 : sizeof deadline;
    struct entry *entry =
        slab_alloc(sizeof *entry + key_size_bytes + key.len + deadline_bytes + payload_size(value_size));
    *entry = (struct entry){ .key_size = long_key ? ENTRY_LONG_KEY : key_size,
                             .has_deadline = deadline != NO_DEADLINE,
                             .value_size = (uint8_t)value_size };
    char *at = put(entry->bytes, &key_size, key_size_bytes);
    at = put(at, key.ptr, key.len);
    at = put(at, &deadline, deadline_bytes);
    put(at, payload, payload_size(value_size));
    return entry;
}

struct entry *entry_new_value(struct slice key, struct value value, int64_t deadline)
{
    return entry_new(key, deadline, ENTRY_HAS_HANDLE, &value);
}

struct entry *entry_new_string(struct slice key, struct slice bytes, int64_t deadline)
{
    if (bytes.len > ENTRY_INLINE_MAX)
        return entry_new_value(key, string_new(bytes), deadline);
    return entry_new(key, deadline, (unsigned)bytes.len, bytes.ptr);
}

struct entry *entry_with_deadline(const struct entry *entry, int64_t deadline)
{
    return entry_new(entry_key(entry), deadline, entry->value_size, entry_payload(entry));
}

size_t entry_shell_size(const struct entry *entry)
{
    return (size_t)(entry_payload(entry) - (const char *)entry) + payload_size(entry->value_size);
}

void entry_free_shell(struct entry *entry)
{
    slab_free(entry, entry_shell_size(entry));
}

struct slice entry_string(const struct entry *entry)
{
    const struct value *value = entry_value(entry);
    return value ? string_bytes(value) : (struct slice){ entry_payload(entry), entry->value_size };
}

static int64_t first_field_deadline(const void *entry)
{
    return entry_type(entry) == VALUE_HASH ? hash_kind.earliest(entry_value(entry)) : NO_DEADLINE;
}

int64_t entry_next_due(const struct entry *entry)
{
    int64_t deadline = entry_deadline(entry);
    int64_t first_field = first_field_deadline(entry);
    return LESSER(deadline, first_field);
}

const char *entry_encoding(const struct entry *entry)
{
    const struct value *value = entry_value(entry);
    if (value)
        return value_kind(value->type)->encoding(value);
    int64_t number;
    if (parse_int(entry_string(entry), &number))
        return "int";
    return entry->value_size <= EMBEDDED_MAX ? "embstr" : "raw";
}

size_t entry_memory(const struct entry *entry, size_t samples)
{
    const struct value *value = entry_value(entry);
    return slab_good_size(entry_shell_size(entry)) + (value ? value_kind(value->type)->memory(value, samples) : 0);
}

static struct slice key_of(const void *entry)
{
    return entry_key(entry);
}

static int64_t deadline_of(const void *entry)
{
    return entry_deadline(entry);
}

static void free_with_value(void *entry, void *owner UNUSED)
{
    struct value *value = entry_value(entry);
    if (value)
        value_free(value);
    entry_free_shell(entry);
}

const struct dict_type entry_dict_type = {
    .key = key_of, .free = free_with_value, .deadline = deadline_of, .inner_deadline = first_field_deadline
};
