/* ARGREP, which searches a range of an array. */
#include "base/array.h"
#include "base/buf.h"
#include "base/glob.h"
#include "cmd/array/regex.h"
#include "cmd/array/walk.h"

enum {
    PREDICATES_MAX = 250
};

enum test {
    TEST_EXACT,
    TEST_CONTAINS,
    TEST_GLOB,
    TEST_REGEX,
    TEST_COUNT
};

struct predicate {
    enum test test;
    struct slice pattern;
    bool is_compiled;
    regex_t regex;
};

struct search {
    struct slice *argv; /* a copy, into which the patterns point */
    struct array_range range;
    ARRAY_OF(struct predicate) predicates;
    bool needs_all;
    bool any_case;
    bool with_values;
    struct buf lowered; /* room for a pattern and a text in lower case */
};

static bool parse_end(struct call *call, struct slice text, uint64_t *index)
{
    *index = slice_is(text, "+") ? UINT64_MAX : 0;
    return slice_is(text, "+") || slice_is(text, "-") || call_array_index(call, text, index);
}

static bool parse_option_with_value(struct call *call, struct search *search, struct slice word, struct slice value)
{
    static const char *const names[TEST_COUNT] = { "exact", "match", "glob", "re" };
    if (slice_is(word, "limit"))
        return call_array_limit(call, value, &search->range.limit);
    enum test test = 0;
    while (test < TEST_COUNT && !slice_is(word, names[test]))
        test++;
    if (test == TEST_COUNT)
        return call_fail(call, ERR_SYNTAX);
    if (search->predicates.count == PREDICATES_MAX)
        return call_failf(call, "ERR too many predicates, maximum is %d", PREDICATES_MAX);
    ARRAY_PUSH(&search->predicates, (struct predicate){ test, value });
    return test != TEST_REGEX || call_check_regex(call, value);
}

static bool parse_search(struct call *call, struct search *search)
{
    if (!parse_end(call, call->argv[2], &search->range.from) || !parse_end(call, call->argv[3], &search->range.to))
        return false;
    for (size_t i = 4; i < call->argc; i++) {
        struct slice word = call->argv[i];
        if (slice_is(word, "and") || slice_is(word, "or"))
            search->needs_all = slice_is(word, "and");
        else if (slice_is(word, "nocase"))
            search->any_case = true;
        else if (slice_is(word, "withvalues"))
            search->with_values = true;
        else if (++i == call->argc)
            return call_fail(call, ERR_SYNTAX);
        else if (!parse_option_with_value(call, search, word, search->argv[i]))
            return false;
    }
    ARRAY_EACH(predicate, &search->predicates) {
        if (predicate->test == TEST_REGEX &&
            !call_compile_regex(call, predicate->pattern, search->any_case, &predicate->regex))
            return false;
        predicate->is_compiled = predicate->test == TEST_REGEX;
    }
    return search->predicates.count > 0 || call_fail(call, ERR_SYNTAX);
}

static struct slice lowered_copy(char *out, struct slice text)
{
    for (size_t i = 0; i < text.len; i++)
        out[i] = ascii_lower(text.ptr[i]);
    return (struct slice){ out, text.len };
}

static bool satisfies(struct search *search, const struct predicate *predicate, struct slice text)
{
    struct slice pattern = predicate->pattern;
    if (predicate->test == TEST_REGEX)
        return regex_finds(&predicate->regex, text);
    if (predicate->test == TEST_GLOB)
        return search->any_case ? glob_match_any_case(pattern, text) : glob_match(pattern, text);
    if (pattern.len > text.len || (predicate->test == TEST_EXACT && pattern.len != text.len))
        return false;
    if (search->any_case) {
        char *room = buf_reserve(&search->lowered, pattern.len + text.len + 1);
        pattern = lowered_copy(room, pattern);
        text = lowered_copy(room + pattern.len, text);
    }
    return pattern.len == 0 || memmem(text.ptr, text.len, pattern.ptr, pattern.len);
}

static bool is_match(struct search *search, struct item element)
{
    char digits[INT_TEXT_MAX];
    struct slice text = item_text(element, digits);
    ARRAY_EACH(predicate, &search->predicates) {
        if (satisfies(search, predicate, text) != search->needs_all)
            return !search->needs_all;
    }
    return search->needs_all;
}

static bool write_if_match(void *state, uint64_t index, struct item element, struct reply *reply)
{
    struct search *search = state;
    if (!is_match(search, element))
        return false;
    if (search->with_values)
        reply_array(reply, 2);
    reply_array_position(reply, index);
    if (search->with_values)
        reply_array_element(reply, element);
    return true;
}

static void free_search(void *state)
{
    struct search *search = state;
    ARRAY_EACH(predicate, &search->predicates) {
        if (predicate->is_compiled)
            tre_regfree(&predicate->regex);
    }
    ARRAY_FREE(&search->predicates);
    buf_free(&search->lowered);
    mem_free(search->argv);
    mem_free(search);
}

static void argrep_command(struct call *call)
{
    static const struct array_walk_type type = { .visit = write_if_match, .free = free_search, .round = 16 };
    struct search *search = MEM_NEW(struct search);
    struct array_range *range = &search->range;
    const struct array *array;
    search->argv = mem_slices(call->argv, call->argc);
    range->limit = INT64_MAX;
    if (!parse_search(call, search) || !call_read_array(call, &array)) {
        free_search(search);
        return;
    }
    uint64_t last = GREATER(array_length(array), UINT64_C(1)) - 1;
    range->from = range->from == UINT64_MAX ? last : range->from;
    range->to = range->to == UINT64_MAX ? last : range->to;
    call_walk_array(call, array, *range, &type, search);
}

static const struct command array_grep_commands[] = {
    {
        .name = "argrep",
        .run = argrep_command,
        .arity = -6,
        READS_ARRAY(0),
        .syntax = "key:key start end (EXACT string|MATCH string|GLOB pattern|RE pattern)... [AND|OR|LIMIT "
                  "limit:int|WITHVALUES|NOCASE]...",
        .complexity = "O(log N + M) for M elements in the range, times the cost of the tests",
        .summary = "Finds the elements of a range that equal, contain or match patterns.",
        .differs = "A regular expression may have 2,048 positions and 256 choices once its repetitions are written "
                   "out. It has no "
                   "`\\Q` and no approximate matching. `GLOB *` matches an empty element too.",
    },
};
COMMAND_GROUP("array", array_grep_commands);
