/* A view of bytes that somebody else owns. It may hold any byte and has no terminator. */
#pragma once

#include <string.h>

#include "base/macros.h"

struct slice {
    const char *ptr;
    size_t len;
};

#define SLICE(literal) ((struct slice){ "" literal, sizeof(literal) - 1 })
/* The two arguments of a "%.*s". */
#define SLICE_ARG(slice) (int)(slice).len, (slice).ptr

static inline struct slice slice_of(const char *text)
{
    return (struct slice){ text, strlen(text) };
}

/* What follows the first `count` bytes, which must exist. */
static inline struct slice slice_skip(struct slice slice, size_t count)
{
    return (struct slice){ slice.ptr + count, slice.len - count };
}

/* At most the first `count` bytes. */
static inline struct slice slice_head(struct slice slice, size_t count)
{
    return (struct slice){ slice.ptr, LESSER(slice.len, count) };
}

static inline bool slice_equal(struct slice a, struct slice b)
{
    return a.len == b.len && (a.len == 0 || memcmp(a.ptr, b.ptr, a.len) == 0);
}

/* slice_equal() without a function call for 8 to 16 bytes, a common length of keys. */
static inline bool slice_equal_short(struct slice a, struct slice b)
{
    uint64_t words[4];
    const size_t word = sizeof *words;
    if (a.len != b.len || a.len < word || a.len > 2 * word)
        return slice_equal(a, b);
    memcpy(&words[0], a.ptr, word);
    memcpy(&words[1], b.ptr, word);
    memcpy(&words[2], a.ptr + a.len - word, word);
    memcpy(&words[3], b.ptr + a.len - word, word);
    return ((words[0] ^ words[1]) | (words[2] ^ words[3])) == 0;
}

/* Orders by unsigned bytes; a prefix comes first. */
static inline int slice_compare(struct slice a, struct slice b)
{
    size_t common = LESSER(a.len, b.len);
    int order = common ? memcmp(a.ptr, b.ptr, common) : 0;
    return order ? order : (a.len > b.len) - (a.len < b.len);
}

static inline char ascii_lower(char c)
{
    return (char)(c >= 'A' && c <= 'Z' ? c + ('a' - 'A') : c);
}

/* Is this the keyword, in any letter case? */
static inline bool slice_is(struct slice slice, const char *keyword)
{
    if (slice.len != strlen(keyword))
        return false;
    for (size_t i = 0; i < slice.len; i++) {
        if (ascii_lower(slice.ptr[i]) != ascii_lower(keyword[i]))
            return false;
    }
    return true;
}
