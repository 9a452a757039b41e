/*
 * Memory comes in aligned chunks of 64 pages. A page holds objects of one size, and the chunk's first bytes describe
 * its pages, so an object's address leads to its page without a header or a search.
 *
 * A page is in one state: its class's current page, which serves allocations; partly used, in its class's ring; full,
 * in no ring; spare, that is empty and resident; or released.
 */
#include "base/slab.h"

#include <stdatomic.h>

#include "base/link.h"
#include "base/mem.h"
#include "base/pages.h"
#include "base/share.h"

enum {
    CHUNK_PAGES = 64,
    PAGE_SIZE = HUGE_PAGE_SIZE / CHUNK_PAGES,
    SMALLEST = sizeof(uint16_t), /* a free object holds the offset of the next */
    EXACT_MAX = 128,
    FINE_STEP = 4,
    STEPS_PER_DOUBLING = 8,
    /* Above this a page holds so few objects that each count of them is a class. */
    STEPPED_MAX = 2048,
    COARSE_ALIGNMENT = 16,
    COARSE_SPACING = SLAB_FINE_MAX / STEPS_PER_DOUBLING, /* the least difference between two coarse classes */
    CLASS_COUNT = SLAB_FINE_MAX + SLAB_MAX / COARSE_SPACING + 1,
    SKIPS_MAX = 8,
    NO_OBJECT = UINT16_MAX,
    SPARE_PAGES_KEPT = 16,
    PAGES_PER_TRIM = 16,
};

/* With a sanitizer every object is a block of its own, so that it sees overruns and leaks. */
#ifdef FERRY_SANITIZE
enum {
    LARGEST = 0
};
#else
enum {
    LARGEST = SLAB_MAX
};
#endif

struct page {
    struct link link;
    uint16_t first_free;
    uint16_t untouched; /* the offset from which no object has been handed out yet */
    uint16_t used;
    uint16_t capacity; /* 0 while released */
    bool is_spare;
};

struct chunk {
    struct page pages[CHUNK_PAGES];
    uint32_t pages_in_use;
    uint32_t pages_resident; /* pages in use and spare pages */
};

_Static_assert(sizeof(struct chunk) % 8 == 0, "the objects behind the header must be aligned");

struct size_class {
    struct page *current;
    struct link partly_used;
};

static struct {
    struct size_class classes[CLASS_COUNT];
    struct link spare;
    struct link released;
    size_t spare_pages;
    size_t pages_in_use;
    size_t room; /* bytes of objects that those pages can hold */
    size_t visited;
    size_t emptied;
    uint64_t pass;      /* of compaction */
    atomic_size_t live; /* written under the lock, read without */
} slabs = { .spare = { &slabs.spare, &slabs.spare }, .released = { &slabs.released, &slabs.released } };

static bool is_block(size_t size)
{
    return size > LARGEST || LARGEST == 0;
}

static size_t round_up(size_t size, size_t step)
{
    return (size + step - 1) & ~(step - 1);
}

static size_t class_size(size_t size)
{
    if (LIKELY(size <= SLAB_FINE_MAX))
        return size <= EXACT_MAX ? GREATER(size, (size_t)SMALLEST) : round_up(size, FINE_STEP);
    if (size <= STEPPED_MAX)
        return round_up(size, ((size_t)1 << (63 - __builtin_clzll(size - 1))) / STEPS_PER_DOUBLING);
    uint32_t count = PAGE_SIZE / (uint32_t)round_up(size, COARSE_ALIGNMENT);
    return PAGE_SIZE / count & ~(size_t)(COARSE_ALIGNMENT - 1);
}

/* `size` is a class's own. */
static struct size_class *class_of(size_t size)
{
    return &slabs.classes[size <= SLAB_FINE_MAX ? size : SLAB_FINE_MAX + size / COARSE_SPACING];
}

static struct chunk *chunk_of(const void *inside)
{
    return (struct chunk *)((char *)inside - ((uintptr_t)inside & (HUGE_PAGE_SIZE - 1)));
}

static struct page *page_of(const void *object)
{
    return &chunk_of(object)->pages[((uintptr_t)object & (HUGE_PAGE_SIZE - 1)) / PAGE_SIZE];
}

