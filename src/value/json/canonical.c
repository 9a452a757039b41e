#include "value/json/canonical.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>
#include <xxhash.h>

#include "base/array.h"
#include "base/json_print.h"
#include "base/number.h"

enum {
    SHORT_INTEGER_MAX = 18, /* characters that surely fit in 64 bits */
    NAMES_ON_STACK = 128,
    NAMES_COMPARED_IN_PAIRS = 8,
    PROBES_MAX = 64,
};

/* The input is copied only from its first byte that is not canonical. */
struct reading {
    struct json_parser *parser;
    struct json_text *result;
    const char *copied; /* the input before this is in `rewritten`, or was dropped */
    const char *read;   /* the end of the last token */
    struct buf scratch;
    /* Hashes of the names of the open objects. */
    uint32_t *names;
    size_t name_count;
    size_t name_room;
    uint32_t first_names[NAMES_ON_STACK];
};

/* The caller appends what is to stand in the place of this part of the input. */
static NOINLINE struct buf *replace(struct reading *reading, const char *start, const char *end)
{
    buf_append(&reading->result->rewritten, (struct slice){ reading->copied, (size_t)(start - reading->copied) });
    reading->copied = end;
    return &reading->result->rewritten;
}

/* Between two tokens stands `mark` (a comma, a colon, a closer) or nothing. Anything more is white space. */
static inline void pass_gap(struct reading *reading, char mark, const char *start, const char *end)
{
    if (UNLIKELY(start - reading->read != (mark != 0))) {
        struct buf *out = replace(reading, reading->read, start);
        if (mark)
            buf_append_byte(out, mark);
    }
    reading->read = end;
}

static inline void pass_token(struct reading *reading, char mark, struct slice text)
{
    pass_gap(reading, mark, text.ptr, text.ptr + text.len);
}

/* Returns the new spelling. */
static NOINLINE struct slice rewrite_string(struct reading *reading, struct slice text)
{
    struct buf *out = replace(reading, text.ptr, text.ptr + text.len);
    size_t start = out->len;
    json_append_string(out, json_unquote(text, &reading->scratch), JSON_QUOTE_STRICT);
    return slice_skip(buf_slice(out), start);
}

/* A double holds any 15 digits, so a number of no more needs no arithmetic unless it has needless zeros. */
static inline bool is_canonical_double(struct slice text)
{
    text = slice_skip(text, text.ptr[0] == '-');
    if (text.len > DBL_DIG + 1 || (text.ptr[text.len - 1] == '0' && text.ptr[text.len - 2] != '.'))
        return false;
    for (size_t i = 1; i < text.len; i++) {
        if (text.ptr[i] > '9')
            return false;
    }
    return !slice_equal(slice_head(text, strlen("0.00000")), SLICE("0.00000"));
}

static size_t significant_digits(uint64_t digits)
{
    while (digits != 0 && digits % 10 == 0)
        digits /= 10;
    return decimal_width(digits);
}

/* An integer that does not fit in 64 bits becomes a double. The digits that were given stay if no fewer would do. */
static NOINLINE void rewrite_number(struct reading *reading, struct json_token token)
{
    struct slice text = token.text;
    if (token.kind == JSON_INTEGER && (parse_int(text, &(int64_t){ 0 }) || parse_uint(text, &(uint64_t){ 0 })))
        return;
    reading->scratch.len = 0;
    buf_append(&reading->scratch, text);
    double value = strtod(buf_text(&reading->scratch), NULL);
    if (isinf(value)) {
        reading->parser->fault = JSON_OUT_OF_RANGE;
        reading->parser->at = text.ptr;
        return;
    }
    struct buf *out = replace(reading, text.ptr, text.ptr + text.len);
    struct decimal given;
    if (isnormal(value) && json_read_decimal(text, &given) &&
        significant_digits(given.digits) <= significant_digits(decimal_from_double(fabs(value)).digits))
        json_append_decimal(out, value < 0, given);
    else
        json_append_double(out, value);
}

static NOINLINE void make_room_for_names(struct reading *reading)
{
    bool is_first = reading->names == reading->first_names;
    reading->name_room *= 2;
    reading->names = mem_realloc(is_first ? NULL : reading->names, reading->name_room * sizeof *reading->names);
    if (is_first)
        memcpy(reading->names, reading->first_names, sizeof reading->first_names);
}

/* Never 0. A collision only costs time. */
static inline uint32_t hash_name(struct slice name)
{
    uint64_t head = 0;
    uint64_t tail = 0;
    size_t size = name.len;
    if (size > 2 * sizeof head) {
        head = XXH3_64bits(name.ptr, size);
    } else if (size >= sizeof head) {
        memcpy(&head, name.ptr, sizeof head);
        memcpy(&tail, name.ptr + size - sizeof tail, sizeof tail);
    } else if (size >= sizeof(uint32_t)) {
        memcpy(&head, name.ptr, sizeof(uint32_t));
        memcpy(&tail, name.ptr + size - sizeof(uint32_t), sizeof(uint32_t));
    } else {
        head = (unsigned char)name.ptr[1];
    }
    const uint64_t odd = 0x9E3779B97F4A7C15;
    uint64_t mixed = (head + size) * odd;
    mixed = ((mixed ^ mixed >> 32) + tail) * odd;
    return (uint32_t)((mixed ^ mixed >> 32) * odd >> 32) | 1;
}

