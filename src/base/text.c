#include "base/text.h"

#include "base/mem.h"

/* The bytes that are written as a backslash and a letter, and those letters. */
static const char named_bytes[] = "\n\r\t\a\b\\\"";
static const char byte_names[] = "nrtab\\\"";

static bool is_space(char c)
{
    return c == ' ' || (c >= '\t' && c <= '\r');
}

static int hex_value(char c)
{
    c = ascii_lower(c);
    if (c >= '0' && c <= '9')
        return c - '0';
    return c >= 'a' && c <= 'f' ? c - 'a' + 10 : -1;
}

/* Consumes one byte from `rest`, or one escape sequence that this kind of quote allows. */
static char take_quoted_byte(struct slice *rest, char quote)
{
    const char *at = rest->ptr;
    if (at[0] != '\\' || rest->len < 2 || (quote == '\'' && at[1] != '\'')) {
        *rest = slice_skip(*rest, 1);
        return at[0];
    }
    if (at[1] == 'x' && rest->len >= 4 && hex_value(at[2]) >= 0 && hex_value(at[3]) >= 0) {
        *rest = slice_skip(*rest, 4);
        return (char)(hex_value(at[2]) * 16 + hex_value(at[3]));
    }
    *rest = slice_skip(*rest, 2);
    const char *name = memchr(byte_names, at[1], sizeof byte_names - 1);
    return name ? named_bytes[name - byte_names] : at[1];
}

/* A quote may open in the middle of a word, and its closing ends the word. */
static bool take_word(struct slice *rest, struct buf *out)
{
    for (; rest->len > 0 && *rest->ptr != '"' && *rest->ptr != '\''; *rest = slice_skip(*rest, 1)) {
        if (is_space(*rest->ptr))
            return true;
        buf_append_byte(out, *rest->ptr);
    }
    if (rest->len == 0)
        return true;

    char quote = *rest->ptr;
    *rest = slice_skip(*rest, 1);
    while (rest->len > 0 && *rest->ptr != quote)
        buf_append_byte(out, take_quoted_byte(rest, quote));
    if (rest->len == 0)
        return false;
    *rest = slice_skip(*rest, 1);
    return rest->len == 0 || is_space(*rest->ptr);
}

/* Puts the slices and their bytes into one block. */
static struct words pack_words(const size_t *sizes, size_t count, struct slice bytes)
{
    struct slice *items = mem_alloc(count * sizeof *items + bytes.len + 1);
    const char *at = memcpy(items + count, bytes.ptr, bytes.len);
    for (size_t i = 0; i < count; i++) {
        items[i] = (struct slice){ at, sizes[i] };
        at += sizes[i] + 1;
    }
    return (struct words){ items, count };
}

bool words_split(struct slice line, struct words *words)
{
    struct buf bytes = { 0 };
    struct buf sizes = { 0 };
    bool balanced = true;
    while (balanced && line.len > 0) {
        if (is_space(*line.ptr)) {
            line = slice_skip(line, 1);
            continue;
        }
        size_t start = bytes.len;
        balanced = take_word(&line, &bytes);
        size_t size = bytes.len - start;
        buf_append(&sizes, (struct slice){ (const char *)&size, sizeof size });
        buf_append_byte(&bytes, '\0');
    }
    *words = (struct words){ 0 };
    if (balanced)
        *words = pack_words((const size_t *)(void *)sizes.data, sizes.len / sizeof(size_t), buf_slice(&bytes));
    buf_free(&bytes);
    buf_free(&sizes);
    return balanced;
}

void words_free(struct words *words)
{
    mem_free(words->items);
    *words = (struct words){ 0 };
}

void text_append_quoted(struct buf *out, struct slice bytes)
{
    buf_append_byte(out, '"');
    for (size_t i = 0; i < bytes.len; i++) {
        unsigned char byte = (unsigned char)bytes.ptr[i];
        const char *named = memchr(named_bytes, byte, sizeof named_bytes - 1);
        if (named) {
            buf_append_byte(out, '\\');
            buf_append_byte(out, byte_names[named - named_bytes]);
        } else if (byte >= ' ' && byte <= '~') {
            buf_append_byte(out, (char)byte);
        } else {
            char escape[] = { '\\', 'x', 0, 0 };
            text_to_hex(escape + 2, &byte, 1);
            buf_append(out, (struct slice){ escape, sizeof escape });
        }
    }
    buf_append_byte(out, '"');
}

void text_to_hex(char *out, const void *bytes, size_t size)
{
    static const char digits[] = "0123456789abcdef";
    const unsigned char *in = bytes;
    for (size_t i = 0; i < size; i++) {
        out[2 * i] = digits[in[i] >> 4];
        out[2 * i + 1] = digits[in[i] & 0xf];
    }
}

bool text_next_line(struct slice *rest, struct slice *line)
{
    if (rest->len == 0)
        return false;
    const char *end = memchr(rest->ptr, '\n', rest->len);
    *line = slice_head(*rest, end ? (size_t)(end - rest->ptr) : rest->len);
    *rest = slice_skip(*rest, line->len + (end != NULL));
    if (line->len > 0 && line->ptr[line->len - 1] == '\r')
        line->len--;
    return true;
}

static bool starts_with(struct slice text, struct slice prefix)
{
    return slice_equal(slice_head(text, prefix.len), prefix);
}

static bool has_bare_return(struct slice text)
{
    for (size_t i = 1; i < text.len; i++) {
        if (text.ptr[i - 1] == '\r' && text.ptr[i] != '\n' && text.ptr[i] != '\r')
            return true;
    }
    return false;
}

const char *text_open_file(struct slice *contents)
{
    const struct slice utf8_mark = SLICE("\xef\xbb\xbf");
    if (starts_with(*contents, SLICE("\xff\xfe")) || starts_with(*contents, SLICE("\xfe\xff")))
        return "the file is in UTF-16; save it as UTF-8";
    if (contents->len > 0 && memchr(contents->ptr, '\0', contents->len))
        return "the file holds NUL bytes, so it is binary or in UTF-16; save it as UTF-8";
    if (has_bare_return(*contents))
        return "a line ends in a lone CR; save the file with LF or CRLF line ends";
    if (starts_with(*contents, utf8_mark))
        *contents = slice_skip(*contents, utf8_mark.len);
    return NULL;
}

const char *text_unseen_hint(struct slice line)
{
    if (memmem(line.ptr, line.len, "\xc2\xa0", 2))
        return " (the line has a no-break space)";
    return memchr(line.ptr, '\x1b', line.len) ? " (the line has a terminal's escape code)" : "";
}
