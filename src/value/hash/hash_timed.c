#include "value/hash/hash_timed.h"

struct sweep {
    int64_t now;
    void (*removing)(void *context, struct slice name);
    void *context;
    bool past_first;
};

/* Times before 1970 are all long past, so they may share a value. */
static struct item deadline_item(int64_t deadline)
{
    return item_of_int(deadline == NO_DEADLINE ? 0 : GREATER(deadline, 1));
}

static size_t deadline_position(const struct packed *packed, size_t position)
{
    return packed_next(packed, packed_next(packed, position));
}

static struct packed *write_deadline(struct packed *packed, size_t position, int64_t deadline)
{
    struct item item = deadline_item(deadline);
    return packed_splice(packed, deadline_position(packed, position), 1, &item, 1);
}

static size_t next_group(const struct packed *packed, size_t position)
{
    return packed_next(packed, deadline_position(packed, position));
}

static struct packed *find_earliest(struct packed *packed)
{
    int64_t earliest = NO_DEADLINE;
    for (size_t at = hash_timed_start(packed); at < packed_end(packed); at = next_group(packed, at)) {
        int64_t deadline = hash_timed_deadline(packed->bytes + at);
        earliest = LESSER(earliest, deadline);
    }
    return write_deadline(packed, 0, earliest);
}

/* Mends the first group after one field's deadline went from `before` to `after`. */
static struct packed *note_change(struct packed *packed, int64_t before, int64_t after)
{
    int64_t earliest = hash_timed_earliest(packed);
    if (after < earliest)
        return write_deadline(packed, 0, after);
    return before == earliest && after != before ? find_earliest(packed) : packed;
}

struct packed *hash_timed_from_pairs(struct packed *pairs)
{
    /* A field named "0" is stored as an integer, so it never equals this string. */
    struct packed *packed = packed_new();
    struct item first[TIMED_STRIDE] = { item_of_bytes(SLICE("0")), item_of_int(0), deadline_item(NO_DEADLINE) };
    packed = packed_splice(packed, 0, 0, first, TIMED_STRIDE);
    for (size_t position = 0; position < packed_end(pairs);) {
        struct item name = packed_read(pairs, &position);
        packed = hash_timed_append(packed, name, packed_read(pairs, &position), NO_DEADLINE);
    }
    packed_free(pairs);
    return packed;
}

size_t hash_timed_start(const struct packed *packed)
{
    return next_group(packed, 0);
}

int64_t hash_timed_deadline(const uint8_t *stored)
{
    stored += item_size_after(stored);
    stored += item_size_after(stored);
    int64_t deadline = item_read(stored).number;
    return deadline == 0 ? NO_DEADLINE : deadline;
}

int64_t hash_timed_earliest(const struct packed *packed)
{
    return hash_timed_deadline(packed->bytes);
}

struct packed *hash_timed_append(struct packed *packed, struct item name, struct item value, int64_t deadline)
{
    struct item group[TIMED_STRIDE] = { name, value, deadline_item(deadline) };
    return note_change(packed_splice(packed, packed_end(packed), 0, group, TIMED_STRIDE), NO_DEADLINE, deadline);
}

struct packed *hash_timed_set_deadline(struct packed *packed, size_t position, int64_t deadline)
{
    int64_t before = hash_timed_deadline(packed->bytes + position);
    return note_change(write_deadline(packed, position, deadline), before, deadline);
}

struct packed *hash_timed_remove(struct packed *packed, size_t position)
{
    int64_t before = hash_timed_deadline(packed->bytes + position);
    return note_change(packed_splice(packed, position, TIMED_STRIDE, NULL, 0), before, NO_DEADLINE);
}

static bool survives(void *context, const uint8_t *stored)
{
    struct sweep *sweep = context;
    bool is_field = sweep->past_first;
    sweep->past_first = true;
    if (!is_field || hash_timed_deadline(stored) > sweep->now)
        return true;
    char digits[INT_TEXT_MAX];
    sweep->removing(sweep->context, item_text(item_read(stored), digits));
    return false;
}

struct packed *hash_timed_remove_due(struct packed *packed, int64_t now,
                                     void (*removing)(void *context, struct slice name), void *context)
{
    struct sweep sweep = { now, removing, context, false };
    return find_earliest(packed_filter(packed, TIMED_STRIDE, survives, &sweep));
}
