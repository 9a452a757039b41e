#include "base/glob.h"

static unsigned char fold(char c, bool any_case)
{
    return (unsigned char)(any_case ? ascii_lower(c) : c);
}

/* `*at` is just past the opening bracket, and is moved past the closing one. The pattern's end closes a class too. */
static bool class_accepts(struct slice pattern, size_t *at, unsigned char wanted, bool any_case)
{
    size_t i = *at;
    bool negated = i < pattern.len && pattern.ptr[i] == '^';
    bool found = false;
    for (i += negated; i < pattern.len && pattern.ptr[i] != ']'; i++) {
        bool escaped = pattern.ptr[i] == '\\' && i + 1 < pattern.len;
        i += escaped;
        unsigned char from = fold(pattern.ptr[i], any_case);
        if (!escaped && i + 2 < pattern.len && pattern.ptr[i + 1] == '-')
            i += 2;
        unsigned char to = fold(pattern.ptr[i], any_case);
        found |= wanted >= LESSER(from, to) && wanted <= GREATER(from, to);
    }
    *at = LESSER(i + 1, pattern.len);
    return found != negated;
}

/* Does the pattern item at `*at`, which is not a star, match this byte? Moves past the item. */
static inline bool item_accepts(struct slice pattern, size_t *at, unsigned char wanted, bool any_case)
{
    char item = pattern.ptr[(*at)++];
    if (item == '?')
        return true;
    if (item == '[')
        return class_accepts(pattern, at, wanted, any_case);
    if (item == '\\' && *at < pattern.len)
        item = pattern.ptr[(*at)++];
    return fold(item, any_case) == wanted;
}

/* On a mismatch only the latest star takes one more byte. Backtracking to an earlier star could match nothing more. */
static inline bool match(struct slice pattern, struct slice text, bool any_case)
{
    size_t at = 0;
    size_t after_star = 0;
    size_t star_end = 0;
    for (size_t read = 0; read < text.len;) {
        if (at < pattern.len && pattern.ptr[at] == '*') {
            after_star = ++at;
            star_end = read;
            if (at == pattern.len)
                return true;
        } else if (at < pattern.len && item_accepts(pattern, &at, fold(text.ptr[read], any_case), any_case)) {
            read++;
        } else if (after_star > 0) {
            at = after_star;
            read = ++star_end;
        } else {
            return false;
        }
    }
    while (at < pattern.len && pattern.ptr[at] == '*')
        at++;
    return at == pattern.len;
}

bool glob_match(struct slice pattern, struct slice text)
{
    return match(pattern, text, false);
}

bool glob_match_any_case(struct slice pattern, struct slice text)
{
    return match(pattern, text, true);
}
