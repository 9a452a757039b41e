#include "rdb/block.h"

#include "rdb/format.h"
#include "rdb/listpack.h"

enum {
    END_MARK = 0xff,
    LONG_LENGTH = 0xfe, /* in ziplists and zipmaps: four bytes follow */
    ZIPLIST_HEADER_SIZE = 10,
};

enum ziplist_lead {
    ZIPLIST_STRING_14 = 0x40,
    ZIPLIST_STRING_32 = 0x80,
    ZIPLIST_INT_16 = 0xc0,
    ZIPLIST_INT_32 = 0xd0,
    ZIPLIST_INT_64 = 0xe0,
    ZIPLIST_INT_24 = 0xf0,
    ZIPLIST_ZERO = 0xf1, /* up to twelve follow it */
    ZIPLIST_INT_8 = 0xfe,
};

static struct block_item damage(struct block *block)
{
    block->damaged = true;
    block->rest.len = 0;
    return (struct block_item){ .bytes = SLICE("") };
}

static struct block_item take_string(struct block *block, size_t size)
{
    if (UNLIKELY(size > block->rest.len))
        return damage(block);
    struct block_item item = { .bytes = { block->rest.ptr, size } };
    block->rest = slice_skip(block->rest, size);
    return item;
}

static size_t take_unsigned(struct block *block, size_t size)
{
    struct slice bytes = take_string(block, size).bytes;
    return bytes.len ? from_little_endian(bytes.ptr, size) : 0;
}

static struct block_item integer_item(int64_t number)
{
    return (struct block_item){ .is_integer = true, .integer = number };
}

static struct block_item take_signed(struct block *block, size_t size)
{
    struct slice bytes = take_string(block, size).bytes;
    return integer_item(bytes.len ? from_signed_little_endian(bytes.ptr, size) : 0);
}

static struct block_item take_listpack_contents(struct block *block)
{
    size_t lead = take_unsigned(block, 1);
    if (lead < LISTPACK_STRING_6)
        return integer_item((int64_t)lead);
    if (lead < LISTPACK_INT_13)
        return take_string(block, lead - LISTPACK_STRING_6);
    if (lead < LISTPACK_STRING_12) {
        int64_t bits = (int64_t)((lead - LISTPACK_INT_13) << 8 | take_unsigned(block, 1));
        return integer_item(bits < 1 << 12 ? bits : bits - (1 << 13));
    }
    if (lead < LISTPACK_STRING_32)
        return take_string(block, (lead - LISTPACK_STRING_12) << 8 | take_unsigned(block, 1));
    if (lead == LISTPACK_STRING_32)
        return take_string(block, take_unsigned(block, sizeof(uint32_t)));
    if (lead <= LISTPACK_INT_32)
        return take_signed(block, 2 + lead - LISTPACK_INT_16);
    return lead == LISTPACK_INT_64 ? take_signed(block, sizeof(int64_t)) : damage(block);
}

static struct block_item take_listpack_item(struct block *block)
{
    size_t before = block->rest.len;
    struct block_item item = take_listpack_contents(block);
    size_t size = before - block->rest.len;
    size_t back_size = listpack_back_size(size);
    /* Redis up to 7.4 puts a zero in front of a size whose bits are all ones, such as 16383. */
    if (block->rest.len > 0 && block->rest.ptr[0] == 0)
        back_size++;
    struct slice back = take_string(block, back_size).bytes;
    size_t stated = 0;
    for (size_t i = 0; i < back.len; i++)
        stated = stated << LISTPACK_BACK_BITS | (unsigned char)back.ptr[i] % (1U << LISTPACK_BACK_BITS);
    return stated == size ? item : damage(block);
}

static size_t take_old_length(struct block *block)
{
    size_t length = take_unsigned(block, 1);
    if (length == END_MARK)
        damage(block);
    return length == LONG_LENGTH ? take_unsigned(block, sizeof(uint32_t)) : length;
}

