#include "cmd/array/regex.h"

#include <ctype.h>

#include "base/number.h"

enum {
    PATTERN_BYTES_MAX = 2048,
    /* TRE copies what a {m,n} repeats, and may need a transition for each pair of the resulting positions. */
    POSITIONS_MAX = 2048,
    REPEATS_MAX = 255,
};

bool call_check_regex(struct call *call, struct slice pattern)
{
    return pattern.len <= PATTERN_BYTES_MAX ||
           call_failf(call, "ERR regular expression is too long, maximum is %d bytes", PATTERN_BYTES_MAX);
}

/* The index of the last byte of the bracket expression that opens at `at`. */
static size_t end_of_brackets(struct slice pattern, size_t at)
{
    at += at + 1 < pattern.len && pattern.ptr[at + 1] == '^' ? 2 : 1;
    for (size_t first = at; at < pattern.len && (at == first || pattern.ptr[at] != ']'); at++) {
        const char *class_end = slice_equal(slice_head(slice_skip(pattern, at), 2), SLICE("[:"))
                                    ? memchr(pattern.ptr + at, ']', pattern.len - at)
                                    : NULL;
        if (class_end)
            at = (size_t)(class_end - pattern.ptr);
    }
    return at;
}

/* Reads the bounds after a brace, and gives how many copies they need. 0 if they ask for approximate matching. */
static size_t take_bounds(struct slice pattern, size_t *at)
{
    size_t most = 1, number = 0;
    for (++*at; *at < pattern.len && pattern.ptr[*at] != '}'; ++*at) {
        char c = pattern.ptr[*at];
        if (c != ',' && !isdigit((unsigned char)c))
            return 0;
        number = c == ',' ? 0 : LESSER(number * 10 + (size_t)(c - '0'), (size_t)REPEATS_MAX + 1);
        most = GREATER(most, number);
    }
    return most;
}

/* Why TRE must not be given this pattern, or NULL. Counts its positions with every repetition written out. */
static const char *objection_to(struct slice pattern)
{
    size_t opened_at[PATTERN_BYTES_MAX], depth = 0, total = 0, last = 0;
    for (size_t at = 0; at < pattern.len && total <= POSITIONS_MAX; at++) {
        char c = pattern.ptr[at];
        if (c == '(') {
            opened_at[depth++] = total;
        } else if (c == ')' && depth > 0) {
            depth--;
            total += total == opened_at[depth]; /* an empty group is copied too */
            last = total - opened_at[depth];
        } else if (c == '{') {
            size_t copies = take_bounds(pattern, &at);
            if (copies == 0)
                return "ERR invalid regular expression: Invalid contents of {}";
            if (copies > REPEATS_MAX)
                return "ERR invalid regular expression: Maximum repetition in {} larger than 255";
            if (at == pattern.len)
                return "ERR invalid regular expression: Missing '}'";
            total += last * (copies - 1);
            last *= copies;
        } else if (!strchr("*+?", c) || c == '\0') {
            size_t start = at;
            at = c == '[' ? end_of_brackets(pattern, at) : at + (c == '\\');
            last = c == '[' ? at - start : 1;
            total += last;
            if (c == '\\' && at < pattern.len && pattern.ptr[at] == 'Q')
                return "ERR invalid regular expression: \\Q is not supported";
        }
    }
    return total > POSITIONS_MAX ? "ERR regular expression is too large once its repetitions are written out" : NULL;
}

bool call_compile_regex(struct call *call, struct slice pattern, bool any_case, regex_t *regex)
{
    const char *objection = pattern.len == 0 ? "ERR regular expression is empty" : objection_to(pattern);
    if (objection)
        return call_fail(call, objection);
    int status = tre_regncomp(regex, pattern.ptr, pattern.len, REG_EXTENDED | REG_NOSUB | (any_case ? REG_ICASE : 0));
    if (status != REG_OK) {
        char reason[128];
        tre_regerror(status, regex, reason, sizeof reason);
        return call_failf(call, "ERR invalid regular expression: %s", reason);
    }
    if (!tre_have_backrefs(regex))
        return true;
    tre_regfree(regex);
    return call_fail(call, "ERR regular expression backreferences are not supported");
}

bool regex_finds(const regex_t *regex, struct slice text)
{
    return tre_regnexec(regex, text.ptr, text.len, 0, NULL, 0) == REG_OK;
}
