#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "base/mem.h"
#include "value/string/string.h"

static void edits_never_show_old_bytes(UNUSED void **state)
{
    struct value string = string_new(SLICE("abcdef"));
    string_splice(&string, 1, 4, SLICE("X"));
    string_write(&string, 4, SLICE("Y"));
    string_edit(&string, 6)[0] = 'Z';
    string_splice(&string, 2, 0, SLICE("12"));
    assert_true(slice_equal(string_bytes(&string), SLICE("ZX12f\0Y\0")));

    struct value copy = string_kind.copy(NULL, &string);
    string_kind.free(&string);
    assert_int_equal(string_kind.compact(&copy, 0), 0);
    assert_true(slice_equal(string_bytes(&copy), SLICE("ZX12f\0Y\0")));
    string_kind.free(&copy);
}

static void a_string_in_a_blob_is_changed_in_place(UNUSED void **state)
{
    const struct slice request = SLICE(">0123456789abcdefghijklmnopqrstuvwxyz");
    size_t used = mem_used();
    struct blob *blob = blob_new(request.len);
    memcpy(blob->bytes, request.ptr, request.len);
    struct slice part = { blob->bytes + 1, request.len - 1 };
    assert_false(blob_take(blob, request));
    assert_false(blob_take(blob, slice_head(part, 30)));
    assert_false(blob_take(blob, (struct slice){ part.ptr + 1, part.len }));
    assert_true(blob_take(blob, part));
    assert_false(blob_take(blob, part));

    struct value string = string_from_blob(blob);
    blob_release(blob);
    string_write(&string, 0, SLICE("X"));
    string_edit(&string, 2)[1] = 'Y';
    string_kind.compact(&string, 0);
    assert_ptr_equal(string_bytes(&string).ptr, part.ptr);
    string_splice(&string, 3, 30, SLICE("-"));
    assert_true(slice_equal(string_bytes(&string), SLICE("XY2-xyz")));
    string_kind.free(&string);
    assert_int_equal(mem_used(), used);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(edits_never_show_old_bytes),
        cmocka_unit_test(a_string_in_a_blob_is_changed_in_place),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
