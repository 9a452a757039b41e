/* A compiled path, shared by path_parse.c and path_select.c. Its parts refer to each other by position in `terms`. */
#pragma once

#define PCRE2_CODE_UNIT_WIDTH 8
#include <pcre2.h>

#include "value/json/path.h"

enum term_kind {
    /* A query's `first` is a chain of segments, and a segment's is a chain of selectors. */
    TERM_ROOT_QUERY,
    TERM_RELATIVE_QUERY,
    TERM_CHILDREN,
    TERM_DESCENDANTS,
    /* Selectors. A filter's `first` is its condition. */
    TERM_NAME,
    TERM_INDEX,
    TERM_SLICE,
    TERM_WILDCARD,
    TERM_FILTER,
    /* The parts of a condition. `first` is the chain of operands. These give true or false: */
    TERM_OR,
    TERM_AND,
    TERM_NOT,
    TERM_COMPARISON,
    TERM_MATCH,
    TERM_SEARCH,
    /* And these give a value: */
    TERM_LITERAL,
    TERM_LENGTH,
    TERM_COUNT,
    TERM_VALUE,
};

/* The outcomes for which a comparison holds. */
enum {
    HOLDS_IF_LESS = 1 << 0,
    HOLDS_IF_EQUAL = 1 << 1,
    HOLDS_IF_GREATER = 1 << 2,
    HOLDS_IF_UNORDERED = 1 << 3,
};

#define SLICE_BOUND_ABSENT INT64_MIN

struct term {
    enum term_kind kind;
    uint32_t first; /* 0 for none, since term 0 is the whole path */
    uint32_t next;
    union {
        struct {
            size_t offset;
            size_t size;
        } text; /* of a name or a literal: canonical text in `texts` */
        struct {
            int64_t start; /* or an index */
            int64_t end;
            int64_t step;
        } range;
        unsigned holds_if;
        pcre2_code *regex; /* if the pattern is a literal, and valid */
    };
};

struct json_path {
    ARRAY_OF(struct term) terms;
    struct buf texts;
};

static inline const struct term *term_at(const struct json_path *path, uint32_t position)
{
    return position ? &path->terms.items[position] : NULL;
}

static inline struct slice term_text(const struct json_path *path, const struct term *term)
{
    return (struct slice){ path->texts.data + term->text.offset, term->text.size };
}

/* For TERM_MATCH or TERM_SEARCH. NULL if the value is no string, or no valid pattern. */
pcre2_code *query_compile_regex(enum term_kind kind, struct json_view pattern);
