#include "repl/spill.h"

#include <errno.h>
#include <fcntl.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/file.h"
#include "base/mem.h"

struct spill {
    struct worker *worker;
    struct loop *loop;
    int fd;
    int64_t slots;
    atomic_int failure;
};

struct spill_write {
    struct spill *spill;
    off_t position;
    char *block;
};

struct spill_hole {
    int fd;
    off_t position;
    off_t size;
};

struct spill_read {
    struct spill *spill;
    off_t position;
    size_t size;
    atomic_bool complete;
    atomic_int holders; /* the thread and the caller */
    char bytes[];
};

int spill_nameless_file(void)
{
    char name[] = "temp-repl-XXXXXX";
    int fd = mkostemp(name, O_CLOEXEC);
    if (fd >= 0)
        unlink(name);
    return fd;
}

struct spill *spill_open(struct worker *worker, struct loop *loop, int64_t slots)
{
    int fd = spill_nameless_file();
    if (fd < 0)
        return NULL;
    struct spill *spill = MEM_NEW(struct spill);
    spill->worker = worker;
    spill->loop = loop;
    spill->fd = fd;
    spill->slots = slots;
    return spill;
}

static void close_job(void *argument)
{
    struct spill *spill = argument;
    close(spill->fd);
    mem_free(spill);
}

void spill_close(struct spill *spill)
{
    worker_submit(spill->worker, close_job, spill);
}

int64_t spill_slots(const struct spill *spill)
{
    return spill->slots;
}

int spill_failure(const struct spill *spill)
{
    return atomic_load(&spill->failure);
}

static void write_job(void *argument)
{
    struct spill_write *job = argument;
    struct spill *spill = job->spill;
    if (!spill_failure(spill) && (lseek(spill->fd, job->position, SEEK_SET) < 0 ||
                                  !file_write(spill->fd, &(struct slice){ job->block, BLOCK_SIZE })))
        atomic_store(&spill->failure, errno);
    mem_free(job->block);
    mem_free(job);
}

void spill_write(struct spill *spill, int64_t number, char *block)
{
    struct spill_write *job = MEM_NEW(struct spill_write);
    *job = (struct spill_write){ spill, number % spill->slots * BLOCK_SIZE, block };
    worker_submit(spill->worker, write_job, job);
}

static void wake(void *owner UNUSED)
{
}

static void release_job(void *argument)
{
    struct spill_hole *hole = argument;
    fallocate(hole->fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, hole->position, hole->size);
    mem_free(hole);
}

void spill_release(struct spill *spill, int64_t first, int64_t count)
{
    for (int64_t end = first + count; first < end;) {
        int64_t slot = first % spill->slots;
        int64_t run = LESSER(end - first, spill->slots - slot);
        struct spill_hole *hole = MEM_NEW(struct spill_hole);
        *hole = (struct spill_hole){ spill->fd, slot * BLOCK_SIZE, run * BLOCK_SIZE };
        worker_submit(spill->worker, release_job, hole);
        first += run;
    }
}

static void read_job(void *argument)
{
    struct spill_read *read = argument;
    struct spill *spill = read->spill;
    if (!spill_failure(spill)) {
        ssize_t count = pread(spill->fd, read->bytes, read->size, read->position);
        if (count == (ssize_t)read->size)
            atomic_store(&read->complete, true);
        else
            atomic_store(&spill->failure, count < 0 ? errno : EIO);
    }
    spill_read_free(read);
    loop_post(spill->loop, wake, NULL);
}

struct spill_read *spill_read_start(struct spill *spill, int64_t first, int64_t count)
{
    int64_t slot = first % spill->slots;
    size_t size = (size_t)LESSER(count, spill->slots - slot) * BLOCK_SIZE;
    struct spill_read *read = mem_alloc(sizeof(*read) + size);
    read->spill = spill;
    read->position = slot * BLOCK_SIZE;
    read->size = size;
    atomic_init(&read->complete, false);
    atomic_init(&read->holders, 2);
    worker_submit(spill->worker, read_job, read);
    return read;
}

struct slice spill_read_bytes(const struct spill_read *read)
{
    return (struct slice){ read->bytes, atomic_load(&read->complete) ? read->size : 0 };
}

void spill_read_free(struct spill_read *read)
{
    if (read && atomic_fetch_sub(&read->holders, 1) == 1)
        mem_free(read);
}