static char *page_start(const struct page *page)
{
    struct chunk *chunk = chunk_of(page);
    return (char *)chunk + (page - chunk->pages) * PAGE_SIZE;
}

static uint16_t first_offset(const struct page *page)
{
    return page == chunk_of(page)->pages ? sizeof(struct chunk) : 0;
}

static void count_live(size_t change)
{
    atomic_store_explicit(&slabs.live, slab_live_bytes() + change, memory_order_relaxed);
}

static void leave_empty_ring(struct page *page)
{
    link_remove(&page->link);
    slabs.spare_pages -= page->is_spare;
    page->is_spare = false;
}

static struct page *open_page(size_t size)
{
    if (ring_is_empty(&slabs.spare) && ring_is_empty(&slabs.released)) {
        struct chunk *chunk = pages_map(HUGE_PAGE_SIZE);
        for (size_t i = CHUNK_PAGES; i-- > 0;)
            ring_append(&slabs.released, &chunk->pages[i].link);
    }
    struct page *page =
        CONTAINER_OF(ring_is_empty(&slabs.spare) ? slabs.released.prev : slabs.spare.prev, struct page, link);
    struct chunk *chunk = chunk_of(page);
    if (!page->is_spare && ++chunk->pages_resident == CHUNK_PAGES)
        huge_want(chunk, HUGE_PAGE_SIZE);
    leave_empty_ring(page);
    page->first_free = NO_OBJECT;
    page->untouched = first_offset(page);
    page->capacity = (uint16_t)((PAGE_SIZE - page->untouched) / size);
    slabs.room += page->capacity * size;
    chunk->pages_in_use++;
    slabs.pages_in_use++;
    return page;
}

static void close_page(struct page *page, size_t size)
{
    slabs.room -= page->capacity * size;
    link_remove(&page->link);
    ring_append(&slabs.spare, &page->link);
    page->is_spare = true;
    slabs.spare_pages++;
    chunk_of(page)->pages_in_use--;
    slabs.pages_in_use--;
}

/*
 * Should compaction empty this page? Always if it is under half full, and otherwise with a chance that grows with its
 * holes. Where all pages have a few holes, a few of them are then emptied into the rest, and most objects stay put.
 */
static bool is_to_be_emptied(const struct page *page)
{
    enum {
        DRAW_BITS = 6,
        DRAWS = 1 << DRAW_BITS
    };
    const uint64_t golden_ratio = 0x9e3779b97f4a7c15;
    uint64_t draw = ((uintptr_t)page / sizeof *page + slabs.pass) * golden_ratio >> (64 - DRAW_BITS);
    return (uint64_t)page->used * 2 * DRAWS < page->capacity * (DRAWS + draw);
}

static NOINLINE struct page *next_current(struct size_class *class, size_t size)
{
    if (!class->current)
        ring_init(&class->partly_used);
    if (ring_is_empty(&class->partly_used))
        return class->current = open_page(size);

    for (int skips = 0;; skips++) {
        struct page *page = CONTAINER_OF(ring_take_first(&class->partly_used), struct page, link);
        if (skips == SKIPS_MAX || !is_to_be_emptied(page))
            return class->current = page;
        ring_append(&class->partly_used, &page->link);
    }
}

static void *take_object(size_t size)
{
    struct size_class *class = class_of(size);
    struct page *page = class->current;
    if (UNLIKELY(!page || page->used == page->capacity))
        page = next_current(class, size);

    char *object = page_start(page);
    if (page->first_free != NO_OBJECT) {
        object += page->first_free;
        memcpy(&page->first_free, object, sizeof page->first_free);
    } else {
        object += page->untouched;
        page->untouched = (uint16_t)(page->untouched + size);
    }
    page->used++;
    count_live(size);
    return object;
}

static void return_object(void *object, size_t size)
{
    struct size_class *class = class_of(size);
    struct page *page = page_of(object);
    memcpy(object, &page->first_free, sizeof page->first_free);
    page->first_free = (uint16_t)((uintptr_t)object % PAGE_SIZE);
    page->used--;
    count_live(-size);
    if (page == class->current)
        return;
    if (page->used == 0)
        close_page(page, size);
    else if (page->used == page->capacity - 1)
        ring_append(&class->partly_used, &page->link);
}

void *slab_alloc(size_t size)
{
    if (is_block(size))
        return mem_alloc(size);
    bool locked = share_lock();
    void *object = take_object(class_size(size));
    share_unlock(locked);
    return object;
}

