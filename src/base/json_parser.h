/*
 * The JSON parser (RFC 8259). It allocates nothing and keeps no stack: the caller recurses, and limits the depth.
 *
 *     json_read_value(&parser, &token);
 *     if (token.kind == JSON_ARRAY)
 *         for (size_t i = 0; json_read_element(&parser, i); i++)
 *             read a value in the same way;
 *
 * Each function returns false at a fault. The first fault sticks, and leaves `at` where it is in the text.
 */
#pragma once

#include "base/buf.h"

enum json_kind {
    JSON_NULL,
    JSON_BOOLEAN,
    JSON_INTEGER,
    JSON_DOUBLE, /* a number with a point or an exponent */
    JSON_STRING,
    JSON_ARRAY,
    JSON_OBJECT,
};

struct json_token {
    enum json_kind kind;
    struct slice text; /* as written: a string has its quotes, and an array or object only its opener */
    bool has_escapes;
};

enum json_expectation {
    JSON_EXPECTS_VALUE,
    JSON_EXPECTS_NAME,
    JSON_EXPECTS_COLON,
    JSON_EXPECTS_ARRAY_END,
    JSON_EXPECTS_OBJECT_END,
    JSON_EXPECTS_END,
};

enum json_fault {
    JSON_FINE,
    JSON_UNEXPECTED, /* what is at `at`, or the end */
    JSON_BAD_NUMBER,
    JSON_OPEN_STRING,
    JSON_BAD_ESCAPE,
    JSON_BAD_UNICODE_ESCAPE,
    JSON_CONTROL_CHARACTER,
    JSON_BAD_UTF8,
    JSON_OUT_OF_RANGE, /* these two are the caller's to set */
    JSON_TOO_DEEP,
};

struct json_parser {
    const char *start;
    const char *at;
    const char *end;
    bool takes_any_bytes; /* in strings; otherwise they must be UTF-8 without control characters */
    enum json_fault fault;
    enum json_expectation expected; /* at the fault */
};

static inline struct json_parser json_parser_of(struct slice text)
{
    return (struct json_parser){ .start = text.ptr, .at = text.ptr, .end = text.ptr + text.len };
}

/* Passes over white space, and gives the next byte, or 0 at the end. */
static inline char json_peek(struct json_parser *parser)
{
    for (; parser->at < parser->end; parser->at++) {
        char byte = *parser->at;
        if (LIKELY(byte > ' ') || (byte != ' ' && byte != '\n' && byte != '\r' && byte != '\t'))
            return byte;
    }
    return 0;
}

bool json_read_value(struct json_parser *parser, struct json_token *token);
/* Each is false, too, after the closing bracket. `index` says how many have been read. The value comes next. */
bool json_read_element(struct json_parser *parser, size_t index);
bool json_read_member(struct json_parser *parser, size_t index, struct json_token *name);
/* Only white space may be left. */
bool json_read_end(struct json_parser *parser);
/* Appends a sentence such as "expected value at line 1 column 7". */
void json_describe_fault(const struct json_parser *parser, struct buf *out);

/* The bytes of a string that the parser has accepted: a view of `quoted`, or of `scratch` if it has escapes. */
struct slice json_unquote(struct slice quoted, struct buf *scratch);
/* The first quote, backslash, control character or byte outside ASCII; or `end`. */
const char *json_find_special(const char *at, const char *end);
/* The size of the well-formed UTF-8 sequence of two to four bytes at the start, or 0. */
size_t utf8_sequence_size(struct slice bytes);
