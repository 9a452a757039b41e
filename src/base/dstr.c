#include "base/dstr.h"

#include "base/slab.h"

/* Up to this length the room doubles. Past it, it grows by this much or by a share of the length. */
#define DOUBLING_LIMIT MIB
enum {
    LARGE_GROWTH_DIVISOR = 8
};

struct dstr {
    uint8_t width;
    char rest[];
};

enum field {
    FIELD_LENGTH,
    FIELD_CAPACITY,
    FIELD_COUNT
};

static size_t header_size(unsigned width)
{
    return sizeof(struct dstr) + FIELD_COUNT * width;
}

static size_t width_limit(unsigned width)
{
    return SIZE_MAX >> 8 * (sizeof(size_t) - width);
}

static unsigned width_for(size_t capacity)
{
    unsigned width = 1;
    while (capacity > width_limit(width))
        width *= 2;
    return width;
}

/* Numbers are little-endian, as base/address.h insists. Each case has a constant size, so it is a single load. */
static size_t get_field(const struct dstr *string, enum field field)
{
    const char *at = string->rest + field * string->width;
    size_t value = 0;
    switch (string->width) {
    case 1:
        return (unsigned char)*at;
    case 2:
        memcpy(&value, at, 2);
        return value;
    case 4:
        memcpy(&value, at, 4);
        return value;
    default:
        memcpy(&value, at, 8);
        return value;
    }
}

static void set_field(struct dstr *string, enum field field, size_t value)
{
    memcpy(string->rest + field * string->width, &value, string->width);
}

static size_t block_size(const struct dstr *string)
{
    return header_size(string->width) + dstr_capacity(string);
}

/* At least `wanted`, and as much more as the allocator would give and the header can record. */
static size_t good_capacity(size_t wanted, unsigned width)
{
    size_t capacity = slab_good_size(header_size(width) + wanted) - header_size(width);
    return LESSER(capacity, width_limit(width));
}

static struct dstr *set_header(struct dstr *string, unsigned width, size_t length, size_t capacity)
{
    string->width = (uint8_t)width;
    set_field(string, FIELD_LENGTH, length);
    set_field(string, FIELD_CAPACITY, capacity);
    return string;
}

struct dstr *dstr_new_unset(size_t length)
{
    unsigned width = width_for(length);
    size_t capacity = good_capacity(length, width);
    return set_header(slab_alloc(header_size(width) + capacity), width, length, capacity);
}

struct dstr *dstr_new(struct slice bytes)
{
    struct dstr *string = dstr_new_unset(bytes.len);
    if (bytes.len > 0)
        memcpy(dstr_bytes(string), bytes.ptr, bytes.len);
    return string;
}

void dstr_free(struct dstr *string)
{
    slab_free(string, block_size(string));
}

struct slice dstr_slice(const struct dstr *string)
{
    return (struct slice){ string->rest + FIELD_COUNT * string->width, get_field(string, FIELD_LENGTH) };
}

char *dstr_bytes(struct dstr *string)
{
    return string->rest + FIELD_COUNT * string->width;
}

size_t dstr_capacity(const struct dstr *string)
{
    return get_field(string, FIELD_CAPACITY);
}

size_t dstr_memory(const struct dstr *string)
{
    return slab_good_size(block_size(string));
}

size_t dstr_with_spare_room(size_t length)
{
    return length + (length < DOUBLING_LIMIT ? length : GREATER(DOUBLING_LIMIT, length / LARGE_GROWTH_DIVISOR));
}

struct dstr *dstr_resize(struct dstr *string, size_t length)
{
    if (length <= dstr_capacity(string)) {
        set_field(string, FIELD_LENGTH, length);
        return string;
    }
    size_t old_header = header_size(string->width);
    size_t old_length = get_field(string, FIELD_LENGTH);
    size_t wanted = dstr_with_spare_room(length);
    unsigned width = width_for(wanted);
    size_t capacity = good_capacity(wanted, width);

    char *block = slab_realloc(string, block_size(string), header_size(width) + capacity);
    if (header_size(width) != old_header)
        memmove(block + header_size(width), block + old_header, old_length);
    return set_header((struct dstr *)block, width, length, capacity);
}

struct dstr *dstr_compact(struct dstr *string)
{
    return slab_compact(string, block_size(string));
}
