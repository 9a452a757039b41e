#include "value/json/json.h"

enum {
    BYTES_PER_BLOCK = 64, /* a guess for a branch, whose children may be of any size */
    NODES_PER_COMPACTION = 4 * JSON_DEPTH_MAX,
};

static void json_free(struct value *document)
{
    json_node_free(json_root(document));
}

static struct value json_copy(const struct value_env *env UNUSED, const struct value *document)
{
    return json_document_of(json_node_copy(json_root(document)));
}

static size_t json_count(const struct value *document)
{
    return json_node_size(json_root(document));
}

static size_t json_blocks(const struct value *document)
{
    return json_node_branch(json_root(document)) ? json_count(document) / BYTES_PER_BLOCK : 1;
}

static size_t json_memory(const struct value *document, size_t samples)
{
    return json_node_memory(json_root(document), samples);
}

static const char *json_encoding(const struct value *document UNUSED)
{
    return "raw";
}

static uint64_t json_compact(struct value *document, uint64_t cursor UNUSED)
{
    return !json_node_compact(json_root(document), &(size_t){ NODES_PER_COMPACTION });
}

VALUE_KIND(json, "ReJSON-RL", .outlives_elements = true);
