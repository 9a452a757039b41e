#include "value/json/edit.h"

#include <stdlib.h>

struct editing {
    const struct json_matches *matches;
    bool is_outermost_only;
    size_t *firsts;
    json_editor *edit;
    void *context;
};

/* Numbers of matches that share the start of their routes, sorted by compare_routes(). */
struct group {
    const size_t *numbers;
    size_t count;
};

static size_t depth_of(const struct json_matches *matches, size_t number)
{
    return matches->list.items[number].depth;
}

static uint32_t step_of(const struct json_matches *matches, size_t number, size_t depth)
{
    return matches->steps.items[matches->list.items[number].route + depth];
}

/* A value comes before those inside it. Later children come first, so that removing one moves none that is to come. */
static int compare_routes(const void *left, const void *right, void *matches)
{
    size_t a = *(const size_t *)left;
    size_t b = *(const size_t *)right;
    size_t depth_a = depth_of(matches, a);
    size_t depth_b = depth_of(matches, b);
    for (size_t depth = 0; depth < LESSER(depth_a, depth_b); depth++) {
        if (step_of(matches, a, depth) != step_of(matches, b, depth))
            return step_of(matches, a, depth) > step_of(matches, b, depth) ? -1 : 1;
    }
    return depth_a != depth_b ? (depth_a < depth_b ? -1 : 1) : (a > b) - (a < b);
}

static struct group take_first(struct group *group, size_t count)
{
    struct group first = { group->numbers, count };
    *group = (struct group){ group->numbers + count, group->count - count };
    return first;
}

static void edit_node(const struct editing *editing, struct json_node *node, struct group group, size_t depth);

static void edit_branch(const struct editing *editing, struct json_branch *branch, struct group group, size_t depth)
{
    size_t first_removed = JSON_NOWHERE;
    while (group.count > 0) {
        uint32_t index = step_of(editing->matches, group.numbers[0], depth);
        size_t count = 1;
        while (count < group.count && step_of(editing->matches, group.numbers[count], depth) == index)
            count++;
        struct json_node *child = &branch->values[index];
        branch->size -= json_node_size(child);
        edit_node(editing, child, take_first(&group, count), depth + 1);
        branch->size += json_node_size(child);
        if (child->form == JSON_FORM_NONE && branch->is_object)
            json_branch_remove(branch, index, 1);
        else if (child->form == JSON_FORM_NONE)
            first_removed = index;
    }
    if (first_removed != JSON_NOWHERE)
        json_branch_sweep(branch, first_removed);
}

/* The usual case, a change within one child of a piece of text, needs no branch. */
static void edit_one_child(const struct editing *editing, struct json_node *node, struct group group, size_t depth)
{
    struct json_view parent = json_view_of(node);
    uint32_t index = step_of(editing->matches, group.numbers[0], depth);
    struct json_view old;
    ASSERT(json_child_at(parent, index, &old));
    struct json_node child = json_node_of(old.text);
    edit_node(editing, &child, group, depth + 1);
    if (child.form == JSON_FORM_NONE) {
        json_branch_remove(json_node_open(node), index, 1);
    } else if (json_node_size(&child) <= JSON_PIECE_MAX) {
        json_node_splice(node, (size_t)(old.text.ptr - parent.text.ptr), old.text.len, json_node_text(&child));
        json_node_free(&child);
    } else {
        struct json_branch *branch = json_node_open(node);
        branch->size += json_node_size(&child) - json_node_size(&branch->values[index]);
        json_node_replace(&branch->values[index], child);
    }
}

static void edit_node(const struct editing *editing, struct json_node *node, struct group group, size_t depth)
{
    const struct json_matches *matches = editing->matches;
    size_t count = 0;
    for (; count < group.count && depth_of(matches, group.numbers[count]) == depth; count++) {
        if (editing->firsts)
            editing->firsts[group.numbers[count]] = group.numbers[0];
    }
    struct group here = take_first(&group, count);
    if (group.count > 0 && !(here.count > 0 && editing->is_outermost_only)) {
        bool is_one_child =
            step_of(matches, group.numbers[0], depth) == step_of(matches, group.numbers[group.count - 1], depth);
        if (is_one_child && !json_node_branch(node))
            edit_one_child(editing, node, group, depth);
        else
            edit_branch(editing, json_node_open(node), group, depth);
    }
    if (here.count > 0)
        editing->edit(editing->context, node, here.numbers[0]);
    json_node_settle(node);
}

void json_edit(struct json_node *root, const struct json_matches *matches, bool is_outermost_only, size_t *firsts,
               json_editor *edit, void *context)
{
    size_t count = matches->list.count;
    size_t only = 0;
    size_t *numbers = count > 1 ? mem_alloc(count * sizeof *numbers) : &only;
    for (size_t i = 0; i < count; i++)
        numbers[i] = i;
    if (count > 1)
        qsort_r(numbers, count, sizeof *numbers, compare_routes, (void *)matches);
    edit_node(&(struct editing){ matches, is_outermost_only, firsts, edit, context }, root,
              (struct group){ numbers, count }, 0);
    if (numbers != &only)
        mem_free(numbers);
}

static void merge_member(struct json_branch *object, struct slice name, struct json_view patch)
{
    size_t index = json_branch_find(object, name);
    if (json_kind_of(patch) == JSON_NULL) {
        if (index != JSON_NOWHERE)
            json_branch_remove(object, index, 1);
    } else if (index == JSON_NOWHERE) {
        struct json_node value = { JSON_FORM_NONE };
        json_merge(&value, patch);
        json_branch_put(object, name, value);
    } else {
        object->size -= json_node_size(&object->values[index]);
        json_merge(&object->values[index], patch);
        object->size += json_node_size(&object->values[index]);
    }
}

void json_merge(struct json_node *node, struct json_view patch)
{
    if (json_kind_of(patch) != JSON_OBJECT) {
        struct json_node source = { JSON_FORM_BRANCH, { address_of(patch.branch) } };
        json_node_replace(node, patch.branch ? json_node_copy(&source) : json_node_of(patch.text));
        return;
    }
    if (node->form == JSON_FORM_NONE || json_kind_of(json_view_of(node)) != JSON_OBJECT)
        json_node_replace(node, json_node_of(SLICE("{}")));
    struct json_branch *object = json_node_open(node);
    for (struct json_iter member = { patch }; json_next(&member);)
        merge_member(object, member.name, member.value);
    json_node_settle(node);
}