static NOINLINE bool table_finds_repeat(const uint32_t *hashes, size_t count)
{
    uint32_t on_stack[2 * NAMES_ON_STACK];
    size_t size = (size_t)4 << (63 - __builtin_clzll(count));
    uint32_t *slots = size <= ARRAY_LEN(on_stack) ? on_stack : mem_alloc(size * sizeof *slots);
    memset(slots, 0, size * sizeof *slots);
    bool found = false;
    for (size_t i = 0; i < count && !found; i++) {
        size_t at = hashes[i] >> 1;
        for (size_t probes = 0; slots[at &= size - 1] && !found; at++)
            found = slots[at] == hashes[i] || ++probes == PROBES_MAX;
        slots[at] = hashes[i];
    }
    if (slots != on_stack)
        mem_free(slots);
    return found;
}

static inline bool may_have_repeat(const uint32_t *hashes, size_t count)
{
    if (count > NAMES_COMPARED_IN_PAIRS)
        return table_finds_repeat(hashes, count);
    bool found = false;
    for (size_t i = 1; i < count; i++) {
        for (size_t j = 0; j < i; j++)
            found |= hashes[i] == hashes[j];
    }
    return found;
}

static void read_children(struct reading *reading, enum json_kind kind, unsigned depth);

static inline void read_value(struct reading *reading, char mark, unsigned depth)
{
    struct json_token token;
    if (!json_read_value(reading->parser, &token))
        return;
    struct slice text = token.text;
    pass_token(reading, mark, text);
    if (token.kind == JSON_STRING) {
        if (UNLIKELY(token.has_escapes))
            rewrite_string(reading, text);
    } else if (token.kind == JSON_INTEGER) {
        if (UNLIKELY(text.len > SHORT_INTEGER_MAX || text.ptr[0] == '-'))
            rewrite_number(reading, token);
    } else if (token.kind == JSON_DOUBLE) {
        if (!is_canonical_double(text))
            rewrite_number(reading, token);
    } else if (token.kind >= JSON_ARRAY) {
        read_children(reading, token.kind, depth + 1);
    }
}

static inline void read_members(struct reading *reading, unsigned depth)
{
    size_t count = 0;
    for (struct json_token name; json_read_member(reading->parser, count, &name); count++) {
        pass_token(reading, count > 0 ? ',' : 0, name.text);
        if (UNLIKELY(reading->name_count == reading->name_room))
            make_room_for_names(reading);
        reading->names[reading->name_count++] =
            hash_name(name.has_escapes ? rewrite_string(reading, name.text) : name.text);
        read_value(reading, ':', depth);
    }
    reading->name_count -= count;
    reading->result->may_repeat_names |= may_have_repeat(reading->names + reading->name_count, count);
}

static NOINLINE FLATTEN void read_children(struct reading *reading, enum json_kind kind, unsigned depth)
{
    struct json_parser *parser = reading->parser;
    if (depth > JSON_DEPTH_MAX) {
        parser->fault = JSON_TOO_DEEP;
        parser->at--;
        return;
    }
    reading->result->depth = GREATER(reading->result->depth, depth);
    if (kind == JSON_OBJECT)
        read_members(reading, depth);
    for (size_t i = 0; kind == JSON_ARRAY && json_read_element(parser, i); i++)
        read_value(reading, i > 0 ? ',' : 0, depth);
    if (!parser->fault)
        pass_gap(reading, kind == JSON_ARRAY ? ']' : '}', parser->at, parser->at);
}

bool json_read_canonical(struct json_parser *parser, struct json_text *result)
{
    *result = (struct json_text){ 0 };
    json_peek(parser);
    const char *start = parser->at;
    /* Not by an initialiser, which would clear the array of names. */
    struct reading reading;
    memset(&reading, 0, offsetof(struct reading, first_names));
    reading.parser = parser;
    reading.result = result;
    reading.copied = reading.read = start;
    reading.names = reading.first_names;
    reading.name_room = NAMES_ON_STACK;
    read_value(&reading, 0, 0);
    if (reading.copied == start)
        result->text = (struct slice){ start, (size_t)(reading.read - start) };
    else
        result->text = buf_slice(replace(&reading, reading.read, reading.read));
    if (reading.names != reading.first_names)
        mem_free(reading.names);
    buf_free(&reading.scratch);
    return !parser->fault;
}

bool json_parse(struct slice input, struct json_text *result, struct buf *error)
{
    struct json_parser parser = json_parser_of(input);
    if (json_read_canonical(&parser, result) && json_read_end(&parser))
        return true;
    if (error)
        json_describe_fault(&parser, error);
    return false;
}

static inline const char *skip_string(const char *at, const char *end)
{
    for (at++; at < end && (at = json_find_special(at, end)) < end; at += *at == '\\' ? 2 : 1) {
        if (*at == '"')
            return at + 1;
        if (at + 1 == end)
            break;
    }
    return NULL;
}

FLATTEN const char *json_skip(const char *at, const char *end)
{
    if (*at == '"')
        return skip_string(at, end);
    if (*at != '[' && *at != '{') {
        while (at < end && *at != ',' && *at != ']' && *at != '}')
            at++;
        return at;
    }
    for (size_t depth = 0; at && at < end;) {
        char byte = *at;
        at = byte == '"' ? skip_string(at, end) : at + 1;
        depth += byte == '[' || byte == '{';
        if ((byte == ']' || byte == '}') && --depth == 0)
            return at;
    }
    return NULL;
}
