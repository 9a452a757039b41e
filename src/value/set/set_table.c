#include "value/set/set_table.h"

#include "base/slab.h"
#include "ds/sample.h"

enum {
    LONG_MEMBER = UINT8_MAX
};

struct __attribute__((packed)) member {
    struct dict_link link;
    uint8_t size;
    char bytes[];
};

struct slice set_table_member(const void *entry)
{
    const struct member *member = entry;
    if (LIKELY(member->size != LONG_MEMBER))
        return (struct slice){ member->bytes, member->size };
    uint32_t size;
    memcpy(&size, member->bytes, sizeof size);
    return (struct slice){ member->bytes + sizeof size, size };
}

static size_t size_for(size_t len)
{
    return sizeof(struct member) + (len >= LONG_MEMBER ? sizeof(uint32_t) : 0) + len;
}

static size_t member_size(const void *entry)
{
    return size_for(set_table_member(entry).len);
}

static struct member *member_new(struct slice text)
{
    ASSERT(text.len <= UINT32_MAX);
    uint32_t len = text.len;
    struct member *member = slab_alloc(size_for(len));
    member->size = LESSER(len, LONG_MEMBER);
    if (member->size == LONG_MEMBER)
        memcpy(member->bytes, &len, sizeof len);
    if (len > 0)
        memcpy((char *)member + size_for(len) - len, text.ptr, len);
    return member;
}

static void *member_copy(const void *entry, void *owner UNUSED)
{
    return member_new(set_table_member(entry));
}

static void member_free(void *entry, void *owner UNUSED)
{
    slab_free(entry, member_size(entry));
}

static void *member_compact(void *context UNUSED, void *entry)
{
    return slab_compact(entry, member_size(entry));
}

static const struct dict_type member_type = { .key = set_table_member, .copy = member_copy, .free = member_free };

struct dict *set_table_new(const struct value_env *env, size_t expected)
{
    struct dict *table = dict_new(env->dicts, &member_type, NULL);
    dict_reserve(table, expected);
    return table;
}

bool set_table_add(struct dict *table, struct slice member)
{
    struct dict_place place;
    if (dict_locate(table, member, &place))
        return false;
    dict_add_at(table, &place, member_new(member));
    return true;
}

size_t set_table_memory(const struct dict *table, size_t samples)
{
    return sample_dict_memory(table, samples, member_size);
}

uint64_t set_table_compact(struct dict *table, uint64_t cursor)
{
    return dict_relocate(table, cursor, member_compact, NULL);
}
