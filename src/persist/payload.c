#include "persist/payload.h"

#include "persist/encode.h"
#include "value/decode.h"
#include "value/format.h"

enum {
    VERSION_SIZE = 2,
    CHECKSUM_SIZE = 8,
    SEAL_SIZE = VERSION_SIZE + CHECKSUM_SIZE,
};

static void seal(struct buf *out, unsigned version)
{
    buf_append(out, (struct slice){ (const char *)&version, VERSION_SIZE });
    uint64_t checksum = rdb_checksum(0, buf_slice(out));
    buf_append(out, (struct slice){ (const char *)&checksum, CHECKSUM_SIZE });
}

static bool unseal(struct slice payload, struct input *input)
{
    if (payload.len < SEAL_SIZE)
        return false;
    size_t body_size = payload.len - SEAL_SIZE;
    unsigned version = (unsigned)from_little_endian(payload.ptr + body_size, VERSION_SIZE);
    struct slice summed = slice_head(payload, body_size + VERSION_SIZE);
    *input = input_of(slice_head(payload, body_size), version);
    return rdb_version_is_known(version) &&
           rdb_checksum(0, summed) == from_little_endian(payload.ptr + summed.len, CHECKSUM_SIZE);
}

/* Hands the output's bytes back to the buffer that they came from. */
static void end_output(struct output *output, struct buf *out)
{
    *out = output->bytes;
    buf_free(&output->compressed);
}

void payload_dump(struct buf *out, const struct entry *entry, struct payload_style style)
{
    struct output output = { .bytes = *out, .compresses = style.compresses };
    unsigned tag = encode_tag(entry, style.dialect);
    output.for_redis_7 = style.dialect == RDB_DIALECT_REDIS_7 && encode_version(tag) < RDB_VERSION_REDIS_NEWEST;
    output_byte(&output, tag);
    encode_value(&output, entry, tag);
    end_output(&output, out);
    seal(out, encode_version(tag));
}

void payload_stream(const struct value *value, struct payload_style style, output_sink *sink, void *context)
{
    struct output output = { .sink = sink, .context = context, .compresses = style.compresses, .sums = true };
    unsigned tag = value_format(value->type)->tag(value, style.dialect);
    output_byte(&output, tag);
    value_format(value->type)->save(&output, value, tag);
    output_little_endian(&output, encode_version(tag), VERSION_SIZE);
    output_flush(&output);
    output_little_endian(&output, output.checksum, CHECKSUM_SIZE);
    output_finish(&output);
}

bool payload_depends_on_dialect(const struct entry *entry)
{
    return encode_tag(entry, RDB_DIALECT_REDIS) != encode_tag(entry, RDB_DIALECT_VALKEY);
}

static bool decode_payload(struct decoder *decoder, struct restored *restored)
{
    struct input *input = &decoder->input;
    unsigned tag = input_byte(input);
    if (tag == TAG_BY_BRAND) {
        skip_module_notes(decoder);
        return false;
    }
    restored->is_string = tag == TAG_STRING;
    if (restored->is_string) {
        restored->string = input_string(input, &restored->scratch);
        return !input->fault && input->rest.len == 0;
    }
    if (!decode_collection(decoder, tag, &restored->value))
        return false;
    if (input->rest.len == 0 && !decoder->unsupported[0])
        return true;
    value_free(&restored->value);
    return false;
}

bool payload_restore(struct slice payload, const struct value_env *values, struct restored *restored, struct buf *error)
{
    struct decoder decoder = { .values = values, .gone_until = INT64_MIN };
    if (!unseal(payload, &decoder.input)) {
        buf_printf(error, ERR_PAYLOAD_SEAL);
        return false;
    }
    restored->version = decoder.input.version;
    decoder.input.pace = restored->pace;
    decoder.input.context = restored->context;
    decoder.input.paces_often = true;
    bool sound = decode_payload(&decoder, restored);
    if (!sound)
        buf_printf(error, "ERR Bad data format");
    if (decoder.unsupported[0] && !decoder.input.fault)
        buf_printf(error, ": the payload holds %s, which Ferry does not support", decoder.unsupported);
    decoder_free(&decoder);
    return sound;
}

void payload_add_library(struct buf *out, struct slice source)
{
    struct output output = { .bytes = *out, .compresses = true };
    output_byte(&output, TAG_LIBRARY);
    output_string(&output, source);
    end_output(&output, out);
}

void payload_seal_libraries(struct buf *out)
{
    seal(out, RDB_VERSION_COMMON);
}

/* `visit` may be NULL. */
static const char *walk_libraries(struct input input, library_visitor *visit, void *context)
{
    const char *error = NULL;
    struct buf scratch = { 0 };
    while (!error && input.rest.len > 0) {
        bool is_library = input_byte(&input) == TAG_LIBRARY;
        struct slice source = is_library ? input_string(&input, &scratch) : SLICE("");
        if (!is_library)
            error = "ERR given type is not a function";
        else if (input.fault)
            error = "ERR Failed loading library payload";
        else if (visit)
            visit(context, source);
    }
    buf_free(&scratch);
    return error;
}

const char *payload_each_library(struct slice payload, library_visitor *visit, void *context)
{
    struct input input;
    if (!unseal(payload, &input))
        return ERR_PAYLOAD_SEAL;
    const char *error = walk_libraries(input, NULL, NULL);
    return error ? error : walk_libraries(input, visit, context);
}
