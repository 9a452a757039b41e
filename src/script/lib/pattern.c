#include "script/lib/pattern.h"

#include <ctype.h>

enum {
    CHOICES_MAX = 1000
};

/* How far the pattern and the subject have been matched. */
struct cursor {
    const char *item;
    const char *at;
};

/* A repeat that may yet take another number of bytes. */
struct choice {
    const char *item;
    const char *suffix;   /* its "?", "*", "+" or "-" */
    const char *at;       /* where the repeat ends for now */
    const char *shortest; /* where it ends at the earliest */
    int capture_count;
    uint32_t open_captures;
};

struct choices {
    struct choice *items;
    size_t count;
};

static const char *subject_end(const struct pattern_match *match)
{
    return match->subject.ptr + match->subject.len;
}

/* What follows an item that stands for one byte: a literal, ".", a class or a set. */
static const char *skip_item(const struct pattern_match *match, const char *item)
{
    if (*item == '%' && item[1] == '\0')
        vm_fail(match->lua, "malformed pattern (ends with '%%')");
    if (*item != '[')
        return item + (*item == '%' ? 2 : 1);
    const char *first = item + (item[1] == '^' ? 2 : 1);
    for (const char *at = first; *at; at += at[0] == '%' && at[1] ? 2 : 1) {
        if (*at == ']' && at > first) {
            vm_count_work(match->vm, match->lua, (size_t)(at - first));
            return at + 1;
        }
    }
    vm_fail(match->lua, "malformed pattern (missing ']')");
}

/* A capital letter stands for the complement, and what names no class stands for itself. */
static bool class_has(char letter, unsigned char byte)
{
    static int (*const tests[])(int) = {
        ['a'] = isalpha, ['c'] = iscntrl, ['d'] = isdigit, ['l'] = islower,  ['p'] = ispunct,
        ['s'] = isspace, ['u'] = isupper, ['w'] = isalnum, ['x'] = isxdigit,
    };
    unsigned char lower = (unsigned char)ascii_lower(letter);
    bool is_complement = lower != (unsigned char)letter;
    if (lower < ARRAY_LEN(tests) && tests[lower])
        return (tests[lower](byte) != 0) != is_complement;
    return lower == 'z' ? (byte == 0) != is_complement : byte == (unsigned char)letter;
}

static bool set_has(const char *opener, const char *closer, unsigned char byte)
{
    bool is_complement = opener[1] == '^';
    bool found = false;
    for (const char *at = opener + 1 + is_complement; at < closer && !found;) {
        size_t size = *at == '%' ? 2 : at[1] == '-' && at + 2 < closer ? 3 : 1;
        found =
            size == 2 ? class_has(at[1], byte) : byte >= (unsigned char)at[0] && byte <= (unsigned char)at[size - 1];
        at += size;
    }
    return found != is_complement;
}

static inline bool item_takes(const struct pattern_match *match, const char *item, const char *end, const char *at)
{
    if (at == subject_end(match))
        return false;
    if (*item == '[') {
        vm_count_work(match->vm, match->lua, (size_t)(end - item));
        return set_has(item, end - 1, (unsigned char)*at);
    }
    return *item == '%' ? class_has(item[1], (unsigned char)*at) : *item == '.' || *item == *at;
}

/* Each `take_` function moves the cursor past one item, or returns false if the subject does not fit it. */
static bool take_repeat(struct pattern_match *match, struct cursor *cursor, struct choices *choices)
{
    const char *item = cursor->item;
    const char *suffix = skip_item(match, item);
    if (*suffix != '?' && *suffix != '*' && *suffix != '+' && *suffix != '-') {
        cursor->item = suffix;
        return item_takes(match, item, suffix, cursor->at++);
    }
    const char *start = cursor->at;
    const char *shortest = start + (*suffix == '+');
    size_t most = *suffix == '-' ? 0 : *suffix == '?' ? 1 : SIZE_MAX;
    const char *at = start;
    while ((size_t)(at - start) < most && item_takes(match, item, suffix, at))
        at++;
    vm_count_work(match->vm, match->lua, (size_t)(at - start));
    *cursor = (struct cursor){ suffix + 1, at };
    if (at > shortest || *suffix == '-') {
        if (choices->count == CHOICES_MAX)
            vm_fail(match->lua, "pattern too complex");
        choices->items[choices->count++] =
            (struct choice){ item, suffix, at, shortest, match->capture_count, match->open_captures };
    }
    return at >= shortest;
}

