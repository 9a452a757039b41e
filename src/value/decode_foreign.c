/* Passes over the data that Ferry cannot hold, so that it can be named and the rest can be loaded. */
#include <stdio.h>

#include "rdb/module.h"
#include "value/decode.h"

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

void skip_module_value(struct decoder *decoder, unsigned tag)
{
    struct module_id id = module_read_id(&decoder->input);
    if (strcmp(id.name, "vectorset") == 0)
        note_unsupported(decoder, "a vector set");
    else
        snprintf(decoder->unsupported, sizeof decoder->unsupported, "data of the module type %s", id.name);

    if (tag == TAG_MODULE_UNFRAMED)
        input_fail(&decoder->input, "a module value is in an early form, whose end only that module can find");
    module_skip_items(&decoder->input);
}

void skip_module_notes(struct decoder *decoder)
{
    struct input *input = &decoder->input;
    note_unsupported(decoder, "a module's metadata");
    for (uint64_t left = input_count(input, 1); left > 0 && input_continues(input); left--) {
        input_bytes(input, sizeof(uint32_t)); /* which module's */
        module_skip_items(input);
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
