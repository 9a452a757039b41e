#include "value/vset/vset.h"

#include "base/random.h"
#include "base/slab.h"

enum {
    ELEMENTS_PER_COMPACTION = 32,
    ELEMENT_ALIGNMENT = 8,
};

#define NO_VECTOR UINT32_MAX

static size_t element_size(size_t name_size)
{
    return (sizeof(struct vset_element) + name_size + ELEMENT_ALIGNMENT - 1) / ELEMENT_ALIGNMENT * ELEMENT_ALIGNMENT;
}

static size_t projection_size(const struct vset_shape *shape)
{
    return (size_t)shape->dimension * shape->input_dimension * sizeof(float);
}

static struct vset *set_without_index(const struct vset_shape *shape)
{
    struct vset *set = MEM_NEW(struct vset);
    *set = (struct vset){ .shape = *shape, .uid = (uint32_t)random_next() };
    if (shape->input_dimension)
        set->projection = mem_alloc(projection_size(shape));
    return set;
}

struct value vset_new(const struct vset_shape *shape)
{
    static const enum vector_type types[] = {
        [VSET_FLOATS] = VECTOR_FLOAT32, [VSET_BYTES] = VECTOR_INT8, [VSET_BITS] = VECTOR_BITS
    };
    struct vset *set = set_without_index(shape);
    set->index = vector_index_new(&(struct vector_config){ .type = types[shape->quantization],
                                                           .metric = VECTOR_IP,
                                                           .dimension = shape->dimension,
                                                           .links = shape->links,
                                                           .build_effort = VSET_DEFAULT_EFFORT });
    return value_make(VALUE_VSET, 0, set);
}

static bool is_before(const void *element, const void *name)
{
    return slice_compare(vset_name(element), *(const struct slice *)name) < 0;
}

struct vset_element *vset_seek(const struct vset *set, struct slice name, struct tree_cursor *cursor)
{
    return tree_seek(&set->elements, &(struct tree_probe){ tree_key_of_text(name), is_before, &name, false }, cursor);
}

static struct vset_element *find_at(const struct vset *set, struct slice name, struct tree_cursor *cursor)
{
    struct vset_element *element = vset_seek(set, name, cursor);
    return element && slice_equal(vset_name(element), name) ? element : NULL;
}

struct vset_element *vset_find(const struct vset *set, struct slice name)
{
    struct tree_cursor cursor;
    return find_at(set, name, &cursor);
}

struct vset_element *vset_add(struct vset *set, struct slice name)
{
    struct tree_cursor cursor;
    if (find_at(set, name, &cursor))
        return NULL;
    struct vset_element *element = slab_alloc(element_size(name.len));
    *element = (struct vset_element){ .id = NO_VECTOR, .name_size = (uint32_t)name.len };
    if (name.len > 0)
        memcpy(element->name, name.ptr, name.len);
    tree_insert(&set->elements, &cursor, tree_key_of_text(name), element);
    return element;
}

static float scale_of(const struct vset *set, const struct vset_vector *vector)
{
    return set->shape.quantization == VSET_BYTES ? vector->range / VSET_BYTE_MAX : 1;
}

struct vset_vector vset_vector_of(const struct vset *set, const struct vset_element *element)
{
    return (struct vset_vector){ vector_index_elements(set->index, element->id), element->length, element->range };
}

void vset_set_vector(struct vset *set, struct vset_element *element, const struct vset_vector *vector, uint32_t effort)
{
    element->length = vector->length;
    if (element->id != NO_VECTOR) {
        if (element->range == vector->range && vector_index_holds(set->index, element->id, vector->components.ptr))
            return;
        vector_index_remove(set->index, element->id);
    }
    element->range = vector->range;
    vector_index_set_build_effort(set->index, effort);
    element->id =
        vector_index_add_scaled(set->index, vector->components.ptr, scale_of(set, vector), (uintptr_t)element);
    set->additions++;
}

void vset_place_vector(struct vset *set, struct vset_element *element, const struct vset_vector *vector, unsigned level)
{
    element->length = vector->length;
    element->range = vector->range;
    element->id =
        vector_index_place(set->index, vector->components.ptr, scale_of(set, vector), (uintptr_t)element, level);
    set->additions++;
}

