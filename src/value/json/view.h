/* Reading a JSON value, in whichever form it is stored. A view lasts until its document changes or is compacted. */
#pragma once

#include "value/json/node.h"

/* Any canonical text is a view too: `(struct json_view){ text }`. */
struct json_view {
    struct slice text; /* unless it is a branch */
    const struct json_branch *branch;
};

static inline struct json_view json_view_of(const struct json_node *node)
{
    const struct json_branch *branch = json_node_branch(node);
    return (struct json_view){ branch ? SLICE("") : json_node_text(node), branch };
}

/* The size of its canonical text. */
static inline size_t json_size(struct json_view view)
{
    return view.branch ? json_branch_size(view.branch) : view.text.len;
}

enum json_kind json_kind_of(struct json_view view);
/* For each, the view must be of that kind. json_double() takes integers too. */
static inline bool json_boolean(struct json_view view)
{
    return view.text.ptr[0] == 't';
}
double json_double(struct json_view view);
/* A view of the document, or of `scratch` if the string has escapes. */
static inline struct slice json_string(struct json_view view, struct buf *scratch)
{
    return json_unquote(view.text, scratch);
}

/* A walk over the children of an array or object; a scalar has none. Start it as { parent }. */
struct json_iter {
    struct json_view parent;
    size_t count;           /* of the children met so far */
    struct slice name;      /* of the last, in quotes; objects only */
    struct json_view value; /* of the last */
};
bool json_next(struct json_iter *iter);
size_t json_child_count(struct json_view view);
/* False if there is no such child. The name is in quotes, as canonical text. */
bool json_child_at(struct json_view parent, size_t index, struct json_view *child);
bool json_find_member(struct json_view object, struct slice name, size_t *index, struct json_view *child);

/* The order of two numbers, exact also for integers that a double does not hold. */
int json_compare_numbers(struct json_view a, struct json_view b);
/* The order of members does not matter. With `is_strict`, 3 differs from 3.0. */
bool json_equal(struct json_view a, struct json_view b, bool is_strict);

void json_print(struct buf *out, struct json_view view);

struct json_layout {
    struct slice indent;
    struct slice newline;
    struct slice space;
    size_t size_max; /* printing stops soon after the output has passed this */
};
/* `level` is the nesting at which the value stands. */
void json_print_laid_out(struct buf *out, struct json_view view, const struct json_layout *layout, size_t level);
/* What goes before a child at `level`, with a name unless that is empty; and what goes after the last child. */
void json_print_lead(struct buf *out, size_t index, struct slice name, const struct json_layout *layout, size_t level);
void json_print_closer(struct buf *out, size_t count, char closer, const struct json_layout *layout, size_t level);
