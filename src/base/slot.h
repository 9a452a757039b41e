/* The hash slots among which a cluster divides its keys, and sets of them. */
#pragma once

#include "base/slice.h"

enum {
    SLOT_COUNT = 16384,
    SLOT_WORDS = SLOT_COUNT / 64
};

/* The part of a key that decides its slot: what its first braces hold, or all of it if that is nothing. */
struct slice slot_tag(struct slice key);
unsigned slot_of_key(struct slice key);
/* The slot of every key that a glob matches, or -1 if they may differ. */
int slot_of_pattern(struct slice pattern);

/* On a little-endian machine this is also the layout that the cluster bus uses. */
struct slot_set {
    uint64_t words[SLOT_WORDS];
};

static inline bool slot_set_has(const struct slot_set *set, unsigned slot)
{
    return set->words[slot / 64] >> slot % 64 & 1;
}

static inline void slot_set_put(struct slot_set *set, unsigned slot, bool member)
{
    set->words[slot / 64] = (set->words[slot / 64] & ~((uint64_t)1 << slot % 64)) | (uint64_t)member << slot % 64;
}

/* The first member from `slot` on that is not in `except`, which may be NULL. SLOT_COUNT if there is none. */
unsigned slot_set_next(const struct slot_set *set, const struct slot_set *except, unsigned slot);
/* The last slot of the unbroken run of members that starts at `first`. */
unsigned slot_set_run_end(const struct slot_set *set, unsigned first);

/* The body may change either set. */
#define SLOTS_EACH(slot, set, except) \
    for (unsigned(slot) = slot_set_next(set, except, 0); (slot) < SLOT_COUNT; \
         (slot) = slot_set_next(set, except, (slot) + 1))
#define SLOT_RUNS_EACH(first, last, set) \
    for (unsigned(first) = slot_set_next(set, NULL, 0), (last); \
         (first) < SLOT_COUNT && ((last) = slot_set_run_end(set, first), true); \
         (first) = slot_set_next(set, NULL, (last) + 1))
