#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "base/blob.h"
#include "base/mem.h"

static void a_blob_keeps_its_bytes_and_its_count_at_every_size(void **state UNUSED)
{
    const size_t sizes[] = { 1000, MIB, 20 * MIB + 1, 90 * MIB + 7, 13 * MIB, 2000, 30 * MIB };
    size_t before = mem_used();
    struct blob *blob = blob_new(100);
    memset(blob->bytes, 'x', 100);
    for (size_t i = 0; i < ARRAY_LEN(sizes); i++) {
        blob = blob_resize(blob, sizes[i]);
        blob->bytes[sizes[i] - 1] = 'y';
        assert_int_equal(blob->bytes[99], 'x');
        assert_true(blob_memory(blob) > sizes[i]);
        assert_int_equal(mem_used() - before, blob_memory(blob));
    }
    blob_release(blob);
    assert_int_equal(mem_used(), before);
}

int main(void)
{
    const struct CMUnitTest tests[] = { cmocka_unit_test(a_blob_keeps_its_bytes_and_its_count_at_every_size) };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
