#include "base/huge.h"

#include <errno.h>
#include <pthread.h>
#include <sys/mman.h>

#include "base/clock.h"
#include "base/mem.h"
#include "base/pages.h"
#include "base/worker.h"

/* From Linux 5.14 and 6.1. An older kernel refuses them. */
#ifndef MADV_POPULATE_WRITE
#define MADV_POPULATE_WRITE 23
#endif
#ifndef MADV_COLLAPSE
#define MADV_COLLAPSE 25
#endif

enum {
    TRIES_MAX = 3,
    FORK_WAIT_MAX_MS = 2000,
    /* Fewer split pieces than this slow a fork by under a millisecond. */
    FORK_WAIT_PIECES = 16,
    /* The loop cannot map memory during such a step. */
    POPULATE_STEP = 64 * KIB
};

struct piece {
    char *start;
    bool waits;
};

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static struct {
    struct piece *pieces; /* by falling address, the order in which the kernel hands them out */
    size_t count;
    size_t capacity;
    size_t waiting;
    size_t next; /* where the search for a waiting one goes on */
    bool enabled;
    bool has_child;
    int64_t child_ended_ms;
    bool is_merging;
    struct worker *worker;
    char *scratch;
} huge;

static void lock(void)
{
    pthread_mutex_lock(&mutex);
}

static void unlock(void)
{
    pthread_mutex_unlock(&mutex);
}

static bool may_merge(void)
{
    return huge.enabled && !huge.has_child && huge.waiting > 0;
}

static char *take_waiting(void)
{
    char *start = NULL;
    lock();
    huge.is_merging = may_merge();
    while (huge.is_merging && !start) {
        struct piece *piece = &huge.pieces[huge.next++ % huge.count];
        start = piece->waits ? piece->start : NULL;
        piece->waits = false;
    }
    huge.waiting -= start != NULL;
    unlock();
    return start;
}

/*
 * The kernel fills the new page while it holds a lock that the loop may need. In a virtual machine the first touch of
 * a page can take milliseconds, so a huge page is touched here, without that lock, and freed for the merge to take.
 */
static void warm_a_page(void)
{
    *(volatile char *)huge.scratch = 0;
    madvise(huge.scratch, HUGE_PAGE_SIZE, MADV_DONTNEED);
}

/* The range is open to huge pages only meanwhile, or the kernel would later refill what pages_release() hands back. */
static bool collapse(char *start)
{
    warm_a_page();
    madvise(start, HUGE_PAGE_SIZE, MADV_HUGEPAGE);
    bool is_over = madvise(start, HUGE_PAGE_SIZE, MADV_COLLAPSE) == 0 || errno != EAGAIN;
    madvise(start, HUGE_PAGE_SIZE, MADV_NOHUGEPAGE);
    return is_over;
}

/* The kernel needs some of the range to be resident, and gives up while the loop is faulting in the rest. */
static void merge(char *start)
{
    madvise(start, 1, MADV_POPULATE_WRITE);
    for (int tries = 1; !collapse(start) && tries < TRIES_MAX; tries++) {
        for (size_t offset = 0; offset < HUGE_PAGE_SIZE; offset += POPULATE_STEP)
            madvise(start + offset, POPULATE_STEP, MADV_POPULATE_WRITE);
    }
}

static void merge_all(void *argument UNUSED)
{
    for (char *start; (start = take_waiting());)
        merge(start);
}

static void unlock_and_merge(void)
{
    bool starts = may_merge() && !huge.is_merging;
    huge.is_merging |= starts;
    unlock();
    if (starts)
        worker_submit(huge.worker, merge_all, NULL);
}

void huge_enable(bool enabled)
{
    if (!huge.worker) {
        huge.worker = worker_new("huge-pages");
        huge.scratch = pages_map(HUGE_PAGE_SIZE);
        madvise(huge.scratch, HUGE_PAGE_SIZE, MADV_HUGEPAGE);
        pthread_atfork(lock, unlock, unlock);
    }
    enabled = enabled && mem_allows_huge_pages();
    lock();
    huge.enabled = enabled;
    unlock_and_merge();
}

/* The number of pieces that start at or above the address. */
static size_t count_from(uintptr_t address)
{
    size_t low = 0;
    for (size_t high = huge.count; low < high;) {
        size_t middle = low + (high - low) / 2;
        if ((uintptr_t)huge.pieces[middle].start >= address)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/* Drops the pieces that the range touches, and returns where `room` new ones go in their place. */
static struct piece *splice(const char *start, size_t size, size_t room)
{
    size_t first = count_from((uintptr_t)start + size);
    size_t end = count_from((uintptr_t)start & ~(HUGE_PAGE_SIZE - 1));
    for (size_t i = first; i < end; i++)
        huge.waiting -= huge.pieces[i].waits;
    size_t after = huge.count - end;
    huge.count = first + room + after;
    if (huge.count > huge.capacity) {
        huge.capacity = 2 * huge.count;
        huge.pieces = mem_realloc(huge.pieces, huge.capacity * sizeof *huge.pieces);
    }
    if (after > 0 && first + room != end)
        memmove(huge.pieces + first + room, huge.pieces + end, after * sizeof *huge.pieces);
    return room > 0 ? huge.pieces + first : NULL;
}

void huge_want(void *start, size_t size)
{
    size_t count = size / HUGE_PAGE_SIZE;
    if (count == 0)
        return;
    lock();
    struct piece *pieces = splice(start, count * HUGE_PAGE_SIZE, count);
    for (size_t i = 0; i < count; i++)
        pieces[i] = (struct piece){ (char *)start + (count - 1 - i) * HUGE_PAGE_SIZE, true };
    huge.waiting += count;
    unlock_and_merge();
}

void huge_forget(void *start, size_t size)
{
    lock();
    splice(start, size, 0);
    unlock();
}

void huge_set_child(bool alive)
{
    lock();
    huge.has_child = alive;
    huge.child_ended_ms = clock_steady_ms();
    for (size_t i = 0; i < huge.count; i++)
        huge.pieces[i].waits = true;
    huge.waiting = huge.count;
    unlock_and_merge();
}

bool huge_pages_merging(void)
{
    lock();
    bool is_merging =
        may_merge() && huge.waiting >= FORK_WAIT_PIECES && clock_steady_ms() - huge.child_ended_ms < FORK_WAIT_MAX_MS;
    unlock();
    return is_merging;
}

size_t huge_pending(void)
{
    lock();
    size_t pieces = huge.enabled ? huge.waiting + huge.is_merging : 0;
    unlock();
    return pieces * HUGE_PAGE_SIZE;
}
