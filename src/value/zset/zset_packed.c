#include "value/zset/zset_packed.h"

#include "base/slab.h"

union __attribute__((packed, may_alias)) score_cell {
    int8_t tiny;
    int16_t small;
    int32_t whole;
    double real;
};

static unsigned width_for(double score)
{
    if (!(score >= INT32_MIN && score <= INT32_MAX) || score != (int32_t)score)
        return sizeof(double);
    int32_t whole = (int32_t)score;
    return whole == (int8_t)whole ? sizeof(int8_t) : whole == (int16_t)whole ? sizeof(int16_t) : sizeof(int32_t);
}

static double read_score(const char *bytes, unsigned width)
{
    union score_cell cell;
    switch (width) {
    case sizeof cell.tiny:
        return (int8_t)*bytes;
    case sizeof cell.small:
        memcpy(&cell, bytes, sizeof cell.small);
        return cell.small;
    case sizeof cell.whole:
        memcpy(&cell, bytes, sizeof cell.whole);
        return cell.whole;
    default:
        memcpy(&cell, bytes, sizeof cell.real);
        return cell.real;
    }
}

static void write_score(struct zset_packed *packed, size_t rank, double score)
{
    union score_cell cell;
    if (packed->width == sizeof cell.real)
        cell.real = score + 0.0;
    else
        cell.whole = (int32_t)score; /* the low bytes come first */
    memcpy(packed->columns + rank * packed->width, &cell, packed->width);
}

struct zset_packed *zset_packed_new(void)
{
    struct zset_packed *packed = slab_alloc(sizeof *packed);
    *packed = (struct zset_packed){ .size = sizeof *packed, .width = 1 };
    return packed;
}

double zset_packed_score(const struct zset_packed *packed, size_t rank)
{
    return read_score(packed->columns + rank * packed->width, packed->width);
}

static struct zset_spot advance(const struct zset_packed *packed, struct zset_spot spot, size_t count)
{
    const uint8_t *lengths = zset_packed_lengths(packed);
    for (; count > 0; count--)
        spot.offset += lengths[spot.rank++];
    return spot;
}

struct zset_spot zset_packed_spot(const struct zset_packed *packed, size_t rank)
{
    return advance(packed, (struct zset_spot){ 0 }, rank);
}

bool zset_packed_find(const struct zset_packed *packed, struct slice member, struct zset_spot *spot)
{
    const uint8_t *lengths = zset_packed_lengths(packed);
    const char *members = (const char *)lengths + packed->count;
    size_t offset = 0, last = member.len - 1;
    for (size_t rank = 0; rank < packed->count; offset += lengths[rank++]) {
        if (lengths[rank] != member.len)
            continue;
        /* Members tend to share a prefix, so the last byte rules most of them out. */
        if (member.len == 0 ||
            (members[offset + last] == member.ptr[last] && memcmp(members + offset, member.ptr, last) == 0)) {
            *spot = (struct zset_spot){ rank, offset };
            return true;
        }
    }
    return false;
}

