#include "base/pages.h"

#include <sys/mman.h>
#include <unistd.h>

#include "base/address.h"
#include "base/clock.h"

enum {
    RESERVE_LIFE_MS = 2000
};

/* The mapping that was made for pages_expect(), if its size is not 0. Main thread only. */
static struct {
    void *start;
    size_t size;
    int64_t expires_ms;
} reserve;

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

void *pages_map_expected(size_t size)
{
    if (reserve.size != size)
        return pages_map(size);
    reserve.size = 0;
    return reserve.start;
}

void pages_expect(size_t size)
{
    if (reserve.size == 0 && size >= HUGE_PAGE_SIZE && huge_may_prepare()) {
        reserve.start = pages_map(size);
        reserve.size = size;
        huge_prepare(reserve.start, size);
    }
    if (reserve.size == size)
        reserve.expires_ms = clock_steady_ms() + RESERVE_LIFE_MS;
}

bool pages_trim(void)
{
    if (reserve.size == 0 || clock_steady_ms() < reserve.expires_ms)
        return false;
    size_t size = LESSER(reserve.size, HUGE_PAGE_SIZE);
    reserve.size -= size;
    pages_unmap((char *)reserve.start + reserve.size, size);
    return true;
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
