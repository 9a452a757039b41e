#include "value/decode.h"

#include "rdb/module.h"
#include "value/format.h"

void decoder_free(struct decoder *decoder)
{
    for (size_t i = 0; i < ARRAY_LEN(decoder->scratch); i++)
        buf_free(&decoder->scratch[i]);
}

static void skip_value(struct decoder *decoder, unsigned tag)
{
    if (tag == TAG_MODULE || tag == TAG_MODULE_UNFRAMED)
        skip_module_value(decoder, tag);
    else
        input_fail(&decoder->input, FAULT_UNKNOWN_TAG);
}

/* Looks at the id and leaves it unread. */
static const struct value_format *format_for_module(struct input input)
{
    struct module_id id = module_read_id(&input);
    for (enum value_type type = 0; type < VALUE_TYPE_COUNT; type++) {
        const struct value_format *format = value_format(type);
        if (strcmp(id.name, value_kind(type)->name) == 0 && id.version >= format->oldest_version &&
            id.version <= format->newest_version)
            return format;
    }
    return NULL;
}

static const struct value_format *format_for(unsigned tag)
{
    for (enum value_type type = 0; tag <= TAG_ARRAY && type < VALUE_TYPE_COUNT; type++) {
        if (value_format(type)->tags & TAG_BIT(tag))
            return value_format(type);
    }
    return NULL;
}

bool decode_collection(struct decoder *decoder, unsigned tag, struct value *value)
{
    if (decoder->input.version == RDB_VERSION_VALKEY && tag > TAG_HASH_TIMED_BY_BRAND)
        return input_fail(&decoder->input, FAULT_UNKNOWN_TAG);
    const struct value_format *format = tag == TAG_MODULE ? format_for_module(decoder->input) : format_for(tag);
    if (!format) {
        skip_value(decoder, tag);
        return false;
    }
    *value = format->load(decoder, tag);
    if (!decoder->input.fault && !value_is_spent(value))
        return true;
    value_free(value);
    return false;
}