struct vector_query *vset_query(const struct vset *set, const struct vset_vector *vector)
{
    return vector_query_scaled(set->index, vector->components.ptr, scale_of(set, vector));
}

struct slice vset_attributes(const struct vset_element *element)
{
    if (!element->attributes)
        return SLICE("");
    uint32_t size;
    memcpy(&size, element->attributes, sizeof size);
    return (struct slice){ element->attributes + sizeof size, size };
}

static size_t attributes_size(const struct vset_element *element)
{
    return sizeof(uint32_t) + vset_attributes(element).len;
}

void vset_set_attributes(struct vset *set, struct vset_element *element, struct slice attributes)
{
    if (element->attributes) {
        set->attributed--;
        set->attribute_bytes -= slab_good_size(attributes_size(element));
        slab_free(element->attributes, attributes_size(element));
        element->attributes = NULL;
    }
    if (attributes.len == 0)
        return;
    uint32_t size = (uint32_t)attributes.len;
    element->attributes = slab_alloc(sizeof size + size);
    memcpy(element->attributes, &size, sizeof size);
    memcpy(element->attributes + sizeof size, attributes.ptr, size);
    set->attributed++;
    set->attribute_bytes += slab_good_size(attributes_size(element));
}

static void free_element(void *set, void *item)
{
    struct vset_element *element = item;
    vset_set_attributes(set, element, SLICE(""));
    slab_free(element, element_size(element->name_size));
}

bool vset_remove(struct vset *set, struct slice name)
{
    struct tree_cursor cursor;
    struct vset_element *element = find_at(set, name, &cursor);
    if (!element)
        return false;
    tree_remove(&set->elements, &cursor);
    vector_index_remove(set->index, element->id);
    free_element(set, element);
    return true;
}

static void vset_free(struct value *value)
{
    struct vset *set = value_data(value);
    tree_clear(&set->elements, free_element, set);
    vector_index_free(set->index);
    mem_free(set->projection);
    mem_free(set);
}

static struct value vset_copy(const struct value_env *env UNUSED, const struct value *value)
{
    const struct vset *set = value_data(value);
    struct vset *copy = set_without_index(&set->shape);
    copy->index = vector_index_copy(set->index);
    copy->additions = set->additions;
    if (copy->projection)
        memcpy(copy->projection, set->projection, projection_size(&set->shape));
    TREE_EACH(const struct vset_element, element, &set->elements) {
        size_t size = element_size(element->name_size);
        struct vset_element *twin = memcpy(slab_alloc(size), element, size);
        twin->attributes = NULL;
        vset_set_attributes(copy, twin, vset_attributes(element));
        vector_index_set_label(copy->index, twin->id, (uintptr_t)twin);
        tree_append(&copy->elements, tree_key_of_text(vset_name(twin)), twin);
    }
    return value_make(VALUE_VSET, 0, copy);
}

static size_t vset_count(const struct value *value)
{
    const struct vset *set = value_data(value);
    return set->elements.count;
}

static size_t vset_blocks(const struct value *value)
{
    return 1 + 2 * vset_count(value);
}

static size_t element_memory(const void *element, size_t samples UNUSED)
{
    return slab_good_size(element_size(vset_name(element).len));
}

static size_t vset_memory(const struct value *value, size_t samples)
{
    const struct vset *set = value_data(value);
    return sizeof *set + projection_size(&set->shape) + vector_index_memory(set->index) + set->attribute_bytes +
           tree_memory(&set->elements, element_memory, samples);
}

static const char *vset_encoding(const struct value *value UNUSED)
{
    return "raw";
}

static uint64_t vset_compact(struct value *value, uint64_t rank)
{
    struct vset *set = value_data(value);
    struct tree_cursor cursor;
    struct vset_element *element = tree_seek_rank(&set->elements, rank, &cursor);
    for (size_t i = 0; element && i < ELEMENTS_PER_COMPACTION; i++, element = tree_next(&cursor)) {
        element = slab_compact(element, element_size(element->name_size));
        if (element->attributes)
            element->attributes = slab_compact(element->attributes, attributes_size(element));
        tree_replace(&cursor, element);
        vector_index_set_label(set->index, element->id, (uintptr_t)element);
        vector_index_compact(set->index, element->id);
    }
    return element ? rank + ELEMENTS_PER_COMPACTION : 0;
}

VALUE_KIND(vset, "vectorset");
