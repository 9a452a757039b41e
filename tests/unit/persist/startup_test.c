#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "persist/save_rules.h"
#include "persist/startup.h"

static const struct log_mark saved = { .base = 1, .size = 100, .end = 2 };

static enum data_source choose(bool log_is_on, bool was_complete, struct log_mark now)
{
    struct startup_facts facts = { log_is_on, true, true, .log_mark = now };
    facts.snapshot = (struct snapshot_header){ .has_log_mark = true, .log_mark = saved };
    facts.snapshot.log_mark.is_complete = was_complete;
    const char *reason;
    enum data_source source = startup_choose(&facts, &reason);
    assert_int_equal(reason == NULL, source == (log_is_on ? SOURCE_LOG : SOURCE_SNAPSHOT));
    return source;
}

static void the_newer_file_wins_whatever_the_option_says(void **state UNUSED)
{
    static const struct log_mark written[] = { { 1, 101, 3 }, { 1, 100, 3 }, { 7, 50, 2 } };
    for (int is_on = 0; is_on <= 1; is_on++) {
        assert_int_equal(choose(is_on, false, saved), SOURCE_SNAPSHOT);
        assert_int_equal(choose(is_on, true, saved), is_on ? SOURCE_LOG : SOURCE_SNAPSHOT);
        assert_int_equal(choose(is_on, true, (struct log_mark){ 1, 99, 3 }), is_on ? SOURCE_UNCLEAR : SOURCE_SNAPSHOT);
        for (size_t i = 0; i < ARRAY_LEN(written); i++)
            assert_int_equal(choose(is_on, i % 2, written[i]), SOURCE_LOG);
    }
}

static void a_mark_reads_back(void **state UNUSED)
{
    struct log_mark mark = { INT64_MAX, 5, 0, true };
    struct log_mark read;
    struct buf text = { 0 };
    log_mark_format(&mark, &text);
    assert_true(log_mark_parse(buf_slice(&text), &read));
    assert_true(read.is_complete);
    assert_int_equal(log_mark_compare(&mark, &read), LOG_UNCHANGED);
    assert_false(log_mark_parse(SLICE("1 2 3"), &read));
    assert_false(log_mark_parse(SLICE("1 2 x 0"), &read));
    buf_free(&text);
}

static void a_save_rule_needs_both_its_figures(void **state UNUSED)
{
    struct save_rules rules = { 0 };
    struct buf error = { 0 };
    assert_true(save_rules_parse(&rules, SLICE("100 1 10 50"), &error));
    assert_false(save_rules_parse(&rules, SLICE("100"), &error));
    assert_true(save_rules_match(&rules, 100, 1) && save_rules_match(&rules, 10, 50));
    assert_false(save_rules_match(&rules, 99, 49) || save_rules_match(&rules, 9, 1000));
    buf_free(&error);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_newer_file_wins_whatever_the_option_says),
        cmocka_unit_test(a_mark_reads_back),
        cmocka_unit_test(a_save_rule_needs_both_its_figures),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
