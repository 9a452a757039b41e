#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "persist/aof/scan.h"

#define INCR "*2\r\n$4\r\nINCR\r\n$1\r\nn\r\n"
#define MULTI "*1\r\n$5\r\nMULTI\r\n"
#define EXEC "*1\r\n$4\r\nEXEC\r\n"

static struct scan scan_all(struct slice file, size_t *commands)
{
    struct scan scan = scan_open(file, 0);
    for (*commands = 0; scan_next(&scan); ++*commands)
        assert_true(scan.words.count == 2 && slice_is(scan.words.items[0], "incr"));
    scan_free(&scan);
    return scan;
}

static void a_cut_anywhere_leaves_whole_transactions(void **state UNUSED)
{
    struct slice file = SLICE(INCR MULTI INCR "#TS:1\r\n" INCR EXEC);
    size_t first = strlen(INCR);
    for (size_t size = 0; size <= file.len; size++) {
        size_t commands;
        struct scan scan = scan_all(slice_head(file, size), &commands);
        size_t sound = size == file.len ? size : size >= first ? first : 0;
        assert_int_equal(scan.sound_size, sound);
        assert_int_equal(scan.state, sound == size ? SCAN_SOUND : SCAN_CUT);
        assert_int_equal(commands, size == file.len ? 3 : size >= first);
    }
}

/* No byte of the framing can change unseen, and the commands before it are still handed out. */
static void damage_to_the_framing_is_never_taken_for_a_cut(void **state UNUSED)
{
    size_t first = strlen(INCR);
    for (size_t at = first; at < 2 * first; at++) {
        char file[] = INCR INCR INCR;
        if (!strchr("*$\r\n0123456789", file[at]))
            continue;
        file[at] = 'x';
        size_t commands;
        struct scan scan = scan_all(slice_of(file), &commands);
        assert_int_equal(scan.state, SCAN_DAMAGED);
        assert_int_equal(scan.sound_size, first);
        assert_int_equal(commands, 1);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_cut_anywhere_leaves_whole_transactions),
        cmocka_unit_test(damage_to_the_framing_is_never_taken_for_a_cut),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
