/* A query's tree as text, one node on each line. */
#include <inttypes.h>
#include <math.h>

#include "search/query.h"

static void explain_term(const struct query_node *node, const struct schema *schema, struct buf *out)
{
    static const char *const kinds[] = {
        [PATTERN_PREFIX] = "PREFIX",     [PATTERN_SUFFIX] = "SUFFIX", [PATTERN_INFIX] = "INFIX",
        [PATTERN_WILDCARD] = "WILDCARD", [PATTERN_FUZZY] = "FUZZY",
    };
    const char *kind = node->vocabulary == VOCABULARY_MISSING ? "ISMISSING" : kinds[node->pattern.kind];
    bool is_tag = node->vocabulary >= VOCABULARY_TAGS;
    if (is_tag)
        buf_printf(out, "TAG:@%s {", node->field->name.ptr);
    if (node->vocabulary == VOCABULARY_WORDS && node->fields != ALL_TEXT_FIELDS) {
        const char *before = "@";
        ARRAY_EACH(field, &schema->text_fields) {
            if (node->fields >> (*field)->text_number & 1) {
                buf_printf(out, "%s%s", before, (*field)->name.ptr);
                before = "|";
            }
        }
        buf_append_byte(out, ':');
    }
    buf_printf(out, "%s%s%s%s", kind ? kind : "", kind ? "{" : "", node->pattern.text.ptr, kind ? "}" : "");
    if (node->stem.ptr)
        buf_printf(out, " +%s(expanded)", node->stem.ptr);
    if (is_tag)
        buf_append_byte(out, '}');
}

/* The key next to a round number stands for that number, excluded. */
static void explain_range(const struct query_node *node, struct buf *out)
{
    bool skips_min = (uint16_t)node->min == (node->min >> 63 ? 1 : 0) && node->min > 0;
    bool skips_max = (uint16_t)~node->max == (node->max >> 63 ? 0 : 1) && node->max < UINT64_MAX;
    double min = node->min == 0 ? -INFINITY : number_from_key(node->min - skips_min);
    double max = node->max == UINT64_MAX ? INFINITY : number_from_key(node->max + skips_max);
    buf_printf(out, "NUMERIC {%f %s @%s %s %f}", min, skips_min ? "<" : "<=", node->field->name.ptr,
               skips_max ? "<" : "<=", max + 0.0);
}

static void explain(const struct query_node *node, const struct schema *schema, int depth, struct buf *out)
{
    static const char *const groups[] = {
        [QUERY_AND] = "INTERSECT", [QUERY_OR] = "UNION", [QUERY_NOT] = "NOT", [QUERY_OPTIONAL] = "OPTIONAL"
    };
    buf_printf(out, "%*s", 2 * depth, "");
    if (node->children.count > 0) {
        buf_printf(out, "%s {\n",
                   node->kind == QUERY_AND && node->slop == 0 && node->in_order ? "EXACT" : groups[node->kind]);
        ARRAY_EACH(child, &node->children)
            explain(*child, schema, depth + 1, out);
        buf_printf(out, "%*s}", 2 * depth, "");
    } else if (node->kind == QUERY_TERM) {
        explain_term(node, schema, out);
    } else if (node->kind == QUERY_RANGE) {
        explain_range(node, out);
    } else if (node->kind == QUERY_GEO) {
        buf_printf(out, "GEO %s:{%f,%f --> %f m}", node->field->name.ptr, node->area.centre.longitude,
                   node->area.centre.latitude, node->area.half_width);
    } else if (node->kind == QUERY_VECTOR) {
        buf_printf(out, "VECTOR {@%s within %g}", node->field->name.ptr, node->vector.radius);
    } else if (node->kind == QUERY_KEYS) {
        buf_printf(out, "IDS {%zu keys}", node->keys.count);
    } else {
        buf_printf(out, "%s", node->kind == QUERY_ALL ? "<WILDCARD>" : "<empty>");
    }
    if (node->kind == QUERY_AND && node->slop > 0)
        buf_printf(out, " => { $slop: %" PRId64 "; $inorder: %s; }", node->slop, node->in_order ? "true" : "false");
    if (node->weight != 1)
        buf_printf(out, " => { $weight: %g; }", node->weight);
    buf_append_byte(out, '\n');
}

void query_explain(const struct query *query, const struct schema *schema, struct buf *out)
{
    const struct query_node *nearest = query->nearest;
    if (nearest)
        buf_printf(out, "VECTOR {\n");
    explain(query->root, schema, nearest != NULL, out);
    if (nearest)
        buf_printf(out, "} => {K=%zu nearest vectors in @%s, yields distance as `%s`}\n", nearest->vector.count,
                   nearest->field->name.ptr, nearest->vector.yield.ptr);
}
