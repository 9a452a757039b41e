/* JSON documents in snapshots, rewritten logs and digests. */
#include "rdb/module.h"
#include "value/format.h"
#include "value/json/cbor.h"
#include "value/json/json.h"

enum {
    VERSION_TEXT = 3, /* which RedisJSON since 2.0 and valkey-json load */
    VERSION_CBOR = 4,
    DIGEST_NUMBER = 5,
};

static struct slice text_of(const struct value *document, struct buf *scratch)
{
    struct json_view view = json_document_view(document);
    if (!view.branch)
        return view.text;
    json_print(scratch, view);
    return buf_slice(scratch);
}

static unsigned json_tag(const struct value *document UNUSED, enum rdb_dialect dialect UNUSED)
{
    return TAG_MODULE;
}

static void json_save(struct output *output, const struct value *document, unsigned tag UNUSED)
{
    struct buf scratch = { 0 };
    module_write_id(output, json_kind.name, VERSION_TEXT);
    module_write_string(output, text_of(document, &scratch));
    module_write_end(output);
    buf_free(&scratch);
}

static struct value json_decode(struct decoder *decoder, unsigned tag UNUSED)
{
    struct input *input = &decoder->input;
    bool is_cbor = module_read_id(input).version == VERSION_CBOR;
    struct slice bytes = module_read_string(input, &decoder->scratch[0]);
    module_read_end(input);
    struct buf *converted = &decoder->scratch[1];
    converted->len = 0;
    struct json_text text = { 0 };
    struct json_node root = { JSON_FORM_NONE };
    if (input->fault || (is_cbor && !json_from_cbor(bytes, converted)) ||
        !json_parse(is_cbor ? buf_slice(converted) : bytes, &text, NULL))
        input_fail(input, "a JSON document is malformed, or nests deeper than 128");
    else if (text.text.len > JSON_SIZE_MAX)
        input_fail(input, "a JSON document is larger than 512 MB");
    else
        root = json_node_from(&text);
    buf_free(&text.rewritten);
    return json_document_of(root);
}

static bool json_rewrite(struct rewriter *rewriter, const struct value *document)
{
    struct buf scratch = { 0 };
    struct slice text = text_of(document, &scratch);
    REWRITE_COMMAND(rewriter, SLICE("JSON.SET"), rewriter->key, SLICE("$"), text);
    buf_free(&scratch);
    return true;
}

static void json_digest(struct digest *digest, const struct value *document)
{
    struct buf scratch = { 0 };
    digest_add_ordered(digest, text_of(document, &scratch));
    buf_free(&scratch);
}

VALUE_FORMAT(json, DIGEST_NUMBER, 0, .oldest_version = VERSION_TEXT, .newest_version = VERSION_CBOR);
