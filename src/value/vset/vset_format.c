/*
 * Vector sets in snapshots and digests. The snapshot's form is Redis 8's, in a module's items:
 *
 *     dimension | count | M << 8 | quantization | flags | [input dimension | matrix] | elements
 *     element:  name | [attributes] | vector | how many numbers follow | id | version << 24 | top level | levels |
 * sizes level:    count | room | ids of the neighbours | from version 1 on, a note on the longest link sizes:    the
 * bits of two floats, the length in the low half and the range in the high half
 *
 * The links are saved, so that loading does not search.
 */
#include <stdlib.h>

#include "rdb/module.h"
#include "value/format.h"
#include "value/vset/quantize.h"

enum {
    HAS_PROJECTION = 1 << 0,
    HAS_ATTRIBUTES = 1 << 1,
    LINKS_SHIFT = 8,
    VERSION_SHIFT = 24,
    LOW_BYTE = 0xff,
    NEWEST_ELEMENT_VERSION = 1,
    NUMBERS_BESIDE_LEVELS = 3,
    MODULE_DIGEST = 5,
};

#define FAULT_VSET "a vector set is malformed"

static unsigned vset_tag(const struct value *value UNUSED, enum rdb_dialect dialect UNUSED)
{
    return TAG_MODULE;
}

static uint64_t pack_sizes(const struct vset_element *element)
{
    const float sizes[] = { element->length, element->range };
    uint64_t packed;
    memcpy(&packed, sizes, sizeof packed);
    return packed;
}

static void save_element(struct output *output, const struct vset *set, const struct vset_element *element)
{
    module_write_string(output, vset_name(element));
    if (set->attributed > 0)
        module_write_string(output, vset_attributes(element));
    module_write_string(output, vector_index_elements(set->index, element->id));
    unsigned top = vector_index_level(set->index, element->id);
    size_t numbers = NUMBERS_BESIDE_LEVELS;
    for (unsigned level = 0; level <= top; level++)
        numbers += 2 + vector_index_links(set->index, element->id, level).count;
    module_write_uint(output, numbers);
    module_write_uint(output, (uint64_t)element->id + 1);
    module_write_uint(output, top);
    for (unsigned level = 0; level <= top; level++) {
        struct vector_links links = vector_index_links(set->index, element->id, level);
        module_write_uint(output, links.count);
        module_write_uint(output, links.room);
        for (size_t i = 0; i < links.count; i++)
            module_write_uint(output, (uint64_t)links.ids[i] + 1);
    }
    module_write_uint(output, pack_sizes(element));
}

static struct slice projection_bytes(const struct vset *set)
{
    return (struct slice){ (const char *)set->projection,
                           (size_t)set->shape.dimension * set->shape.input_dimension * sizeof(float) };
}

static void vset_save(struct output *output, const struct value *value, unsigned tag UNUSED)
{
    const struct vset *set = value_data(value);
    module_write_id(output, vset_kind.name, 0);
    module_write_uint(output, set->shape.dimension);
    module_write_uint(output, set->elements.count);
    module_write_uint(output, set->shape.links << LINKS_SHIFT | set->shape.quantization);
    module_write_uint(output, (set->projection ? HAS_PROJECTION : 0) | (set->attributed > 0 ? HAS_ATTRIBUTES : 0));
    if (set->projection) {
        module_write_uint(output, set->shape.input_dimension);
        module_write_string(output, projection_bytes(set));
    }
    TREE_EACH(const struct vset_element, element, &set->elements) {
        save_element(output, set, element);
        output_flush_if_full(output);
    }
    module_write_end(output);
}

struct saved_id {
    uint64_t saved;
    uint32_t id;
};

/* A link is in the file at both its ends. The end with the smaller id is kept until all vectors are there. */
struct saved_link {
    uint64_t other;
    uint32_t id;
    uint32_t level;
};

struct loading {
    struct decoder *decoder;
    struct vset *set;
    bool has_attributes;
    ARRAY_OF(struct saved_id) ids;
    ARRAY_OF(struct saved_link) links;
};

/* Returns the top level. */
static unsigned read_links(struct loading *loading)
{
    struct input *input = &loading->decoder->input;
    uint32_t id = (uint32_t)loading->ids.count; /* a new index hands its ids out in order */
    uint64_t expected = module_read_uint(input), numbers = NUMBERS_BESIDE_LEVELS;
    uint64_t saved = module_read_uint(input), head = module_read_uint(input);
    unsigned top = head & LOW_BYTE, version = head >> VERSION_SHIFT & LOW_BYTE;
    if (top > VECTOR_MAX_LEVEL || version > NEWEST_ELEMENT_VERSION)
        input_fail(input, FAULT_VSET);
    ARRAY_PUSH(&loading->ids, (struct saved_id){ saved, id });
    for (unsigned level = 0; level <= top && !input->fault; level++) {
        uint64_t count = module_read_uint(input);
        module_read_uint(input); /* the room follows from M */
        numbers += 2 + count + version;
        for (; count > 0 && input_continues(input); count--) {
            uint64_t other = module_read_uint(input);
            if (other > saved)
                ARRAY_PUSH(&loading->links, (struct saved_link){ other, id, level });
        }
        if (version > 0)
            module_read_uint(input);
    }
    if (numbers != expected)
        input_fail(input, FAULT_VSET);
    return top;
}

