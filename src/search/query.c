#include "search/query.h"

#include <math.h>
#include <stdlib.h>

struct query_node *query_new_node(struct query *query, enum query_kind kind, const struct field *field)
{
    struct query_node *node = MEM_NEW(struct query_node);
    node->kind = kind;
    node->field = field;
    node->weight = 1;
    if (kind == QUERY_AND) {
        node->slop = NO_SLOP;
    } else if (kind == QUERY_RANGE) {
        node->max = UINT64_MAX;
    } else if (kind == QUERY_VECTOR) {
        node->vector = (struct query_vector){
            .radius = INFINITY, .count = SIZE_MAX, .effort = field->search_effort, .epsilon = field->epsilon
        };
    }
    ARRAY_PUSH(&query->nodes, node);
    return node;
}

static void free_node(struct query_node *node, struct index *index)
{
    if (node->kind == QUERY_TERM) {
        index_release_terms(index, &node->terms);
        slice_free(node->pattern.text);
        slice_free(node->stem);
    } else if (node->kind == QUERY_VECTOR) {
        if (node->vector.probe)
            vector_query_free(node->vector.probe);
        slice_free(node->vector.yield);
    } else if (node->kind == QUERY_KEYS) {
        slice_list_free(&node->keys);
    }
    ARRAY_FREE(&node->children);
    mem_free(node);
}

void query_free(struct query *query, struct index *index)
{
    ARRAY_EACH(node, &query->nodes)
        free_node(*node, index);
    ARRAY_FREE(&query->nodes);
}

bool query_find_parameter(struct query_options *options, struct slice name, struct slice *value, struct buf *error)
{
    const struct arg_reader *pairs = &options->parameters;
    const struct slice *pair =
        pairs->count ? bsearch(&name, pairs->items, pairs->count / 2, 2 * sizeof name, compare_slices) : NULL;
    *value = SLICE("");
    if (!pair)
        return search_fail(error, "No such parameter `%.*s`", QUOTED(name));
    if ((options->parameter_bytes += pair[1].len) > QUERY_MAX_PARAMETER_BYTES)
        return search_fail(error, "The uses of parameters are limited to %d bytes in all", QUERY_MAX_PARAMETER_BYTES);
    *value = pair[1];
    return true;
}

bool query_set_bound(struct query_node *node, bool is_upper, struct slice text, bool is_excluded, struct buf *error)
{
    size_t bracket = text.len > 0 && text.ptr[0] == '(';
    double number;
    if (!parse_double(slice_skip(text, bracket), &number))
        return search_fail(error, "Bad %s range: %.*s", is_upper ? "upper" : "lower", QUOTED(text));
    if (is_upper)
        node->max = number_to_key(number) - (is_excluded || bracket);
    else
        node->min = number_to_key(number) + (is_excluded || bracket);
    return true;
}

bool query_set_circle(struct query_node *node, const struct slice words[4], struct buf *error)
{
    struct geo_area *area = &node->area;
    double radius;
    double unit = geo_unit_metres(words[3]);
    if (!parse_double(words[0], &area->centre.longitude) || !parse_double(words[1], &area->centre.latitude) ||
        !geo_point_is_valid(area->centre))
        return search_fail(error, "Invalid GeoFilter lat/lon");
    if (!parse_double(words[2], &radius) || radius <= 0)
        return search_fail(error, "Invalid GeoFilter radius");
    area->half_width = area->half_height = radius * unit;
    return unit > 0 || search_fail(error, "Invalid GeoFilter unit");
}

static struct query_node *require(struct query *query, enum query_kind kind, const struct field *field)
{
    if (query->root->kind != QUERY_AND || query->root->slop != NO_SLOP || query->root->in_order) {
        struct query_node *both = query_new_node(query, QUERY_AND, NULL);
        ARRAY_PUSH(&both->children, query->root);
        query->root = both;
    }
    struct query_node *node = query_new_node(query, kind, field);
    ARRAY_PUSH(&query->root->children, node);
    return node;
}

bool query_require_range(struct query *query, const struct field *field, const struct slice bounds[2],
                         struct buf *error)
{
    struct query_node *node = require(query, QUERY_RANGE, field);
    return query_set_bound(node, false, bounds[0], false, error) &&
           query_set_bound(node, true, bounds[1], false, error);
}

bool query_require_circle(struct query *query, const struct field *field, const struct slice words[4],
                          struct buf *error)
{
    return query_set_circle(require(query, QUERY_GEO, field), words, error);
}

int compare_slices(const void *a, const void *b)
{
    return slice_compare(*(const struct slice *)a, *(const struct slice *)b);
}

void query_require_keys(struct query *query, const struct slice *keys, size_t count)
{
    struct query_node *node = require(query, QUERY_KEYS, NULL);
    for (size_t i = 0; i < count; i++)
        ARRAY_PUSH(&node->keys, slice_clone(keys[i]));
    if (count > 1)
        qsort(node->keys.items, count, sizeof *keys, compare_slices);
}
