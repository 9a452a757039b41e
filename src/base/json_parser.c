#include "base/json_parser.h"

#ifdef __SSE2__
#include <emmintrin.h>
#endif

enum {
    HIGH_SURROGATE = 0xD800,
    LOW_SURROGATE = 0xDC00,
    SURROGATE_BITS = 10,
    FIRST_PAIRED = 0x10000,
    UNIT_ESCAPE_SIZE = sizeof "\\uXXXX" - 1,
};

static bool fail(struct json_parser *parser, enum json_fault fault, const char *at)
{
    parser->fault = fault;
    parser->at = at;
    return false;
}

static bool fail_expecting(struct json_parser *parser, enum json_expectation expected)
{
    parser->expected = expected;
    return fail(parser, JSON_UNEXPECTED, parser->at);
}

const char *json_find_special(const char *at, const char *end)
{
#ifdef __SSE2__
    for (; end - at >= (ptrdiff_t)sizeof(__m128i); at += sizeof(__m128i)) {
        __m128i bytes = _mm_loadu_si128((const __m128i *)(const void *)at);
        __m128i marks = _mm_cmpeq_epi8(bytes, _mm_set1_epi8('"')) | _mm_cmpeq_epi8(bytes, _mm_set1_epi8('\\'));
        /* The comparison is signed, so it also finds the bytes outside ASCII. */
        int found = _mm_movemask_epi8(marks | _mm_cmplt_epi8(bytes, _mm_set1_epi8(' ')));
        if (found)
            return at + __builtin_ctz((unsigned)found);
    }
#endif
    while (at < end && (signed char)*at >= ' ' && *at != '"' && *at != '\\')
        at++;
    return at;
}

size_t utf8_sequence_size(struct slice bytes)
{
    const unsigned char *at = (const unsigned char *)bytes.ptr;
    size_t size = at[0] >= 0xF0 ? 4 : at[0] >= 0xE0 ? 3 : 2;
    if (at[0] < 0xC2 || at[0] > 0xF4 || size > bytes.len)
        return 0;
    /* The second byte's range leaves out overlong forms, surrogates and what is past U+10FFFF (RFC 3629). */
    unsigned lowest = at[0] == 0xE0 ? 0xA0 : at[0] == 0xF0 ? 0x90 : 0x80;
    unsigned highest = at[0] == 0xED ? 0x9F : at[0] == 0xF4 ? 0x8F : 0xBF;
    for (size_t i = 1; i < size; i++, lowest = 0x80, highest = 0xBF) {
        if (at[i] < lowest || at[i] > highest)
            return 0;
    }
    return size;
}

static bool is_digit(char c)
{
    return c >= '0' && c <= '9';
}

/* The value of a "\uXXXX", or -1. */
static int32_t code_unit_at(const char *at, const char *end)
{
    if (end - at < UNIT_ESCAPE_SIZE || at[0] != '\\' || at[1] != 'u')
        return -1;
    int32_t unit = 0;
    for (int i = 2; i < UNIT_ESCAPE_SIZE; i++) {
        char c = ascii_lower(at[i]);
        if (!is_digit(c) && (c < 'a' || c > 'f'))
            return -1;
        unit = unit * 16 + (is_digit(c) ? c - '0' : c - 'a' + 10);
    }
    return unit;
}

static bool is_surrogate(int32_t unit, int32_t kind)
{
    return unit >= kind && unit < kind + (1 << SURROGATE_BITS);
}

/* Gives the code point of the escape at `*at` and moves past it, or gives -1. */
static int32_t take_escape(const char **at, const char *end)
{
    static const char meanings[] = {
        ['b'] = '\b', ['t'] = '\t', ['n'] = '\n', ['f'] = '\f', ['r'] = '\r', ['"'] = '"', ['/'] = '/', ['\\'] = '\\'
    };
    unsigned char letter = end - *at > 1 ? (unsigned char)(*at)[1] : 0;
    if (letter < sizeof meanings && meanings[letter]) {
        *at += 2;
        return meanings[letter];
    }
    int32_t code = code_unit_at(*at, end);
    int32_t low = is_surrogate(code, HIGH_SURROGATE) ? code_unit_at(*at + UNIT_ESCAPE_SIZE, end) : -1;
    if (is_surrogate(low, LOW_SURROGATE))
        code = FIRST_PAIRED + ((code - HIGH_SURROGATE) << SURROGATE_BITS) + low - LOW_SURROGATE;
    if (code < 0 || is_surrogate(code, HIGH_SURROGATE) || is_surrogate(code, LOW_SURROGATE))
        return -1;
    *at += code >= FIRST_PAIRED ? 2 * UNIT_ESCAPE_SIZE : UNIT_ESCAPE_SIZE;
    return code;
}