size_t zset_packed_count_below(const struct zset_packed *packed, double score, bool or_equal)
{
    size_t low = 0, high = packed->count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        double stored = zset_packed_score(packed, middle);
        if (stored < score || (or_equal && stored == score))
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static struct zset_spot spot_for(const struct zset_packed *packed, struct zset_item item)
{
    struct zset_spot spot = zset_packed_spot(packed, zset_packed_count_below(packed, item.score, false));
    while (spot.rank < packed->count && zset_packed_score(packed, spot.rank) == item.score &&
           slice_compare(zset_packed_member(packed, spot), item.member) < 0)
        spot = advance(packed, spot, 1);
    return spot;
}

static struct zset_packed *resize(struct zset_packed *packed, size_t size)
{
    packed = slab_realloc(packed, packed->size, size);
    packed->size = (uint32_t)size;
    return packed;
}

static struct zset_packed *widen_for(struct zset_packed *packed, double score)
{
    unsigned old_width = packed->width, width = width_for(score);
    if (LIKELY(width <= old_width))
        return packed;
    size_t count = packed->count, rest = packed->size - sizeof *packed - count * old_width;
    packed = resize(packed, packed->size + count * (width - old_width));
    memmove(packed->columns + count * width, packed->columns + count * old_width, rest);
    packed->width = (uint8_t)width;
    for (size_t rank = count; rank-- > 0;)
        write_score(packed, rank, read_score(packed->columns + rank * old_width, old_width));
    return packed;
}

/* Where a spot lies in each column, in bytes from the start of the first. */
struct cuts {
    size_t score, length, member;
};

static struct cuts cuts_at(const struct zset_packed *packed, struct zset_spot spot)
{
    size_t lengths = (size_t)packed->count * packed->width;
    return (struct cuts){ spot.rank * packed->width, lengths + spot.rank, lengths + packed->count + spot.offset };
}

static void write_item(struct zset_packed *packed, struct zset_spot spot, struct zset_item item)
{
    struct cuts at = cuts_at(packed, spot);
    write_score(packed, spot.rank, item.score);
    packed->columns[at.length] = (char)item.member.len;
    if (item.member.len > 0)
        memcpy(packed->columns + at.member, item.member.ptr, item.member.len);
}

struct zset_packed *zset_packed_insert(struct zset_packed *packed, struct zset_item item)
{
    packed = widen_for(packed, item.score);
    struct zset_spot spot = spot_for(packed, item);
    struct cuts at = cuts_at(packed, spot);
    size_t end = packed->size - sizeof *packed, width = packed->width;
    packed = resize(packed, packed->size + width + 1 + item.member.len);

    char *columns = packed->columns;
    memmove(columns + at.member + width + 1 + item.member.len, columns + at.member, end - at.member);
    memmove(columns + at.length + width + 1, columns + at.length, at.member - at.length);
    memmove(columns + at.score + width, columns + at.score, at.length - at.score);
    packed->count++;
    write_item(packed, spot, item);
    return packed;
}

/* Closes the gap of `size` bytes at `from`, and opens one at `to`. */
static void move_gap(char *columns, size_t from, size_t to, size_t size)
{
    if (to > from)
        memmove(columns + from, columns + from + size, to - from);
    else
        memmove(columns + to + size, columns + to, from - to);
}

struct zset_packed *zset_packed_rescore(struct zset_packed *packed, struct zset_spot spot, struct zset_item item)
{
    packed = widen_for(packed, item.score);
    struct zset_spot target = spot_for(packed, item);
    if (target.rank > spot.rank)
        target = (struct zset_spot){ target.rank - 1, target.offset - item.member.len };
    if (target.rank == spot.rank) {
        write_score(packed, spot.rank, item.score);
        return packed;
    }
    struct cuts from = cuts_at(packed, spot), to = cuts_at(packed, target);
    move_gap(packed->columns, from.score, to.score, packed->width);
    move_gap(packed->columns, from.length, to.length, 1);
    move_gap(packed->columns, from.member, to.member, item.member.len);
    write_item(packed, target, item);
    return packed;
}

struct zset_packed *zset_packed_remove(struct zset_packed *packed, struct zset_spot first, size_t count)
{
    struct cuts from = cuts_at(packed, first), to = cuts_at(packed, advance(packed, first, count));
    const struct slice kept[] = {
        { packed->columns + to.score, from.length - to.score },
        { packed->columns + to.length, from.member - to.length },
        { packed->columns + to.member, packed->size - sizeof *packed - to.member },
    };
    size_t end = from.score;
    for (size_t i = 0; i < ARRAY_LEN(kept); end += kept[i++].len)
        memmove(packed->columns + end, kept[i].ptr, kept[i].len);
    packed->count -= count;
    return resize(packed, sizeof *packed + end);
}
