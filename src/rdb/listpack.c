#include "rdb/listpack.h"

#include "base/number.h"

enum {
    LEAD_MAX = 9,
    BACK_MAX = 5,
    BACK_MORE = 1 << LISTPACK_BACK_BITS,
};

void listpack_begin(struct listpack *listpack)
{
    listpack->bytes.len = 0;
    buf_reserve(&listpack->bytes, LISTPACK_HEADER_SIZE);
    listpack->bytes.len = LISTPACK_HEADER_SIZE;
    listpack->count = 0;
}

/* `head` holds the lead byte in its lowest bits, and what follows above it. */
static void add_item(struct listpack *listpack, uint64_t head, size_t head_size, struct slice contents)
{
    char *out = buf_reserve(&listpack->bytes, LEAD_MAX + contents.len + BACK_MAX);
    memcpy(out, &head, sizeof head);
    if (contents.len > 0)
        memcpy(out + head_size, contents.ptr, contents.len);
    size_t size = head_size + contents.len;
    size_t back_size = listpack_back_size(size);
    if (UNLIKELY(back_size > 1 && listpack_back_size(size + 1) > back_size)) {
        listpack->has_disputed_item = true;
        back_size += listpack->for_redis_7;
    }
    for (size_t i = 0; i < back_size; i++) {
        size_t bits = (size >> (LISTPACK_BACK_BITS * (back_size - 1 - i))) % BACK_MORE;
        out[size + i] = (char)(i == 0 ? bits : bits | BACK_MORE);
    }
    listpack->bytes.len += size + back_size;
    listpack->count++;
}

/* A lead byte that carries the high bits of a number, and a second with the low ones. */
static uint64_t split_head(unsigned lead, uint64_t number)
{
    return (lead | number >> 8) | (number & UINT8_MAX) << 8;
}

static bool fits(int64_t number, int bits)
{
    return number >= -(INT64_C(1) << (bits - 1)) && number < INT64_C(1) << (bits - 1);
}

void listpack_add_integer(struct listpack *listpack, int64_t number)
{
    struct slice bytes = { (const char *)&number, sizeof number };
    if (number >= 0 && number < LISTPACK_STRING_6)
        add_item(listpack, (uint64_t)number, 1, SLICE(""));
    else if (fits(number, 13))
        add_item(listpack, split_head(LISTPACK_INT_13, (uint64_t)number % (1 << 13)), 2, SLICE(""));
    else if (fits(number, 16))
        add_item(listpack, LISTPACK_INT_16, 1, slice_head(bytes, 2));
    else if (fits(number, 24))
        add_item(listpack, LISTPACK_INT_24, 1, slice_head(bytes, 3));
    else if (fits(number, 32))
        add_item(listpack, LISTPACK_INT_32, 1, slice_head(bytes, 4));
    else
        add_item(listpack, LISTPACK_INT_64, 1, bytes);
}

void listpack_add(struct listpack *listpack, struct slice text)
{
    /* The other servers compare an integer only with items that are stored as one. */
    int64_t number;
    if (text.len < INT_TEXT_MAX && parse_int(text, &number))
        listpack_add_integer(listpack, number);
    else
        listpack_add_string(listpack, text);
}

void listpack_add_string(struct listpack *listpack, struct slice text)
{
    if (text.len < 1 << 6)
        add_item(listpack, LISTPACK_STRING_6 | text.len, 1, text);
    else if (text.len < 1 << 12)
        add_item(listpack, split_head(LISTPACK_STRING_12, text.len), 2, text);
    else
        add_item(listpack, LISTPACK_STRING_32 | text.len << 8, 1 + sizeof(uint32_t), text);
}

struct slice listpack_end(struct listpack *listpack)
{
    buf_append_byte(&listpack->bytes, (char)LISTPACK_END);
    uint32_t size = (uint32_t)listpack->bytes.len;
    uint16_t count = (uint16_t)LESSER(listpack->count, UINT16_MAX);
    memcpy(listpack->bytes.data, &size, sizeof size);
    memcpy(listpack->bytes.data + sizeof size, &count, sizeof count);
    return buf_slice(&listpack->bytes);
}
