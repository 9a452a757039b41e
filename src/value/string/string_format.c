/* Strings in snapshots, rewritten logs and digests. Most strings have no handle, so the work is done on their bytes. */
#include "value/format.h"
#include "value/string/string.h"

static unsigned string_tag(const struct value *string UNUSED, enum rdb_dialect dialect UNUSED)
{
    return TAG_STRING;
}

static void string_save(struct output *output, const struct value *string, unsigned tag UNUSED)
{
    output_string(output, string_bytes(string));
}

static struct value string_decode(struct decoder *decoder, unsigned tag UNUSED)
{
    return string_new(input_string(&decoder->input, &decoder->scratch[0]));
}

static bool string_rewrite(struct rewriter *rewriter, const struct value *string)
{
    rewrite_string(rewriter, string_bytes(string));
    return true;
}

static void string_digest(struct digest *digest, const struct value *string)
{
    digest_add_ordered(digest, string_bytes(string));
}

VALUE_FORMAT(string, 0, TAG_BIT(TAG_STRING));