void slab_free(void *object, size_t size)
{
    if (is_block(size) || !object) {
        mem_free(object);
        return;
    }
    bool locked = share_lock();
    return_object(object, class_size(size));
    share_unlock(locked);
}

static void *move_object(void *object, size_t old_size, size_t new_size)
{
    void *moved = slab_alloc(new_size);
    memcpy(moved, object, LESSER(old_size, new_size));
    slab_free(object, old_size);
    return moved;
}

void *slab_realloc(void *object, size_t old_size, size_t new_size)
{
    if (!object)
        return slab_alloc(new_size);
    if (is_block(old_size) && is_block(new_size))
        return mem_good_size(old_size) == mem_good_size(new_size) ? object : mem_realloc(object, new_size);
    bool fits = !is_block(old_size) && !is_block(new_size) && class_size(old_size) == class_size(new_size);
    return fits ? object : move_object(object, old_size, new_size);
}

size_t slab_good_size(size_t size)
{
    return is_block(size) ? mem_good_size(size) : class_size(size);
}

void slab_begin_compaction(void)
{
    slabs.pass++;
    slabs.visited = slabs.emptied = 0;
}

void *slab_compact(void *object, size_t size)
{
    if (is_block(size))
        return object;
    bool locked = share_lock();
    const struct page *page = page_of(object);
    const struct size_class *class = class_of(class_size(size));
    /* The only partly used page has no other to move into. */
    bool has_room =
        class->current->used < class->current->capacity || class->partly_used.next != class->partly_used.prev;
    bool moves = page != class->current && is_to_be_emptied(page) && has_room;
    slabs.visited += size;
    slabs.emptied += moves && page->used == 1 ? PAGE_SIZE : 0;
    share_unlock(locked);
    return moves ? move_object(object, size, size) : object;
}

size_t slab_live_bytes(void)
{
    return atomic_load_explicit(&slabs.live, memory_order_relaxed);
}

struct slab_usage slab_usage(void)
{
    bool locked = share_lock();
    struct slab_usage usage = { slab_live_bytes(),
                                slabs.pages_in_use * PAGE_SIZE,
                                slabs.spare_pages * PAGE_SIZE,
                                slabs.room - slab_live_bytes(),
                                slabs.visited,
                                slabs.emptied };
    share_unlock(locked);
    return usage;
}

static bool is_released(const struct page *page)
{
    return page->capacity == 0;
}

/*
 * A page of the kernel's may hold several of ours, and goes back with the last of them. The chunk's header stays, and
 * with it the kernel's page that it lies in.
 */
static void release_page(struct page *page)
{
    struct chunk *chunk = chunk_of(page);
    size_t siblings = GREATER(pages_size() / PAGE_SIZE, (size_t)1);
    struct page *first = chunk->pages + (size_t)(page - chunk->pages) / siblings * siblings;
    page->capacity = 0;
    for (size_t i = 0; i < siblings; i++) {
        if (!is_released(&first[i])) {
            huge_forget(chunk, HUGE_PAGE_SIZE);
            return;
        }
    }
    pages_release(page_start(first) + first_offset(first), siblings * PAGE_SIZE - first_offset(first));
}

/* Returns the number of pages released. */
static size_t release_oldest_spare(void)
{
    struct page *page = CONTAINER_OF(slabs.spare.next, struct page, link);
    struct chunk *chunk = chunk_of(page);
    if (chunk->pages_in_use == 0) {
        for (size_t i = 0; i < CHUNK_PAGES; i++)
            leave_empty_ring(&chunk->pages[i]);
        pages_unmap(chunk, HUGE_PAGE_SIZE);
        return CHUNK_PAGES;
    }
    leave_empty_ring(page);
    ring_append(&slabs.released, &page->link);
    chunk->pages_resident--;
    release_page(page);
    return 1;
}

bool slab_trim(void)
{
    bool locked = share_lock();
    for (size_t done = 0; done < PAGES_PER_TRIM && slabs.spare_pages > SPARE_PAGES_KEPT;)
        done += release_oldest_spare();
    bool more = slabs.spare_pages > SPARE_PAGES_KEPT;
    share_unlock(locked);
    return more || pages_trim();
}
