/* Empty slab pages go back to the kernel whatever its page size is. The test stands in for getpagesize(). */
#include <sys/mman.h>
#include <unistd.h>

#include "base/slab.h"
#include "support/collections.h"

enum {
    SIZE = 256,
    OBJECTS = 16 * MIB / SIZE,
    KEPT_EVERY = MIB / SIZE
};

static int pretended_page_size;
static char *objects[OBJECTS];

int getpagesize(void)
{
    return GREATER(pretended_page_size, (int)sysconf(_SC_PAGESIZE));
}

static bool is_resident(char *object)
{
    unsigned char state = 0;
    char *page = object - (uintptr_t)object % (uintptr_t)sysconf(_SC_PAGESIZE);
    return mincore(page, 1, &state) == 0 && (state & 1);
}

static void free_all_but_a_few(int page_size)
{
#ifdef FERRY_SANITIZE
    skip();
#endif
    pretended_page_size = page_size;
    for (size_t i = 0; i < OBJECTS; i++)
        objects[i] = memset(slab_alloc(SIZE), 'x', SIZE);
    for (size_t i = 0; i < OBJECTS; i++) {
        if (i % KEPT_EVERY != 0)
            slab_free(objects[i], SIZE);
    }
    while (slab_trim())
        continue;

    size_t resident = 0;
    for (size_t i = 0; i < OBJECTS; i++)
        resident += is_resident(objects[i]);
    assert_in_range(resident, OBJECTS / KEPT_EVERY, OBJECTS / 5);
    for (size_t i = 0; i < OBJECTS; i += KEPT_EVERY) {
        assert_true(objects[i][0] == 'x' && objects[i][SIZE - 1] == 'x');
        slab_free(objects[i], SIZE);
    }
}

static void pages_of_4_kb(void **state UNUSED)
{
    free_all_but_a_few(4 * KIB);
}

static void pages_of_16_kb(void **state UNUSED)
{
    free_all_but_a_few(16 * KIB);
}

static void pages_of_64_kb(void **state UNUSED)
{
    free_all_but_a_few(64 * KIB);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(pages_of_4_kb),
        cmocka_unit_test(pages_of_16_kb),
        cmocka_unit_test(pages_of_64_kb),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
