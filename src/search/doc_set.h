/*
 * A set of document ids: the posting list of a term, or the candidates of a query. All zeros is a valid empty one.
 *
 * A small set is one sorted array, in place for up to two ids. A large one is split by the upper 16 bits into chunks,
 * each a sorted array of the lower bits or, where that is smaller, a bitmap. So any change moves at most 8 KB.
 */
#pragma once

#include "base/macros.h"

#define NO_DOC UINT32_MAX

struct doc_set {
    uint32_t count;
    uint32_t chunk_count; /* 0 while the set is small */
    union {
        uint32_t few[2];
        uint32_t *flat; /* has room for the next power of two */
        struct doc_chunk *chunks;
    };
};

/* Leaves an empty set. */
void doc_set_clear(struct doc_set *set);
size_t doc_set_memory(const struct doc_set *set);

bool doc_set_has(const struct doc_set *set, uint32_t id);
/* Each returns whether the set changed. */
bool doc_set_add(struct doc_set *set, uint32_t id);
bool doc_set_remove(struct doc_set *set, uint32_t id);
/* The least id that is not below `from`, or NO_DOC. */
uint32_t doc_set_next(const struct doc_set *set, uint32_t from);

/* A loop in ascending order, which declares `id`. The body may change the set. */
#define DOC_SET_EACH(id, set) \
    for (uint32_t id = doc_set_next(set, 0); (id) != NO_DOC; (id) = doc_set_next(set, (id) + 1))

/* In any order, and repeats do no harm. */
void doc_set_add_all(struct doc_set *set, const uint32_t *ids, size_t count);
/* Each changes `set` and leaves `other` alone. */
void doc_set_unite(struct doc_set *set, const struct doc_set *other);
void doc_set_intersect(struct doc_set *set, const struct doc_set *other);
void doc_set_subtract(struct doc_set *set, const struct doc_set *other);