/* Goes on from a special byte that does not end the string. Returns the closing quote, or NULL. */
static NOINLINE const char *check_string(struct json_parser *parser, const char *at, struct json_token *token)
{
    const char *end = parser->end;
    enum json_fault fault = JSON_FINE;
    for (; !fault; at = fault ? at : json_find_special(at, end)) {
        if (at == end) {
            fault = JSON_OPEN_STRING;
        } else if (*at == '"') {
            return at;
        } else if (*at == '\\') {
            token->has_escapes = true;
            if (take_escape(&at, end) < 0)
                fault = end - at > 1 && at[1] == 'u' ? JSON_BAD_UNICODE_ESCAPE : JSON_BAD_ESCAPE;
        } else {
            size_t size = parser->takes_any_bytes ? 1 : utf8_sequence_size((struct slice){ at, (size_t)(end - at) });
            at += size;
            if (size == 0)
                fault = (unsigned char)*at < ' ' ? JSON_CONTROL_CHARACTER : JSON_BAD_UTF8;
        }
    }
    fail(parser, fault, at);
    return NULL;
}

static inline bool accept(struct json_parser *parser, struct json_token *token, enum json_kind kind, const char *end)
{
    token->kind = kind;
    token->text = (struct slice){ parser->at, (size_t)(end - parser->at) };
    parser->at = end;
    return true;
}

static inline bool read_string(struct json_parser *parser, struct json_token *token)
{
    token->has_escapes = false;
    const char *at = json_find_special(parser->at + 1, parser->end);
    if (UNLIKELY(at == parser->end || *at != '"'))
        at = check_string(parser, at, token);
    return at && accept(parser, token, JSON_STRING, at + 1);
}

/* False if there is none. */
static inline bool skip_digits(const char **at, const char *end)
{
    const char *start = *at;
    const char *next = start;
    while (next < end && is_digit(*next))
        next++;
    *at = next;
    return next > start;
}

static inline bool read_number(struct json_parser *parser, struct json_token *token)
{
    const char *end = parser->end;
    const char *digits = parser->at + (*parser->at == '-');
    const char *at = digits;
    bool is_valid = skip_digits(&at, end) && (*digits != '0' || at == digits + 1);
    const char *whole_end = at;
    if (is_valid && at < end && *at == '.') {
        at++;
        is_valid = skip_digits(&at, end);
    }
    if (is_valid && at < end && (*at == 'e' || *at == 'E')) {
        at += end - at > 1 && (at[1] == '+' || at[1] == '-') ? 2 : 1;
        is_valid = skip_digits(&at, end);
    }
    return is_valid ? accept(parser, token, at == whole_end ? JSON_INTEGER : JSON_DOUBLE, at)
                    : fail(parser, JSON_BAD_NUMBER, parser->at);
}

static inline bool read_word(struct json_parser *parser, struct json_token *token, enum json_kind kind,
                             struct slice word)
{
    if ((size_t)(parser->end - parser->at) < word.len || memcmp(parser->at, word.ptr, word.len) != 0)
        return fail(parser, JSON_UNEXPECTED, parser->at);
    return accept(parser, token, kind, parser->at + word.len);
}

bool json_read_value(struct json_parser *parser, struct json_token *token)
{
    if (UNLIKELY(parser->fault))
        return false;
    parser->expected = JSON_EXPECTS_VALUE;
    char first = json_peek(parser);
    if (first == '"')
        return read_string(parser, token);
    if (is_digit(first) || first == '-')
        return read_number(parser, token);
    if (first == '[' || first == '{')
        return accept(parser, token, first == '[' ? JSON_ARRAY : JSON_OBJECT, parser->at + 1);
    if (first == 't')
        return read_word(parser, token, JSON_BOOLEAN, SLICE("true"));
    if (first == 'f')
        return read_word(parser, token, JSON_BOOLEAN, SLICE("false"));
    return read_word(parser, token, JSON_NULL, SLICE("null"));
}

