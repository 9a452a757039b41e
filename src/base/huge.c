#include "base/huge.h"

#include <errno.h>
#include <pthread.h>
#include <sys/mman.h>
#include <time.h>

#include "base/clock.h"
#include "base/mem.h"
#include "base/pages.h"
#include "base/worker.h"
#include <sched.h>
#include <stdatomic.h>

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
    /* With fewer split huge pages than this, a fork is slowed by under a millisecond. */
    FORK_WAIT_PIECES = 16,
    /* Kept small, because the event loop cannot map memory while a step runs. */
    POPULATE_STEP = 64 * KIB,
    /* The server is busy if it serves clients this often in one period. */
    PERIOD_MS = 20,
    BUSY_ACTIVITIES = 10,
    /* Then merges are spaced so that all memory would take five minutes, but by no more than this. */
    ROUND_MS = 300 * 1000,
    PAUSE_MAX_MS = 1000,
};

enum piece_state {
    PIECE_DONE,
    PIECE_TO_MERGE,
    PIECE_TO_PREPARE,
    PIECE_STATES
};

struct piece {
    char *start;
    enum piece_state state;
};

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static struct {
    struct piece *pieces; /* sorted by falling address, the order in which the kernel maps them */
    size_t count;
    size_t capacity;
    size_t in_state[PIECE_STATES];
    size_t next; /* where the search for an unmerged piece resumes */
    bool enabled;
    bool has_child;
    int64_t fork_waits_until_ms; /* 0 unless a fork has asked since the last child */
    int64_t merged_ms;
    atomic_uint activities;     /* written by the main thread alone */
    unsigned activities_before; /* at the start of this period */
    int64_t period_start_ms;
    bool was_busy; /* in the last one */
    bool is_working;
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

static size_t waiting(void)
{
    return huge.count - huge.in_state[PIECE_DONE];
}

static bool may_merge(void)
{
    return huge.enabled && !huge.has_child && waiting() > 0;
}

static void set_state(struct piece *piece, enum piece_state state)
{
    huge.in_state[piece->state]--;
    huge.in_state[state]++;
    piece->state = state;
}

void huge_note_activity(void)
{
    unsigned count = atomic_load_explicit(&huge.activities, memory_order_relaxed);
    atomic_store_explicit(&huge.activities, count + 1, memory_order_relaxed);
}

static bool is_busy(int64_t now)
{
    unsigned count = atomic_load_explicit(&huge.activities, memory_order_relaxed);
    bool is_busy_now = count - huge.activities_before >= BUSY_ACTIVITIES;
    if (now - huge.period_start_ms >= PERIOD_MS) {
        huge.was_busy = is_busy_now;
        huge.activities_before = count;
        huge.period_start_ms = now;
    }
    return is_busy_now || huge.was_busy;
}

/* Waits, with the lock, until a piece is to be prepared or it is time for a merge. False if there is no work. */
static bool await_turn(void)
{
    while (may_merge() && huge.in_state[PIECE_TO_PREPARE] == 0) {
        int64_t now = clock_steady_ms();
        int64_t due = huge.merged_ms + LESSER(ROUND_MS / (int64_t)huge.count, PAUSE_MAX_MS);
        if (!is_busy(now) || now >= due || now < huge.fork_waits_until_ms)
            break;
        due = LESSER(due, now + PERIOD_MS);
        struct timespec until = { due / 1000, due % 1000 * 1000 * 1000 };
        pthread_cond_clockwait(&changed, &mutex, CLOCK_MONOTONIC, &until);
    }
    return may_merge();
}

static struct piece take_waiting(void)
{
    enum piece_state state = huge.in_state[PIECE_TO_PREPARE] > 0 ? PIECE_TO_PREPARE : PIECE_TO_MERGE;
    struct piece *piece;
    do {
        piece = &huge.pieces[huge.next++ % huge.count];
    } while (piece->state != state);
    set_state(piece, state == PIECE_TO_PREPARE ? PIECE_TO_MERGE : PIECE_DONE);
    return (struct piece){ piece->start, state };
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

/* Huge pages are allowed only during the call. Otherwise the kernel would later refill what pages_release() frees. */
static bool collapse(char *start)
{
    warm_a_page();
    madvise(start, HUGE_PAGE_SIZE, MADV_HUGEPAGE);
    bool is_over = madvise(start, HUGE_PAGE_SIZE, MADV_COLLAPSE) == 0 || errno != EAGAIN;
    madvise(start, HUGE_PAGE_SIZE, MADV_NOHUGEPAGE);
    return is_over;
}

/* In short steps, after each of which a client that waits for this core gets it. */
static void populate(char *start)
{
    for (size_t offset = 0; offset < HUGE_PAGE_SIZE; offset += POPULATE_STEP) {
        madvise(start + offset, POPULATE_STEP, MADV_POPULATE_WRITE);
        sched_yield();
    }
}

/* The kernel needs some of the range to be resident, and gives up while the loop is faulting in the rest. */
static void merge(char *start)
{
    madvise(start, 1, MADV_POPULATE_WRITE);
    for (int tries = 1; !collapse(start) && tries < TRIES_MAX; tries++)
        populate(start);
}

static void merge_all(void *argument UNUSED)
{
    lock();
    while (await_turn()) {
        struct piece piece = take_waiting();
        unlock();
        (piece.state == PIECE_TO_PREPARE ? populate : merge)(piece.start);
        lock();
        if (piece.state == PIECE_TO_MERGE)
            huge.merged_ms = clock_steady_ms();
    }
    huge.is_working = false;
    unlock();
}

static void unlock_and_merge(void)
{
    bool starts = may_merge() && !huge.is_working;
    huge.is_working |= starts;
    unlock();
    if (starts)
        worker_submit(huge.worker, merge_all, NULL);
    else
        pthread_cond_signal(&changed);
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
        huge.in_state[huge.pieces[i].state]--;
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

static void add_pieces(char *start, size_t count, enum piece_state state)
{
    struct piece *pieces = splice(start, count * HUGE_PAGE_SIZE, count);
    for (size_t i = 0; i < count; i++)
        pieces[i] = (struct piece){ start + (count - 1 - i) * HUGE_PAGE_SIZE, state };
    huge.in_state[state] += count;
}

void huge_prepare(void *start, size_t size)
{
    lock();
    add_pieces(start, size / HUGE_PAGE_SIZE, PIECE_TO_PREPARE);
    unlock_and_merge();
}

bool huge_may_prepare(void)
{
    lock();
    bool may = huge.enabled && !huge.has_child;
    unlock();
    return may;
}

void huge_want(void *start, size_t size)
{
    size_t count = size / HUGE_PAGE_SIZE;
    if (count == 0)
        return;
    lock();
    bool was_prepared = count_from((uintptr_t)start) - count_from((uintptr_t)start + count * HUGE_PAGE_SIZE) == count;
    if (!was_prepared)
        add_pieces(start, count, PIECE_TO_MERGE);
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
    huge.fork_waits_until_ms = 0;
    for (size_t i = 0; i < huge.count; i++)
        set_state(&huge.pieces[i], PIECE_TO_MERGE);
    unlock_and_merge();
}

bool huge_pages_merging(void)
{
    lock();
    int64_t now = clock_steady_ms();
    if (!may_merge() || waiting() < FORK_WAIT_PIECES)
        huge.fork_waits_until_ms = 0;
    else if (huge.fork_waits_until_ms == 0)
        huge.fork_waits_until_ms = now + FORK_WAIT_MAX_MS;
    bool waits = now < huge.fork_waits_until_ms;
    unlock();
    return waits;
}

size_t huge_pending(void)
{
    lock();
    size_t pieces = huge.enabled ? waiting() + huge.is_working : 0;
    unlock();
    return pieces * HUGE_PAGE_SIZE;
}
