/* The ways in which a query names words and tags. Matching takes at most the product of the two lengths. */
#pragma once

#include "base/slice.h"

enum pattern_kind {
    PATTERN_EXACT,
    PATTERN_PREFIX,
    PATTERN_SUFFIX,
    PATTERN_INFIX,
    PATTERN_WILDCARD, /* "*", "?" for one character, and a backslash to quote */
    PATTERN_FUZZY,    /* within so many insertions, deletions and changes of a character */
};

enum {
    /* In bytes, for the last two kinds. */
    PATTERN_MAX = 256
};

struct pattern {
    enum pattern_kind kind;
    unsigned edits;
    struct slice text;
};

bool pattern_matches(const struct pattern *pattern, struct slice word);
/* What every match starts with. */
struct slice pattern_prefix(const struct pattern *pattern);