static inline bool read_separator(struct json_parser *parser, size_t index, char closer, enum json_expectation expected)
{
    if (UNLIKELY(parser->fault))
        return false;
    char next = json_peek(parser);
    if (next != closer && index == 0)
        return true;
    if (next != closer && next != ',')
        return fail_expecting(parser, expected);
    parser->at++;
    return next == ',';
}

bool json_read_element(struct json_parser *parser, size_t index)
{
    return read_separator(parser, index, ']', JSON_EXPECTS_ARRAY_END);
}

bool json_read_member(struct json_parser *parser, size_t index, struct json_token *name)
{
    if (!read_separator(parser, index, '}', JSON_EXPECTS_OBJECT_END))
        return false;
    parser->expected = JSON_EXPECTS_NAME;
    if (json_peek(parser) != '"')
        return fail_expecting(parser, JSON_EXPECTS_NAME);
    if (!read_string(parser, name))
        return false;
    if (json_peek(parser) != ':')
        return fail_expecting(parser, JSON_EXPECTS_COLON);
    parser->at++;
    return true;
}

bool json_read_end(struct json_parser *parser)
{
    if (parser->fault)
        return false;
    json_peek(parser);
    return parser->at == parser->end || fail_expecting(parser, JSON_EXPECTS_END);
}

void json_describe_fault(const struct json_parser *parser, struct buf *out)
{
    static const char *const unexpected[][2] = {
        [JSON_EXPECTS_VALUE] = { "expected value", "EOF while parsing a value" },
        [JSON_EXPECTS_NAME] = { "key must be a string", "EOF while parsing an object" },
        [JSON_EXPECTS_COLON] = { "expected `:`", "EOF while parsing an object" },
        [JSON_EXPECTS_ARRAY_END] = { "expected `,` or `]`", "EOF while parsing a list" },
        [JSON_EXPECTS_OBJECT_END] = { "expected `,` or `}`", "EOF while parsing an object" },
        [JSON_EXPECTS_END] = { "trailing characters", "" },
    };
    static const char *const faults[] = {
        [JSON_BAD_NUMBER] = "invalid number",
        [JSON_OPEN_STRING] = "EOF while parsing a string",
        [JSON_BAD_ESCAPE] = "invalid escape",
        [JSON_BAD_UNICODE_ESCAPE] = "invalid unicode escape",
        [JSON_CONTROL_CHARACTER] = "control character found while parsing a string",
        [JSON_BAD_UTF8] = "invalid UTF-8",
        [JSON_OUT_OF_RANGE] = "number out of range",
        [JSON_TOO_DEEP] = "ERR recursion limit exceeded",
    };
    size_t line = 1;
    const char *line_start = parser->start;
    for (const char *found; (found = memchr(line_start, '\n', (size_t)(parser->at - line_start))); line++)
        line_start = found + 1;
    bool is_at_end = parser->at == parser->end;
    buf_printf(out, "%s at line %zu column %td",
               parser->fault == JSON_UNEXPECTED ? unexpected[parser->expected][is_at_end] : faults[parser->fault], line,
               parser->at - line_start + !is_at_end);
}

static void append_utf8(struct buf *out, uint32_t code)
{
    static const uint8_t first_marks[] = { 0x00, 0xC0, 0xE0, 0xF0 };
    int following = (code >= 0x80) + (code >= 0x800) + (code >= FIRST_PAIRED);
    buf_append_byte(out, (char)(first_marks[following] | code >> 6 * following));
    while (following-- > 0)
        buf_append_byte(out, (char)(0x80 | (code >> 6 * following & 0x3F)));
}

struct slice json_unquote(struct slice quoted, struct buf *scratch)
{
    const char *at = quoted.ptr + 1;
    const char *end = quoted.ptr + quoted.len - 1;
    const char *escape = memchr(at, '\\', (size_t)(end - at));
    if (!escape)
        return (struct slice){ at, (size_t)(end - at) };
    scratch->len = 0;
    for (; escape; escape = memchr(at, '\\', (size_t)(end - at))) {
        buf_append(scratch, (struct slice){ at, (size_t)(escape - at) });
        at = escape;
        int32_t code = take_escape(&at, end);
        ASSERT(code >= 0);
        append_utf8(scratch, (uint32_t)code);
    }
    buf_append(scratch, (struct slice){ at, (size_t)(end - at) });
    return buf_slice(scratch);
}