static bool take_capture_start(struct pattern_match *match, struct cursor *cursor)
{
    if (match->capture_count == LUA_MAXCAPTURES)
        vm_fail(match->lua, "too many captures");
    bool is_position = cursor->item[1] == ')';
    match->open_captures |= (uint32_t)!is_position << match->capture_count;
    match->captures[match->capture_count++] = (struct pattern_capture){ cursor->at, NULL };
    cursor->item += 1 + is_position;
    return true;
}

static bool take_capture_end(struct pattern_match *match, struct cursor *cursor)
{
    if (match->open_captures == 0)
        vm_fail(match->lua, "invalid pattern capture");
    int innermost = 31 - __builtin_clz(match->open_captures);
    match->open_captures ^= 1U << innermost;
    match->captures[innermost].end = cursor->at;
    cursor->item++;
    return true;
}

/* %bxy */
static bool take_balanced(const struct pattern_match *match, struct cursor *cursor)
{
    const char *pair = cursor->item + 2;
    if (!pair[0] || !pair[1])
        vm_fail(match->lua, "unbalanced pattern");
    if (*cursor->at != pair[0])
        return false;
    const char *at = cursor->at + 1;
    size_t depth = 1;
    for (; depth > 0 && at < subject_end(match); at++)
        depth = *at == pair[1] ? depth - 1 : depth + (*at == pair[0]);
    vm_count_work(match->vm, match->lua, (size_t)(at - cursor->at));
    *cursor = (struct cursor){ pair + 2, at };
    return depth == 0;
}

/* %f[set]. The subject counts as having a zero byte at either end. */
static bool take_frontier(const struct pattern_match *match, struct cursor *cursor)
{
    const char *set = cursor->item + 2;
    if (*set != '[')
        vm_fail(match->lua, "missing '[' after '%%f' in pattern");
    cursor->item = skip_item(match, set);
    unsigned char before = cursor->at > match->subject.ptr ? (unsigned char)cursor->at[-1] : 0;
    return set_has(set, cursor->item - 1, (unsigned char)*cursor->at) && !set_has(set, cursor->item - 1, before);
}

/* %1 to %9 */
static bool take_earlier_capture(const struct pattern_match *match, struct cursor *cursor)
{
    int index = cursor->item[1] - '1';
    if (index < 0 || index >= match->capture_count || (match->open_captures >> index & 1))
        vm_fail(match->lua, "invalid capture index");
    struct pattern_capture capture = match->captures[index];
    if (!capture.end || capture.end - capture.start > subject_end(match) - cursor->at)
        return false;
    size_t size = (size_t)(capture.end - capture.start);
    vm_count_work(match->vm, match->lua, size);
    *cursor = (struct cursor){ cursor->item + 2, cursor->at + size };
    return memcmp(cursor->at - size, capture.start, size) == 0;
}

static bool take_item(struct pattern_match *match, struct cursor *cursor, struct choices *choices)
{
    const char *item = cursor->item;
    if (*item == '(')
        return take_capture_start(match, cursor);
    if (*item == ')')
        return take_capture_end(match, cursor);
    if (*item == '$' && item[1] == '\0') {
        cursor->item++;
        return cursor->at == subject_end(match);
    }
    if (*item == '%' && item[1] == 'b')
        return take_balanced(match, cursor);
    if (*item == '%' && item[1] == 'f')
        return take_frontier(match, cursor);
    if (*item == '%' && isdigit((unsigned char)item[1]))
        return take_earlier_capture(match, cursor);
    return take_repeat(match, cursor, choices);
}

/* Makes the latest repeat that has a choice left one byte shorter, or longer for "-". */
static bool backtrack(struct pattern_match *match, struct cursor *cursor, struct choices *choices)
{
    for (; choices->count > 0; choices->count--) {
        struct choice *choice = &choices->items[choices->count - 1];
        bool is_lazy = *choice->suffix == '-';
        if (is_lazy ? item_takes(match, choice->item, choice->suffix, choice->at) : choice->at > choice->shortest) {
            choice->at += is_lazy ? 1 : -1;
            *cursor = (struct cursor){ choice->suffix + 1, choice->at };
            match->capture_count = choice->capture_count;
            match->open_captures = choice->open_captures;
            return true;
        }
    }
    return false;
}

const char *pattern_match_at(struct pattern_match *match, const char *at)
{
    match->vm->scratch.len = 0;
    struct choices choices = { (void *)buf_reserve(&match->vm->scratch, CHOICES_MAX * sizeof(struct choice)), 0 };
    struct cursor cursor = { match->pattern, at };
    match->capture_count = 0;
    match->open_captures = 0;
    do {
        vm_count_work(match->vm, match->lua, 1);
        if (*cursor.item == '\0')
            return cursor.at;
    } while (take_item(match, &cursor, &choices) || backtrack(match, &cursor, &choices));
    return NULL;
}
