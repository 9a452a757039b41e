#include "base/pages.h"

#include <sys/mman.h>
#include <unistd.h>

#include "base/address.h"
#include "base/clock.h"
#include <string.h>

enum {
    RESERVES_MAX = 8,
    RESERVE_LIFE_MS = 2000
};

/* Mappings that were made for pages_expect(), oldest first. Main thread only. */
static struct reserve {
    void *start;
    size_t size;
    int64_t expires_ms;
} reserves[RESERVES_MAX];
static size_t reserve_count;

size_t pages_size(void)
{
    return (size_t)getpagesize();
}

static size_t gap_to_boundary(uintptr_t address, size_t alignment)
{
    return -address & (alignment - 1);
}

static char *map(size_t size)
{
    char *start = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (start == MAP_FAILED)
        panic("out of memory while mapping %zu bytes", size);
    if (((uintptr_t)start + size) >> ADDRESS_BITS)
        panic("this machine's addresses are wider than %d bits", ADDRESS_BITS);
    /* base/huge.h decides where huge pages go, also where the kernel would put them everywhere. */
    madvise(start, size, MADV_NOHUGEPAGE);
    return start;
}

void *pages_map(size_t size)
{
    size += gap_to_boundary(size, pages_size());
    char *start = map(size);
    if (size < HUGE_PAGE_SIZE || gap_to_boundary((uintptr_t)start, HUGE_PAGE_SIZE) == 0)
        return start;

    munmap(start, size);
    start = map(size + HUGE_PAGE_SIZE);
    size_t before = HUGE_PAGE_SIZE - ((uintptr_t)start & (HUGE_PAGE_SIZE - 1));
    munmap(start, before);
    if (before < HUGE_PAGE_SIZE)
        munmap(start + before + size, HUGE_PAGE_SIZE - before);
    return start + before;
}

static void *take_reserve(size_t index)
{
    void *start = reserves[index].start;
    memmove(reserves + index, reserves + index + 1, (--reserve_count - index) * sizeof *reserves);
    return start;
}

void *pages_map_expected(size_t size)
{
    for (size_t i = 0; i < reserve_count; i++) {
        if (reserves[i].size == size)
            return take_reserve(i);
    }
    return pages_map(size);
}

void pages_expect(size_t size, size_t count)
{
    if (size < HUGE_PAGE_SIZE || !huge_may_prepare())
        return;
    int64_t expires_ms = clock_steady_ms() + RESERVE_LIFE_MS;
    for (size_t i = 0; i < reserve_count && count > 0; i++) {
        if (reserves[i].size == size) {
            reserves[i].expires_ms = expires_ms;
            count--;
        }
    }
    for (; count > 0 && reserve_count < RESERVES_MAX; count--) {
        void *start = pages_map(size);
        reserves[reserve_count++] = (struct reserve){ start, size, expires_ms };
        huge_prepare(start, size);
    }
}

bool pages_trim(bool at_once)
{
    for (size_t i = 0; i < reserve_count; i++) {
        if (at_once || reserves[i].expires_ms <= clock_steady_ms()) {
            size_t size = reserves[i].size;
            pages_unmap(take_reserve(i), size);
            return true;
        }
    }
    return false;
}

void pages_unmap(void *start, size_t size)
{
    huge_forget(start, size);
    munmap(start, size);
}

void pages_release(void *start, size_t size)
{
    huge_forget(start, size);
    size_t before = gap_to_boundary((uintptr_t)start, pages_size());
    if (size > before)
        madvise((char *)start + before, (size - before) & ~(pages_size() - 1), MADV_DONTNEED);
}