static void read_element(struct loading *loading)
{
    struct input *input = &loading->decoder->input;
    struct buf *scratch = loading->decoder->scratch;
    struct slice name = module_read_string(input, scratch);
    struct vset_element *element = name.len <= UINT32_MAX ? vset_add(loading->set, name) : NULL;
    struct slice attributes = loading->has_attributes ? module_read_string(input, scratch) : SLICE("");
    if (!element || attributes.len > UINT32_MAX) {
        input_fail(input, FAULT_VSET);
        return;
    }
    vset_set_attributes(loading->set, element, attributes);
    struct slice components = module_read_string(input, scratch);
    unsigned top = read_links(loading);
    uint64_t packed = module_read_uint(input);
    float sizes[2];
    memcpy(sizes, &packed, sizeof sizes);
    if (components.len != quantized_size(&loading->set->shape))
        input_fail(input, FAULT_VSET);
    if (!input->fault)
        vset_place_vector(loading->set, element, &(struct vset_vector){ components, sizes[0], sizes[1] }, top);
}

static int compare_saved(const void *left, const void *right)
{
    uint64_t a = ((const struct saved_id *)left)->saved, b = ((const struct saved_id *)right)->saved;
    return (a > b) - (a < b);
}

static const struct saved_id *find_saved(const struct loading *loading, uint64_t saved)
{
    /* Without removals the ids have no gaps. */
    const struct saved_id *ids = loading->ids.items;
    uint64_t guess = saved - ids[0].saved;
    if (guess < loading->ids.count && ids[guess].saved == saved)
        return &ids[guess];
    return bsearch(&(struct saved_id){ .saved = saved }, ids, loading->ids.count, sizeof *ids, compare_saved);
}

static void link_elements(struct loading *loading)
{
    struct vector_index *index = loading->set->index;
    qsort(loading->ids.items, loading->ids.count, sizeof *loading->ids.items, compare_saved);
    ARRAY_EACH(link, &loading->links) {
        const struct saved_id *other = find_saved(loading, link->other);
        if (!other) {
            input_fail(&loading->decoder->input, FAULT_VSET);
            return;
        }
        vector_index_link(index, link->id, other->id, link->level);
    }
    for (uint32_t id = 0; id < loading->ids.count; id++)
        vector_index_link_if_alone(index, id);
}

static struct value vset_decode(struct decoder *decoder, unsigned tag UNUSED)
{
    struct input *input = &decoder->input;
    module_read_id(input);
    uint64_t dimension = module_read_uint(input), left = module_read_uint(input), config = module_read_uint(input);
    uint64_t flags = module_read_uint(input), input_dimension = flags & HAS_PROJECTION ? module_read_uint(input) : 0;
    struct slice matrix = flags & HAS_PROJECTION ? module_read_string(input, decoder->scratch) : SLICE("");
    uint64_t quantization = config & LOW_BYTE, links = config >> LINKS_SHIFT;
    bool is_valid = dimension > 0 && dimension <= VECTOR_MAX_DIMENSION && input_dimension <= VECTOR_MAX_DIMENSION &&
                    matrix.len == dimension * input_dimension * sizeof(float) && quantization <= VSET_BITS &&
                    links <= VSET_MAX_LINKS && left < UINT32_MAX && flags <= (HAS_PROJECTION | HAS_ATTRIBUTES);
    if (!is_valid) {
        input_fail(input, FAULT_VSET);
        return vset_new(&(struct vset_shape){ .dimension = 1 });
    }
    /* Early releases of Redis wrote no M. */
    struct value value =
        vset_new(&(struct vset_shape){ (enum vset_quantization)quantization, (uint32_t)dimension,
                                       (uint32_t)input_dimension, links ? (uint32_t)links : VSET_DEFAULT_LINKS });
    struct loading loading = { decoder, value_data(&value), flags & HAS_ATTRIBUTES, { 0 }, { 0 } };
    if (matrix.len > 0)
        memcpy(loading.set->projection, matrix.ptr, matrix.len);
    for (; left > 0 && input_continues(input); left--)
        read_element(&loading);
    module_read_end(input);
    if (!input->fault && loading.ids.count > 0)
        link_elements(&loading);
    ARRAY_FREE(&loading.ids);
    ARRAY_FREE(&loading.links);
    return value;
}

/* VADD would quantize the vectors a second time, and build the graph anew. */
static bool vset_rewrite(struct rewriter *rewriter UNUSED, const struct value *value UNUSED)
{
    return false;
}

/* The graph is left out: it depends on chance, so a replica has another. */
static void vset_digest(struct digest *digest, const struct value *value)
{
    const struct vset *set = value_data(value);
    digest_add_number(digest, set->shape.dimension);
    digest_add_number(digest, set->shape.links << LINKS_SHIFT | set->shape.quantization);
    if (set->projection)
        digest_add_ordered(digest, projection_bytes(set));
    TREE_EACH(const struct vset_element, element, &set->elements) {
        uint64_t sizes = pack_sizes(element);
        digest_add_ordered(digest, vset_name(element));
        digest_add_ordered(digest, vset_attributes(element));
        digest_add_ordered(digest, vector_index_elements(set->index, element->id));
        digest_add_ordered(digest, (struct slice){ (const char *)&sizes, sizeof sizes });
    }
}

VALUE_FORMAT(vset, MODULE_DIGEST, 0, .oldest_version = 0, .newest_version = 0);
