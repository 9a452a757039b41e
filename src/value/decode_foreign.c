/* Passes over the data that Ferry cannot hold, so that it can be named and the rest can be loaded. */
#include <stdio.h>

#include "rdb/module.h"
#include "value/decode.h"

void note_unsupported(struct decoder *decoder, const char *what)
{
    snprintf(decoder->unsupported, sizeof decoder->unsupported, "%s", what);
}

void skip_module_value(struct decoder *decoder, unsigned tag)
{
    struct module_id id = module_read_id(&decoder->input);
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
