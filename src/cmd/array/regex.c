#include "cmd/array/regex.h"

#include <ctype.h>

#include "base/number.h"

enum {
    PATTERN_BYTES_MAX = 2048,
    /* TRE copies what a {m,n} repeats. For each byte of text it may follow a transition for each pair of choices. */
    POSITIONS_MAX = 2048,
    CHOICES_MAX = 256,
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

struct bounds {
    size_t least, most; /* `most` is 0 if they ask for approximate matching */
};

/* Reads what follows a brace. An open end counts as one more optional copy. */
static struct bounds take_bounds(struct slice pattern, size_t *at)
{
    size_t numbers[2] = { 0 }, commas = 0;
    for (++*at; *at < pattern.len && pattern.ptr[*at] != '}'; ++*at) {
        char c = pattern.ptr[*at];
        if (c == ',' && commas == 0)
            commas++;
        else if (isdigit((unsigned char)c))
            numbers[commas] = LESSER(numbers[commas] * 10 + (size_t)(c - '0'), (size_t)REPEATS_MAX + 1);
        else
            return (struct bounds){ 0 };
    }
    bool is_open = commas > 0 && numbers[1] == 0 && numbers[0] != REPEATS_MAX;
    size_t most = GREATER(numbers[0] + is_open, numbers[1]);
    return (struct bounds){ numbers[0], GREATER(most, (size_t)1) };
}

/* The size of a pattern with every repetition written out. */
struct size {
    size_t positions;
    size_t choices; /* each of ? * + and | is one */
};

static const char *repeat(struct bounds bounds, struct size *last, struct size *total)
{
    if (bounds.most == 0)
        return "ERR invalid regular expression: Invalid contents of {}";
    if (bounds.most > REPEATS_MAX)
        return "ERR invalid regular expression: Maximum repetition in {} larger than 255";
    struct size added = { last->positions * (bounds.most - 1),
                          last->choices * (bounds.most - 1) + bounds.most - bounds.least };
    *last = (struct size){ last->positions + added.positions, last->choices + added.choices };
    *total = (struct size){ total->positions + added.positions, total->choices + added.choices };
    return NULL;
}

/* Why TRE must not be given this pattern, or NULL. */
static const char *objection_to(struct slice pattern)
{
    struct size opened_at[PATTERN_BYTES_MAX], total = { 0 }, last = { 0 };
    const char *objection = NULL;
    for (size_t at = 0, depth = 0; at < pattern.len && !objection; at++) {
        char c = pattern.ptr[at];
        size_t start = at;
        if (c == '(') {
            opened_at[depth++] = total;
        } else if (c == ')' && depth > 0) {
            struct size before = opened_at[--depth];
            total.positions += total.positions == before.positions; /* an empty group is copied too */
            last = (struct size){ total.positions - before.positions, total.choices - before.choices };
        } else if (c == '{') {
            struct bounds bounds = take_bounds(pattern, &at);
            objection =
                at == pattern.len ? "ERR invalid regular expression: Missing '}'" : repeat(bounds, &last, &total);
        } else if (c != '\0' && strchr("?*+|", c)) {
            last.choices++;
            total.choices++;
        } else {
            at = c == '[' ? end_of_brackets(pattern, at) : at + (c == '\\');
            last = (struct size){ c == '[' ? at - start : 1 };
            total.positions += last.positions;
            if (c == '\\' && at < pattern.len && pattern.ptr[at] == 'Q')
                objection = "ERR invalid regular expression: \\Q is not supported";
        }
        if (total.positions > POSITIONS_MAX || total.choices > CHOICES_MAX)
            objection = "ERR regular expression is too large once its repetitions are written out";
    }
    return objection;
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
