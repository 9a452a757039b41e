/* The JSON commands that change arrays. */
#include "cmd/json/update.h"

struct insertion {
    bool is_append;
    int64_t index; /* negative: from the end */
    ARRAY_OF(struct json_node) values;
    unsigned depth;
    size_t size;
};

static bool check_insertion(struct update *update, const struct json_match *match, struct outcome *outcome UNUSED)
{
    const struct insertion *insertion = update->arguments;
    int64_t length = insertion->is_append ? 0 : (int64_t)json_child_count(match->value);
    if (insertion->index < -length || insertion->index > length)
        return call_fail(update->located.call, "ERR index out of bounds");
    update->growth += insertion->size;
    return located_may_nest(&update->located, match->depth + 1 + insertion->depth);
}

static bool insert(struct update *update, struct json_node *node, struct outcome *outcome)
{
    const struct insertion *insertion = update->arguments;
    struct json_branch *array = json_node_open(node);
    size_t count = insertion->values.count;
    struct json_node *copies = mem_alloc(count * sizeof *copies);
    for (size_t i = 0; i < count; i++)
        copies[i] = json_node_copy(&insertion->values.items[i]);
    int64_t index = insertion->index + (insertion->is_append || insertion->index < 0 ? array->count : 0);
    json_branch_insert(array, (size_t)index, copies, count);
    mem_free(copies);
    outcome->number = array->count;
    return true;
}

static void run_insertion(struct call *call, struct insertion insertion, size_t first_value, enum event event)
{
    bool is_valid = true;
    for (size_t i = first_value; i < call->argc && is_valid; i++) {
        struct json_node value;
        unsigned depth;
        is_valid = call_json(call, call->argv[i], &value, &depth);
        ARRAY_PUSH(&insertion.values, value);
        insertion.depth = GREATER(insertion.depth, depth);
        insertion.size += json_node_size(&value) + strlen(",");
    }
    if (is_valid)
        update_run(call, first_value > 2 ? 2 : call->argc,
                   &(struct update_rule){ JSON_ARRAY, "not an array", event, check_insertion, insert }, &insertion);
    ARRAY_EACH(value, &insertion.values)
        json_node_free(value);
    ARRAY_FREE(&insertion.values);
}

static void arrappend_command(struct call *call)
{
    run_insertion(call, (struct insertion){ .is_append = true }, call->argc > 3 ? 3 : 2, EVENT_JSON_ARRAPPEND);
}

static void arrinsert_command(struct call *call)
{
    int64_t index;
    if (call_int(call, call->argv[3], &index))
        run_insertion(call, (struct insertion){ .index = index }, 4, EVENT_JSON_ARRINSERT);
}

/* An index past either end of the array, which is not empty, stands for that end. */
static size_t nearest_index(int64_t index, int64_t length)
{
    return (size_t)(index < 0 ? GREATER(index + length, 0) : LESSER(index, length - 1));
}

static bool pop(struct update *update, struct json_node *node, struct outcome *outcome)
{
    struct json_branch *array = json_node_open(node);
    if (array->count == 0)
        return false;
    size_t index = nearest_index(*(const int64_t *)update->arguments, array->count);
    size_t offset = update->texts.len;
    json_print(&update->texts, json_view_of(&array->values[index]));
    outcome_end_text(update, outcome, offset);
    json_branch_remove(array, index, 1);
    return true;
}

static void reply_popped(const struct update *update, const struct outcome *outcome)
{
    if (outcome->size > 0)
        reply_bulk(update->located.call->reply, outcome_text(update, outcome));
    else
        reply_null(update->located.call->reply);
}

static void arrpop_command(struct call *call)
{
    static const struct update_rule rule = { JSON_ARRAY, "not an array", EVENT_JSON_ARRPOP, NULL, pop, reply_popped };
    int64_t index = -1;
    if (call->argc > 4)
        call_fail_arity(call);
    else if (call->argc < 4 || call_int(call, call->argv[3], &index))
        update_run(call, 2, &rule, &index);
}

static bool trim(struct update *update, struct json_node *node, struct outcome *outcome)
{
    const int64_t *bounds = update->arguments;
    struct json_branch *array = json_node_open(node);
    size_t length = array->count;
    size_t end = length > 0 ? nearest_index(bounds[1], (int64_t)length) + 1 : 0;
    size_t start = bounds[0] >= (int64_t)end || end == 0 ? end : nearest_index(bounds[0], (int64_t)length);
    json_branch_remove(array, end, length - end);
    json_branch_remove(array, 0, LESSER(start, end));
    outcome->number = array->count;
    return array->count < length;
}

static void arrtrim_command(struct call *call)
{
    static const struct update_rule rule = { JSON_ARRAY, "not an array", EVENT_JSON_ARRTRIM, NULL, trim };
    int64_t bounds[2];
    if (call_int(call, call->argv[3], &bounds[0]) && call_int(call, call->argv[4], &bounds[1]))
        update_run(call, 2, &rule, bounds);
}

#define MOVES_ELEMENTS PER_MATCH ", plus the elements that move"

static const struct command array_commands[] = {
    { .name = "json.arrappend",
      .run = arrappend_command,
      .arity = -3,
      JSON_WRITES(CMD_DENYOOM),
      .syntax = "key:key [path] value...",
      .since = "8.0.0",
      .complexity = PER_MATCH,
      .summary = "Appends values to JSON arrays." },
    { .name = "json.arrinsert",
      .run = arrinsert_command,
      .arity = -5,
      JSON_WRITES(CMD_DENYOOM),
      .syntax = "key:key path index:int value...",
      .since = "8.0.0",
      .complexity = MOVES_ELEMENTS,
      .summary = "Inserts values into JSON arrays, before an index." },
    { .name = "json.arrpop",
      .run = arrpop_command,
      .arity = -2,
      JSON_WRITES(0),
      .syntax = "key:key [path [index:int]]",
      .since = "8.0.0",
      .complexity = MOVES_ELEMENTS,
      .summary = "Removes one element from JSON arrays, and gives it." },
    { .name = "json.arrtrim",
      .run = arrtrim_command,
      .arity = 5,
      JSON_WRITES(0),
      .syntax = "key:key path start:int stop:int",
      .since = "8.0.0",
      .complexity = MOVES_ELEMENTS,
      .summary = "Keeps only a range of the elements of JSON arrays." },
};
COMMAND_GROUP("json", array_commands);
