/*
 * A run of a stream's entries in one unaligned slab block. Only value/stream*.c include this.
 *
 *     data:  pairs | the first entry's field names | entry ...
 *     entry: body size and flags | body | the size of both, to be read backwards
 *     body:  ID, relative to `base` | values            if its fields are the shared ones
 *            ID, relative to `base` | pairs | field, value ...
 *
 * Numbers take seven bits a byte, and each name or value follows its length. Deleting an entry only flags it. A
 * function that returns the block may have moved it.
 */
#pragma once

#include "value/stream/stream.h"

struct __attribute__((packed)) stream_block {
    struct stream_id base; /* the first and the last ID that were added, whether or not they are still there */
    struct stream_id last;
    uint32_t room;  /* bytes of data */
    uint32_t used;  /* those of them that are written */
    uint32_t start; /* the offset of the first entry that is not deleted */
    uint32_t added;
    uint32_t live;
    char data[];
};

struct stream_block *stream_block_new(struct stream_id id, const struct slice *words, size_t pairs);
void stream_block_free(struct stream_block *block);
/* Its size for the slab allocator. */
size_t stream_block_size(const struct stream_block *block);
/* The ID must be above `last`. */
struct stream_block *stream_block_append(struct stream_block *block, struct stream_id id, const struct slice *words,
                                         size_t pairs);
/* Gives back the room that is unused. */
struct stream_block *stream_block_seal(struct stream_block *block);

/*
 * Each finds the nearest entry after or before `offset` whose ID is within `bound`, skipping deleted ones, and moves
 * `offset` beyond it. A walk starts from `start` or `used`. Going forwards the bound is a lowest ID, else a highest.
 */
bool stream_block_next(const struct stream_block *block, size_t *offset, struct stream_id bound,
                       struct stream_entry *entry);
bool stream_block_previous(const struct stream_block *block, size_t *offset, struct stream_id bound,
                           struct stream_entry *entry);
/* Deletes the entry that stream_block_next() has just passed. */
void stream_block_delete(struct stream_block *block, size_t offset);
