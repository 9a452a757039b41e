/*
 * A value in a row of results or in an expression. All zeros is null. Strings and arrays are shared and never change,
 * so a copy is cheap; whoever receives a datum from a function frees it.
 */
#pragma once

#include "base/array.h"
#include "base/buf.h"
#include "base/number.h"

enum datum_kind {
    DATUM_NULL,
    DATUM_NUMBER,
    DATUM_STRING,
    DATUM_ARRAY,
};

struct datum {
    enum datum_kind kind;
    union {
        double number;
        struct datum_block *block;
    };
};

typedef ARRAY_OF(struct datum) datum_list;

#define NULL_DATUM ((struct datum){ DATUM_NULL })

static inline struct datum datum_of_number(double number)
{
    return (struct datum){ DATUM_NUMBER, .number = number };
}

struct datum datum_of_string(struct slice text);
/* Each takes over the contents and frees the container. */
struct datum datum_of_buf(struct buf *text);
struct datum datum_of_list(datum_list *items);
struct datum datum_copy(struct datum datum);
void datum_free(struct datum datum);
void datum_list_free(datum_list *items);

/* Of a string. A terminator follows the bytes. */
struct slice datum_string(struct datum datum);
/* The items of an array. Null has none, and anything else is its own only item. */
const struct datum *datum_items(const struct datum *datum, size_t *count);
/* Of a string, or of a number, which is written to `digits` as replies have it. Empty for the rest. */
struct slice datum_text(struct datum datum, char digits[DOUBLE_TEXT_MAX]);
/* False unless it is a number or a string that spells one. */
bool datum_to_number(struct datum datum, double *number);
bool datum_is_true(struct datum datum);

/* About the bytes that it takes, counting shared parts as its own. */
size_t datum_memory(struct datum datum);

/* A total order: by kind, then by value. */
int datum_compare(struct datum a, struct datum b);
/* For sorting in either direction, with null last. */
int datum_order(struct datum a, struct datum b, bool descending);
/* Appends bytes that are the same exactly for equal data, also when several are appended in a row. */
void datum_append_key(struct buf *out, struct datum datum);
