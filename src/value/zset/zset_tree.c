#include "value/zset/zset_tree.h"

#include "base/mem.h"
#include "base/slab.h"

static size_t size_for(size_t length)
{
    return sizeof(struct zset_member) + (length >= ZSET_LONG_MEMBER ? sizeof length : 0) + length;
}

static size_t member_size(const struct zset_member *member)
{
    return size_for(zset_member_name(member).len);
}

static struct zset_member *member_new(struct zset_item item)
{
    struct zset_member *member = slab_alloc(size_for(item.member.len));
    member->score = item.score;
    member->length = (uint8_t)LESSER(item.member.len, (size_t)ZSET_LONG_MEMBER);
    char *name = member->bytes;
    if (member->length == ZSET_LONG_MEMBER)
        name = mempcpy(name, &item.member.len, sizeof item.member.len);
    if (item.member.len > 0)
        memcpy(name, item.member.ptr, item.member.len);
    return member;
}

static struct slice member_key(const void *member)
{
    return zset_member_name(member);
}

static void member_free(void *member, UNUSED void *owner)
{
    slab_free(member, member_size(member));
}

static const struct dict_type member_type = { .key = member_key, .free = member_free };

struct zset_tree *zset_tree_new(struct dict_env *dicts, size_t expected)
{
    struct zset_tree *set = MEM_NEW(struct zset_tree);
    set->members = dict_new(dicts, &member_type, NULL);
    dict_reserve(set->members, expected);
    return set;
}

void zset_tree_free(struct zset_tree *set)
{
    tree_clear(&set->order, NULL, NULL);
    dict_free(set->members);
    mem_free(set);
}

static size_t member_memory(const void *member, UNUSED size_t samples)
{
    return slab_good_size(member_size(member));
}

size_t zset_tree_memory(const struct zset_tree *set, size_t samples)
{
    return sizeof *set + dict_memory(set->members) + tree_memory(&set->order, member_memory, samples);
}

/* An integer that orders as the score does, with both zeros alike. */
static uint64_t order_key(double score)
{
    const uint64_t sign = UINT64_C(1) << 63;
    uint64_t bits;
    score += 0.0;
    memcpy(&bits, &score, sizeof bits);
    return bits & sign ? ~bits : bits | sign;
}

struct name_target {
    struct slice name;
    bool or_equal;
    uintptr_t known; /* where the tree has the member with that name; never read, for it may have moved */
};

static bool name_is_before(const void *member, const void *target)
{
    const struct name_target *wanted = target;
    return (uintptr_t)member != wanted->known &&
           slice_compare(zset_member_name(member), wanted->name) < (int)wanted->or_equal;
}

static void seek_member(const struct zset_tree *set, const struct zset_member *member, uintptr_t known,
                        struct tree_cursor *cursor)
{
    struct name_target target = { .name = zset_member_name(member), .known = known };
    tree_seek(&set->order, &(struct tree_probe){ order_key(member->score), name_is_before, &target }, cursor);
}

static void *compact_member(void *owner, void *member)
{
    uintptr_t old = (uintptr_t)member;
    member = slab_compact(member, member_size(member));
    if ((uintptr_t)member != old) {
        struct tree_cursor cursor;
        seek_member(owner, member, old, &cursor);
        tree_replace(&cursor, member);
    }
    return member;
}

uint64_t zset_tree_compact(struct zset_tree *set, uint64_t cursor)
{
    return dict_relocate(set->members, cursor, compact_member, set);
}

size_t zset_tree_rank(const struct zset_tree *set, const struct zset_member *member)
{
    struct tree_cursor cursor;
    seek_member(set, member, (uintptr_t)member, &cursor);
    return tree_rank(&cursor);
}

static size_t count_before(const struct zset_tree *set, struct tree_probe probe)
{
    struct tree_cursor cursor;
    tree_seek(&set->order, &probe, &cursor);
    return tree_rank(&cursor);
}

size_t zset_tree_count_below_score(const struct zset_tree *set, double score, bool or_equal)
{
    return count_before(set, (struct tree_probe){ .key = order_key(score) + or_equal });
}

size_t zset_tree_count_below_name(const struct zset_tree *set, struct slice name, bool or_equal)
{
    struct name_target target = { .name = name, .or_equal = or_equal };
    return count_before(set,
                        (struct tree_probe){ .is_before = name_is_before, .target = &target, .ignore_keys = true });
}

static void enter_order(struct zset_tree *set, struct zset_member *member)
{
    struct tree_cursor cursor;
    seek_member(set, member, 0, &cursor);
    tree_insert(&set->order, &cursor, order_key(member->score), member);
}

static void leave_order(struct zset_tree *set, const struct zset_member *member)
{
    struct tree_cursor cursor;
    seek_member(set, member, (uintptr_t)member, &cursor);
    tree_remove(&set->order, &cursor);
}

void zset_tree_append(struct zset_tree *set, struct zset_item item)
{
    struct zset_member *member = member_new(item);
    dict_add(set->members, member);
    tree_append(&set->order, order_key(item.score), member);
}

void zset_tree_insert(struct zset_tree *set, const struct dict_place *place, struct zset_item item)
{
    struct zset_member *member = member_new(item);
    dict_add_at(set->members, place, member);
    enter_order(set, member);
}

void zset_tree_rescore(struct zset_tree *set, struct zset_member *member, double score)
{
    leave_order(set, member);
    member->score = score;
    enter_order(set, member);
}

bool zset_tree_remove(struct zset_tree *set, struct slice name)
{
    struct zset_member *member = dict_take(set->members, name);
    if (!member)
        return false;
    leave_order(set, member);
    member_free(member, NULL);
    return true;
}

static void delete_member(void *members, void *member)
{
    member_free(dict_take(members, zset_member_name(member)), NULL);
}

void zset_tree_remove_span(struct zset_tree *set, struct zset_span span)
{
    tree_remove_run(&set->order, span.first, span.count, delete_member, set->members);
}
