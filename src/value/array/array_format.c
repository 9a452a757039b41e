/*
 * Arrays in snapshots, rewritten logs and digests. The snapshot's form is Redis 8.8's:
 *
 *     count | 0, or 1 and the index last inserted at | for each element: index | form | value
 */
#include <math.h>

#include "value/array/array.h"
#include "value/format.h"

enum stored_form {
    STORED_STRING,
    STORED_INTEGER,
    STORED_DOUBLE,
    STORED_SHORT_STRING
};

enum {
    DIGESTED_HOLES_MAX = 65536
};

#define FAULT_ARRAY "an array is malformed"

static unsigned array_tag(const struct value *array UNUSED, enum rdb_dialect dialect UNUSED)
{
    return TAG_ARRAY;
}

/* Redis picks its own form for each string that it loads. */
static void array_save(struct output *output, const struct value *value, unsigned tag UNUSED)
{
    const struct array *array = array_of(value);
    output_length(output, array->count);
    output_length(output, array->next > 0);
    if (array->next > 0)
        output_length(output, array->next - 1);
    struct array_iter iter;
    struct item element;
    array_walk(array, 0, ARRAY_MAX_INDEX, &iter);
    for (uint64_t index; array_next(&iter, &index, &element);) {
        char digits[INT_TEXT_MAX];
        output_length(output, index);
        output_length(output, STORED_STRING);
        output_string(output, item_text(element, digits));
        output_flush_if_full(output);
    }
}

/* Redis stores a text as a double only if it is spelled like this, with ".0" behind a whole number. */
static struct slice spell_double(char out[DOUBLE_TEXT_MAX + 2], double number)
{
    struct slice text = format_double(out, number);
    if (!isfinite(number) || memchr(out, '.', text.len) || memchr(out, 'e', text.len))
        return text;
    out[text.len++] = '.';
    out[text.len++] = '0';
    return text;
}

static struct item read_element(struct decoder *decoder, char room[DOUBLE_TEXT_MAX + 2])
{
    struct input *input = &decoder->input;
    uint64_t form = input_length(input);
    if (form == STORED_STRING || form == STORED_SHORT_STRING)
        return item_of(input_string(input, &decoder->scratch[0]));
    if (form != STORED_INTEGER && form != STORED_DOUBLE)
        input_fail(input, FAULT_ARRAY);
    int64_t bits = input_signed(input, sizeof bits);
    double number;
    memcpy(&number, &bits, sizeof number);
    return form == STORED_DOUBLE ? item_of_bytes(spell_double(room, number)) : item_of_int(bits);
}

static struct value array_decode(struct decoder *decoder, unsigned tag UNUSED)
{
    struct input *input = &decoder->input;
    struct value value = array_new(decoder->values);
    struct array *array = array_of(&value);
    uint64_t left = input_count(input, 1), has_cursor = input_length(input);
    if (has_cursor > 1)
        input_fail(input, FAULT_ARRAY);
    array->next = has_cursor ? input_length(input) + 1 : 0;
    for (; left > 0 && input_continues(input); left--) {
        char room[DOUBLE_TEXT_MAX + 2];
        uint64_t index = input_length(input);
        struct item element = read_element(decoder, room);
        bool is_too_long = !item_is_int(element) && element.len > UINT32_MAX;
        if (index > ARRAY_MAX_INDEX || is_too_long || !array_set(array, index, element))
            input_fail(input, FAULT_ARRAY);
    }
    return value;
}

static bool array_rewrite(struct rewriter *rewriter, const struct value *value)
{
    const struct array *array = array_of(value);
    char digits[2][INT_TEXT_MAX];
    struct array_iter iter;
    struct item element;
    array_walk(array, 0, ARRAY_MAX_INDEX, &iter);
    for (uint64_t index; array_next(&iter, &index, &element);) {
        const struct slice words[] = { format_uint(digits[0], index), item_text(element, digits[1]) };
        rewrite_elements(rewriter, "ARMSET", words, ARRAY_LEN(words));
    }
    rewrite_end_elements(rewriter);
    struct slice next = format_uint(digits[0], array->next);
    if (array->next > 0)
        REWRITE_COMMAND(rewriter, SLICE("ARSEEK"), rewriter->key, next);
    return true;
}

/* Redis digests each hole. A long run of them goes in as its length here, or the digest would take for ever. */
static void digest_holes(struct digest *digest, uint64_t holes)
{
    char digits[INT_TEXT_MAX];
    if (holes > DIGESTED_HOLES_MAX) {
        digest_add_ordered(digest, format_uint(digits, holes));
        holes = 1;
    }
    for (; holes > 0; holes--)
        digest_add_ordered(digest, SLICE("(null)"));
}

static void array_digest(struct digest *digest, const struct value *value)
{
    struct array_iter iter;
    struct item element;
    array_walk(array_of(value), 0, ARRAY_MAX_INDEX, &iter);
    for (uint64_t index, expected = 0; array_next(&iter, &index, &element); expected = index + 1) {
        char digits[INT_TEXT_MAX];
        digest_holes(digest, index - expected);
        digest_add_ordered(digest, item_text(element, digits));
    }
}

VALUE_FORMAT(array, 7, TAG_BIT(TAG_ARRAY));
