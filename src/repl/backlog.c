#include "repl/backlog.h"

#include <errno.h>

#include "base/mem.h"

enum {
    FIRST_RING_SIZE = 32,
    BLOCKS_PER_TRIM = 256,
    BLOCKS_PER_READ = 64,
    BLOCKS_AWAITING_DISK = 256
};

/* Block n holds the offsets from n * BLOCK_SIZE. Those before `first_in_memory` are in the spill. */
struct backlog {
    int64_t start;
    int64_t end;
    int64_t first_in_memory;
    int64_t block_end; /* one past the newest block */
    char **ring;
    int64_t ring_size; /* a power of two */
    struct spill *spill;
    int64_t spill_base; /* the block that went to the file's first slot */
    struct worker *worker;
    struct loop *loop;
};

static char **block_at(const struct backlog *backlog, int64_t number)
{
    return &backlog->ring[number & (backlog->ring_size - 1)];
}

struct backlog *backlog_new(struct worker *worker, struct loop *loop, int64_t offset)
{
    struct backlog *backlog = MEM_NEW(struct backlog);
    backlog->start = backlog->end = offset;
    backlog->first_in_memory = backlog->block_end = offset / BLOCK_SIZE;
    backlog->ring_size = FIRST_RING_SIZE;
    backlog->ring = mem_alloc(FIRST_RING_SIZE * sizeof(char *));
    backlog->worker = worker;
    backlog->loop = loop;
    return backlog;
}

static void free_job(void *argument)
{
    struct backlog *backlog = argument;
    for (int64_t number = backlog->first_in_memory; number < backlog->block_end; number++)
        mem_free(*block_at(backlog, number));
    mem_free(backlog->ring);
    mem_free(backlog);
}

void backlog_free(struct backlog *backlog)
{
    if (!backlog)
        return;
    if (backlog->spill)
        spill_close(backlog->spill);
    worker_submit(backlog->worker, free_job, backlog);
}

int64_t backlog_start(const struct backlog *backlog)
{
    return backlog->start;
}

int64_t backlog_end(const struct backlog *backlog)
{
    return backlog->end;
}

int64_t backlog_memory(const struct backlog *backlog)
{
    return (backlog->block_end - backlog->first_in_memory) * BLOCK_SIZE;
}

int64_t backlog_spilled(const struct backlog *backlog)
{
    return (backlog->first_in_memory - backlog->start / BLOCK_SIZE) * BLOCK_SIZE;
}

int64_t backlog_unwritten(const struct backlog *backlog)
{
    return (int64_t)worker_pending(backlog->worker) * BLOCK_SIZE;
}

static void grow_ring(struct backlog *backlog)
{
    struct backlog former = *backlog;
    backlog->ring_size *= 2;
    backlog->ring = mem_alloc((size_t)backlog->ring_size * sizeof(char *));
    for (int64_t number = backlog->first_in_memory; number < backlog->block_end; number++)
        *block_at(backlog, number) = *block_at(&former, number);
    mem_free(former.ring);
}

static void add_block(struct backlog *backlog)
{
    if (backlog->block_end - backlog->first_in_memory == backlog->ring_size)
        grow_ring(backlog);
    char *block = mem_alloc(BLOCK_SIZE);
    /* The first block begins part of the way in, yet may go to disk whole. */
    memset(block, 0, (size_t)(backlog->end % BLOCK_SIZE));
    *block_at(backlog, backlog->block_end++) = block;
}

void backlog_append(struct backlog *backlog, struct slice bytes)
{
    while (bytes.len > 0) {
        int64_t number = backlog->end / BLOCK_SIZE;
        size_t used = (size_t)(backlog->end % BLOCK_SIZE);
        if (number == backlog->block_end)
            add_block(backlog);
        size_t count = LESSER(bytes.len, BLOCK_SIZE - used);
        memcpy(*block_at(backlog, number) + used, bytes.ptr, count);
        backlog->end += (int64_t)count;
        bytes = slice_skip(bytes, count);
    }
}

void backlog_trim(struct backlog *backlog, int64_t offset)
{
    int64_t first = LESSER(offset / BLOCK_SIZE, backlog->first_in_memory + BLOCKS_PER_TRIM);
    if (first * BLOCK_SIZE <= backlog->start)
        return;
    int64_t oldest = backlog->start / BLOCK_SIZE;
    if (backlog->spill && first < backlog->first_in_memory)
        spill_release(backlog->spill, oldest - backlog->spill_base, first - oldest);
    backlog->start = first * BLOCK_SIZE;
    for (; backlog->first_in_memory < first; backlog->first_in_memory++)
        mem_free(*block_at(backlog, backlog->first_in_memory));
    if (backlog->spill && backlog_spilled(backlog) == 0) {
        spill_close(backlog->spill);
        backlog->spill = NULL;
    }
}

static int spill_block(struct backlog *backlog, int64_t disk)
{
    int64_t slots = backlog->spill ? LESSER(spill_slots(backlog->spill), disk / BLOCK_SIZE) : disk / BLOCK_SIZE;
    if (backlog_spilled(backlog) / BLOCK_SIZE >= slots)
        return EFBIG;
    if (!backlog->spill) {
        backlog->spill = spill_open(backlog->worker, backlog->loop, slots);
        backlog->spill_base = backlog->first_in_memory;
        if (!backlog->spill)
            return errno;
    }
    int64_t number = backlog->first_in_memory++;
    spill_write(backlog->spill, number - backlog->spill_base, *block_at(backlog, number));
    return 0;
}

int backlog_spill(struct backlog *backlog, int64_t memory, int64_t disk)
{
    int failure = backlog->spill ? spill_failure(backlog->spill) : 0;
    while (!failure && backlog_memory(backlog) - BLOCK_SIZE > memory &&
           worker_pending(backlog->worker) < BLOCKS_AWAITING_DISK)
        failure = spill_block(backlog, disk);
    return failure;
}

static struct slice peek_at_disk(struct backlog *backlog, struct backlog_reader *reader)
{
    int64_t number = reader->offset / BLOCK_SIZE;
    if (!reader->read) {
        int64_t count = LESSER(BLOCKS_PER_READ, backlog->first_in_memory - number);
        reader->read = spill_read_start(backlog->spill, number - backlog->spill_base, count);
        reader->read_offset = number * BLOCK_SIZE;
    }
    struct slice bytes = spill_read_bytes(reader->read);
    return bytes.len > 0 ? slice_skip(bytes, (size_t)(reader->offset - reader->read_offset)) : bytes;
}

struct slice backlog_peek(struct backlog *backlog, struct backlog_reader *reader)
{
    size_t read_size = reader->read ? spill_read_bytes(reader->read).len : 0;
    if (read_size > 0 && reader->offset == reader->read_offset + (int64_t)read_size)
        backlog_reader_end(reader);

    int64_t number = reader->offset / BLOCK_SIZE;
    if (number < backlog->first_in_memory)
        return peek_at_disk(backlog, reader);
    if (reader->offset == backlog->end)
        return SLICE("");
    int64_t stop = LESSER(backlog->end, (number + 1) * BLOCK_SIZE);
    return (struct slice){ *block_at(backlog, number) + reader->offset % BLOCK_SIZE, (size_t)(stop - reader->offset) };
}

void backlog_reader_end(struct backlog_reader *reader)
{
    spill_read_free(reader->read);
    reader->read = NULL;
}
