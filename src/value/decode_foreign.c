/* Passes over the data that Ferry cannot hold, so that it can be named and the rest can be loaded. */
#include <stdio.h>

#include "value/decode.h"

/* Each item of a module's data starts with one of these. */
enum module_item {
    MODULE_END,
    MODULE_SIGNED,
    MODULE_UNSIGNED,
    MODULE_FLOAT,
    MODULE_DOUBLE,
    MODULE_STRING
};

/* A module type's id is its name, six bits to a letter, above its version. */
enum {
    MODULE_NAME_LENGTH = 9,
    MODULE_LETTER_BITS = 6
};

enum array_item {
    ARRAY_STRING,
    ARRAY_INTEGER,
    ARRAY_DOUBLE,
    ARRAY_SHORT_STRING
};

void note_unsupported(struct decoder *decoder, const char *what)
{
    snprintf(decoder->unsupported, sizeof decoder->unsupported, "%s", what);
}

static void skip_module_items(struct input *input)
{
    for (uint64_t item = input_length(input); item != MODULE_END && input_continues(input);
         item = input_length(input)) {
        if (item == MODULE_SIGNED || item == MODULE_UNSIGNED)
            input_length(input);
        else if (item == MODULE_FLOAT || item == MODULE_DOUBLE)
            input_bytes(input, item == MODULE_FLOAT ? sizeof(float) : sizeof(double));
        else if (item == MODULE_STRING)
            input_skip_string(input);
        else
            input_fail(input, "a module's data is malformed");
    }
}

void skip_module_value(struct decoder *decoder, unsigned tag)
{
    static const char letters[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_";
    uint64_t id = input_length(&decoder->input);
    char name[MODULE_NAME_LENGTH + 1] = { 0 };
    for (size_t i = 0; i < MODULE_NAME_LENGTH; i++, id <<= MODULE_LETTER_BITS)
        name[i] = letters[id >> (64 - MODULE_LETTER_BITS)];
    if (strcmp(name, "vectorset") == 0)
        note_unsupported(decoder, "a vector set");
    else
        snprintf(decoder->unsupported, sizeof decoder->unsupported, "data of the module type %s", name);

    if (tag == TAG_MODULE_UNFRAMED)
        input_fail(&decoder->input, "a module value is in an early form, whose end only that module can find");
    skip_module_items(&decoder->input);
}

void skip_module_notes(struct decoder *decoder)
{
    struct input *input = &decoder->input;
    note_unsupported(decoder, "a module's metadata");
    for (uint64_t left = input_count(input, 1); left > 0 && input_continues(input); left--) {
        input_bytes(input, sizeof(uint32_t)); /* which module's */
        skip_module_items(input);
    }
}

void skip_array(struct decoder *decoder)
{
    struct input *input = &decoder->input;
    note_unsupported(decoder, "an array");
    uint64_t left = input_count(input, 1);
    bool has_cursor = input_length(input) != 0;
    input_skip_lengths(input, has_cursor);
    for (; left > 0 && input_continues(input); left--) {
        input_length(input); /* its index */
        uint64_t item = input_length(input);
        if (item == ARRAY_INTEGER || item == ARRAY_DOUBLE)
            input_bytes(input, sizeof(int64_t));
        else if (item == ARRAY_STRING || item == ARRAY_SHORT_STRING)
            input_skip_string(input);
        else
            input_fail(input, "an array is malformed");
    }
}
