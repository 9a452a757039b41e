#include "value/stream/stream_block.h"

#include "base/slab.h"

enum entry_flag {
    ENTRY_DELETED = 1 << 0,
    ENTRY_OWN_FIELDS = 1 << 1,
};

enum {
    ENTRY_FLAG_BITS = 2,
    DIGIT_BITS = 7,
    MORE_DIGITS = 1 << DIGIT_BITS,
    FORWARDS = 1,
    BACKWARDS = -1,
    /* A block grows by half, but a huge one no further than this beyond its need. */
    MAX_SPARE_ROOM = 64 * 1024,
};

static size_t number_size(uint64_t number)
{
    size_t size = 1;
    for (; number >= MORE_DIGITS; number >>= DIGIT_BITS)
        size++;
    return size;
}

static char *write_number(char *at, uint64_t number, int step)
{
    for (; number >= MORE_DIGITS; number >>= DIGIT_BITS, at += step)
        *at = (char)(number | MORE_DIGITS);
    *at = (char)number;
    return at + step;
}

static uint64_t read_number(const char **at, int step)
{
    uint64_t number = 0;
    for (unsigned shift = 0;; shift += DIGIT_BITS) {
        uint8_t digit = (uint8_t)(*at)[0];
        *at += step;
        number |= (uint64_t)(digit & (MORE_DIGITS - 1)) << shift;
        if (LIKELY(digit < MORE_DIGITS))
            return number;
    }
}

static struct slice read_word(const char **at)
{
    size_t length = read_number(at, FORWARDS);
    *at += length;
    return (struct slice){ *at - length, length };
}

/* Every `stride`th of `count` words. */
struct word_run {
    const struct slice *words;
    size_t count;
    size_t stride;
};

static size_t run_size(struct word_run run)
{
    size_t size = 0;
    for (size_t i = 0; i < run.count; i += run.stride)
        size += number_size(run.words[i].len) + run.words[i].len;
    return size;
}

static char *write_run(char *at, struct word_run run)
{
    for (size_t i = 0; i < run.count; i += run.stride) {
        at = write_number(at, run.words[i].len, FORWARDS);
        if (run.words[i].len > 0)
            at = mempcpy(at, run.words[i].ptr, run.words[i].len);
    }
    return at;
}

size_t stream_block_size(const struct stream_block *block)
{
    return sizeof *block + block->room;
}

void stream_block_free(struct stream_block *block)
{
    slab_free(block, stream_block_size(block));
}

static struct stream_block *set_room(struct stream_block *block, size_t room)
{
    block = slab_realloc(block, stream_block_size(block), sizeof *block + room);
    block->room = (uint32_t)room;
    return block;
}

struct stream_block *stream_block_seal(struct stream_block *block)
{
    return set_room(block, block->used);
}

struct stream_block *stream_block_new(struct stream_id id, const struct slice *words, size_t pairs)
{
    struct word_run names = { words, 2 * pairs, 2 };
    uint32_t size = (uint32_t)(number_size(pairs) + run_size(names));
    struct stream_block *block = slab_alloc(sizeof *block + size);
    *block = (struct stream_block){ .base = id, .room = size, .used = size, .start = size };
    write_run(write_number(block->data, pairs, FORWARDS), names);
    return stream_block_append(block, id, words, pairs);
}

static bool has_shared_fields(const struct stream_block *block, const struct slice *words, size_t pairs)
{
    const char *at = block->data;
    if (read_number(&at, FORWARDS) != pairs)
        return false;
    for (size_t i = 0; i < pairs; i++) {
        if (!slice_equal(read_word(&at), words[2 * i]))
            return false;
    }
    return true;
}

struct stream_block *stream_block_append(struct stream_block *block, struct stream_id id, const struct slice *words,
                                         size_t pairs)
{
    bool own_fields = !has_shared_fields(block, words, pairs);
    struct word_run run = { words, 2 * pairs, 1 };
    if (!own_fields && pairs > 0)
        run = (struct word_run){ words + 1, 2 * pairs - 1, 2 };
    uint64_t ms = id.ms - block->base.ms, seq = ms ? id.seq : id.seq - block->base.seq;
    size_t body = number_size(ms) + number_size(seq) + (own_fields ? number_size(pairs) : 0) + run_size(run);
    uint64_t head = body << ENTRY_FLAG_BITS | (own_fields ? ENTRY_OWN_FIELDS : 0);
    size_t size = number_size(head) + body, used = block->used + size + number_size(size);
    if (used > block->room)
        block = set_room(block, used + (block->added ? LESSER(used / 2, (size_t)MAX_SPARE_ROOM) : 0));

    char *at = write_number(block->data + block->used, head, FORWARDS);
    at = write_number(write_number(at, ms, FORWARDS), seq, FORWARDS);
    write_run(own_fields ? write_number(at, pairs, FORWARDS) : at, run);
    write_number(block->data + used - 1, size, BACKWARDS);
    block->used = (uint32_t)used;
    block->last = id;
    block->added++;
    block->live++;
    return block;
}

static size_t offset_after(const struct stream_block *block, size_t offset)
{
    const char *at = block->data + offset;
    size_t size = read_number(&at, FORWARDS) >> ENTRY_FLAG_BITS;
    size += (size_t)(at - block->data) - offset;
    return offset + size + number_size(size);
}

static size_t offset_before(const struct stream_block *block, size_t offset)
{
    const char *at = block->data + offset - 1;
    size_t size = read_number(&at, BACKWARDS);
    return offset - number_size(size) - size;
}

/* False if the entry is deleted. */
static bool open_entry(const struct stream_block *block, size_t offset, struct stream_entry *entry)
{
    const char *at = block->data + offset;
    uint64_t head = read_number(&at, FORWARDS);
    if (head & ENTRY_DELETED)
        return false;
    uint64_t ms = read_number(&at, FORWARDS);
    uint64_t seq = read_number(&at, FORWARDS);
    entry->id = (struct stream_id){ block->base.ms + ms, ms ? seq : block->base.seq + seq };
    entry->names = head & ENTRY_OWN_FIELDS ? NULL : block->data;
    entry->pairs = read_number(entry->names ? &entry->names : &at, FORWARDS);
    entry->values = at;
    return true;
}

void stream_entry_read(struct stream_entry *entry, struct slice *field, struct slice *value)
{
    *field = read_word(entry->names ? &entry->names : &entry->values);
    *value = read_word(&entry->values);
}

bool stream_block_next(const struct stream_block *block, size_t *offset, struct stream_id bound,
                       struct stream_entry *entry)
{
    while (*offset < block->used) {
        bool found = open_entry(block, *offset, entry) && !stream_id_less(entry->id, bound);
        *offset = offset_after(block, *offset);
        if (found)
            return true;
    }
    return false;
}

bool stream_block_previous(const struct stream_block *block, size_t *offset, struct stream_id bound,
                           struct stream_entry *entry)
{
    while (*offset > block->start) {
        *offset = offset_before(block, *offset);
        if (open_entry(block, *offset, entry) && !stream_id_less(bound, entry->id))
            return true;
    }
    return false;
}

void stream_block_delete(struct stream_block *block, size_t offset)
{
    block->data[offset_before(block, offset)] |= ENTRY_DELETED;
    block->live--;
    while (block->start < block->used && (block->data[block->start] & ENTRY_DELETED))
        block->start = (uint32_t)offset_after(block, block->start);
}