static struct block_item take_ziplist_item(struct block *block)
{
    take_old_length(block); /* of the item before */
    size_t lead = take_unsigned(block, 1);
    if (lead < ZIPLIST_STRING_14)
        return take_string(block, lead);
    if (lead < ZIPLIST_STRING_32)
        return take_string(block, (lead - ZIPLIST_STRING_14) << 8 | take_unsigned(block, 1));
    if (lead >= ZIPLIST_ZERO && lead < ZIPLIST_INT_8)
        return integer_item((int64_t)(lead - ZIPLIST_ZERO));
    switch (lead) {
    case ZIPLIST_STRING_32:
        return take_string(block, __builtin_bswap32((uint32_t)take_unsigned(block, sizeof(uint32_t))));
    case ZIPLIST_INT_8:
        return take_signed(block, 1);
    case ZIPLIST_INT_16:
        return take_signed(block, 2);
    case ZIPLIST_INT_24:
        return take_signed(block, 3);
    case ZIPLIST_INT_32:
        return take_signed(block, 4);
    case ZIPLIST_INT_64:
        return take_signed(block, 8);
    default:
        return damage(block);
    }
}

/* Fields and values take turns; a value has a count of the unused bytes that follow it. */
static struct block_item take_zipmap_item(struct block *block)
{
    size_t length = take_old_length(block);
    size_t unused = block->seen % 2 ? take_unsigned(block, 1) : 0;
    struct block_item item = take_string(block, length);
    take_string(block, unused);
    return item;
}

static void drop_end_mark(struct block *block)
{
    if (block->rest.len > 0 && (unsigned char)block->rest.ptr[block->rest.len - 1] == END_MARK)
        block->rest.len--;
    else
        damage(block);
}

/* Listpacks and ziplists start with their size, and their headers end with their count. */
static void open_list(struct block *block, size_t header_size)
{
    size_t size = block->rest.len;
    if (take_unsigned(block, sizeof(uint32_t)) != size)
        damage(block);
    take_string(block, header_size - sizeof(uint32_t) - sizeof(uint16_t));
    size_t count = take_unsigned(block, sizeof(uint16_t));
    block->claimed = count == UINT16_MAX ? 0 : count;
    drop_end_mark(block);
    if (count == 0 && block_has_more(block))
        damage(block);
}

static void open_intset(struct block *block)
{
    block->width = take_unsigned(block, sizeof(uint32_t));
    block->claimed = take_unsigned(block, sizeof(uint32_t));
    if ((block->width != 2 && block->width != 4 && block->width != 8) ||
        block->claimed * block->width != block->rest.len) {
        block->width = 1;
        damage(block);
    }
}

struct block block_open(enum block_format format, struct slice bytes)
{
    struct block block = { .format = format, .rest = bytes };
    if (format == BLOCK_INTSET) {
        open_intset(&block);
    } else if (format == BLOCK_ZIPMAP) {
        take_string(&block, 1); /* a count that need not be right */
        drop_end_mark(&block);
    } else {
        open_list(&block, format == BLOCK_LISTPACK ? LISTPACK_HEADER_SIZE : ZIPLIST_HEADER_SIZE);
    }
    if (block.claimed > block.rest.len) {
        block.claimed = 0;
        damage(&block);
    }
    return block;
}

struct block_item block_take(struct block *block)
{
    struct block_item item = block->format == BLOCK_LISTPACK  ? take_listpack_item(block)
                             : block->format == BLOCK_INTSET  ? take_signed(block, block->width)
                             : block->format == BLOCK_ZIPLIST ? take_ziplist_item(block)
                                                              : take_zipmap_item(block);
    block->seen++;
    return item;
}

struct slice block_take_text(struct block *block, char digits[INT_TEXT_MAX])
{
    struct block_item item = block_take(block);
    return item.is_integer ? format_int(digits, item.integer) : item.bytes;
}

int64_t block_take_integer(struct block *block)
{
    struct block_item item = block_take(block);
    if (!item.is_integer && !parse_int(item.bytes, &item.integer))
        return damage(block).integer;
    return item.integer;
}

bool block_ended_well(const struct block *block)
{
    return !block->damaged && !block_has_more(block) && (block->claimed == 0 || block->claimed == block->seen);
}
