/* The JSON commands that put a value at a path: JSON.SET, JSON.MSET and JSON.MERGE. */
#include "cmd/json/common.h"

enum condition {
    ALWAYS,
    IF_ABSENT,
    IF_PRESENT
};

/* Where the value goes. */
enum target {
    TARGET_NONE,
    TARGET_NEW_KEY,
    TARGET_MATCHES,
    TARGET_NEW_MEMBER, /* of the one match */
};

struct assignment {
    struct located located;
    struct json_node value;
    unsigned depth;
    enum target target;
    struct json_node *replaced; /* optional: keeps each match's old value, for undoing */
};

static bool read_assignment(struct assignment *assignment, const struct slice *key_path_value)
{
    struct located *located = &assignment->located;
    return call_json(located->call, key_path_value[2], &assignment->value, &assignment->depth) &&
           located_set_path(located, key_path_value[1]) && located_find_key(located, key_path_value[0]);
}

static void assignment_free(struct assignment *assignment)
{
    for (size_t i = 0; assignment->replaced && i < assignment->located.matches.list.count; i++)
        json_node_free(&assignment->replaced[i]);
    mem_free(assignment->replaced);
    json_node_free(&assignment->value);
    located_free(&assignment->located);
}

static bool aim_at_parent(struct assignment *assignment)
{
    struct located *located = &assignment->located;
    if (!json_path_is_singular(located->path))
        return call_fail(located->call, "Err wrong static path");
    if (!located_run(located, JSON_SELECT_PARENTS))
        return false;
    if (located_is_empty(located))
        return true;
    struct json_match parent = located->matches.list.items[0];
    struct slice name = json_path_last_name(located->path);
    if (name.len == 0 && json_kind_of(parent.value) == JSON_ARRAY)
        return call_fail(located->call, "ERR array index out of range");
    if (name.len == 0 || json_kind_of(parent.value) != JSON_OBJECT)
        return true;
    assignment->target = TARGET_NEW_MEMBER;
    return located_may_nest(located, parent.depth + 1 + assignment->depth) &&
           located_may_grow(located, 1, name.len + strlen(",:") + json_node_size(&assignment->value));
}

/* Finds the target, and checks all that could fail. */
static bool aim(struct assignment *assignment, enum condition condition)
{
    struct located *located = &assignment->located;
    if (!located->document) {
        assignment->target = condition == IF_PRESENT ? TARGET_NONE : TARGET_NEW_KEY;
        return json_path_is_root(located->path) ||
               call_fail(located->call, "ERR new objects must be created at the root");
    }
    if (!located_run(located, 0))
        return false;
    if (condition == (located_is_empty(located) ? IF_PRESENT : IF_ABSENT))
        return true;
    if (located_is_empty(located))
        return aim_at_parent(assignment);
    assignment->target = TARGET_MATCHES;
    size_t size = json_node_size(&assignment->value);
    size_t growth = 0;
    size_t depth = 0;
    ARRAY_EACH(match, &located->matches.list) {
        growth += size - LESSER(size, json_size(match->value));
        depth = GREATER(depth, match->depth);
    }
    return located_may_nest(located, depth + assignment->depth) && located_may_grow(located, 1, growth);
}

/* The value itself if it is needed only once, and otherwise a copy. */
static struct json_node take_value(struct assignment *assignment)
{
    if (assignment->located.matches.list.count > 1)
        return json_node_copy(&assignment->value);
    struct json_node value = assignment->value;
    assignment->value.form = JSON_FORM_NONE;
    return value;
}

static void put_value(void *context, struct json_node *node, size_t match)
{
    struct assignment *assignment = context;
    if (assignment->target == TARGET_NEW_MEMBER) {
        json_branch_put(json_node_open(node), json_path_last_name(assignment->located.path), take_value(assignment));
    } else if (assignment->replaced) {
        assignment->replaced[match] = *node;
        *node = take_value(assignment);
    } else if (!json_node_branch(node) && !json_node_branch(&assignment->value) &&
               json_node_size(node) == json_node_size(&assignment->value)) {
        json_node_splice(node, 0, json_node_size(node), json_node_text(&assignment->value));
    } else {
        json_node_replace(node, take_value(assignment));
    }
}

/* The keyspace frees such a one in the background. */
static bool replaces_large_document(const struct assignment *assignment)
{
    const struct located *located = &assignment->located;
    return assignment->target == TARGET_MATCHES && !assignment->replaced && json_path_is_root(located->path) &&
           json_node_branch(json_root(located->document));
}

static void assign(struct assignment *assignment, json_editor *edit)
{
    struct located *located = &assignment->located;
    if (assignment->target == TARGET_NEW_KEY)
        call_store(located->call, located->key, json_document_of(take_value(assignment)));
    else if (replaces_large_document(assignment))
        db_set_value(located->call->db, located->key, json_document_of(take_value(assignment)), KEEP_DEADLINE);
    else if (assignment->target != TARGET_NONE)
        json_edit(json_root(located->document), &located->matches, true, NULL, edit, assignment);
}

static void report(const struct assignment *assignment, enum event event)
{
    struct call *call = assignment->located.call;
    if (assignment->target == TARGET_NONE) {
        reply_null(call->reply);
        return;
    }
    call_changed(call, assignment->located.key, event, 1);
    reply_ok(call->reply);
}

static bool is_float_width(struct slice word)
{
    return slice_is(word, "fp16") || slice_is(word, "bf16") || slice_is(word, "fp32") || slice_is(word, "fp64");
}

static bool read_condition(struct call *call, enum condition *condition)
{
    for (size_t i = 4; i < call->argc; i++) {
        struct slice word = call->argv[i];
        if (*condition == ALWAYS && (slice_is(word, "nx") || slice_is(word, "xx")))
            *condition = slice_is(word, "nx") ? IF_ABSENT : IF_PRESENT;
        else if (!slice_is(word, "fpha") || ++i == call->argc || !is_float_width(call->argv[i]))
            return call_fail(call, ERR_SYNTAX);
    }
    return true;
}

static void set_command(struct call *call)
{
    struct assignment assignment = { { call } };
    enum condition condition = ALWAYS;
    if (read_condition(call, &condition) && read_assignment(&assignment, call->argv + 1) &&
        aim(&assignment, condition)) {
        assign(&assignment, put_value);
        report(&assignment, EVENT_JSON_SET);
    }
    assignment_free(&assignment);
}

static void take_back(void *context, struct json_node *node, size_t match)
{
    struct assignment *assignment = context;
    if (assignment->target == TARGET_NEW_MEMBER) {
        struct json_branch *object = json_node_open(node);
        json_branch_remove(object, object->count - 1, 1);
    } else {
        json_node_replace(node, assignment->replaced[match]);
        assignment->replaced[match].form = JSON_FORM_NONE;
    }
}

static void undo(struct assignment *assignment)
{
    struct located *located = &assignment->located;
    if (assignment->target == TARGET_NEW_KEY)
        db_delete(located->call->db, located->key);
    else
        assign(assignment, take_back);
}

/* Each assignment sees those before it, so it can be checked only in its turn. If one fails, the others are undone. */
static bool assign_all(struct assignment *assignments, size_t count)
{
    for (size_t done = 0; done < count; done++) {
        struct assignment *next = &assignments[done];
        struct located *located = &next->located;
        located->work = done > 0 ? next[-1].located.work : 0;
        if (!located_find_key(located, located->key) || !aim(next, ALWAYS) ||
            (next->target == TARGET_NONE && !call_fail(located->call, ERR_JSON_NO_PATH))) {
            while (done-- > 0)
                undo(&assignments[done]);
            return false;
        }
        if (next->target == TARGET_MATCHES)
            next->replaced = mem_zalloc(located->matches.list.count * sizeof *next->replaced);
        assign(next, put_value);
    }
    return true;
}

static void mset_command(struct call *call)
{
    const size_t words = 3;
    if (call->argc % words != 1) {
        call_fail_arity(call);
        return;
    }
    size_t count = call->argc / words;
    struct assignment *assignments = mem_zalloc(count * sizeof *assignments);
    bool is_valid = true;
    for (size_t i = 0; i < count && is_valid; i++) {
        assignments[i].located.call = call;
        is_valid = read_assignment(&assignments[i], call->argv + 1 + i * words);
    }
    if (is_valid && assign_all(assignments, count)) {
        for (size_t i = 0; i < count; i++)
            call_changed(call, assignments[i].located.key, EVENT_JSON_MSET, 1);
        reply_ok(call->reply);
    }
    for (size_t i = 0; i < count; i++)
        assignment_free(&assignments[i]);
    mem_free(assignments);
}

static void merge_value(void *context, struct json_node *node, size_t match)
{
    const struct assignment *assignment = context;
    struct json_view patch = json_view_of(&assignment->value);
    if (json_kind_of(patch) == JSON_NULL && assignment->located.matches.list.items[match].is_member)
        json_node_free(node);
    else
        json_merge(node, patch);
}

static void merge_command(struct call *call)
{
    struct assignment assignment = { { call } };
    struct located *located = &assignment.located;
    if (!read_assignment(&assignment, call->argv + 1) || !aim(&assignment, ALWAYS)) {
        assignment_free(&assignment);
        return;
    }
    struct json_view patch = json_view_of(&assignment.value);
    if (assignment.target == TARGET_NEW_MEMBER && json_kind_of(patch) == JSON_NULL) {
        reply_ok(call->reply);
    } else if (assignment.target != TARGET_MATCHES) {
        /* Merging into nothing drops the patch's null members. */
        struct json_node merged = { JSON_FORM_NONE };
        json_merge(&merged, patch);
        json_node_replace(&assignment.value, merged);
        assign(&assignment, put_value);
        report(&assignment, EVENT_JSON_MERGE);
    } else if (located_may_grow(located, located->matches.list.count, json_size(patch))) {
        json_edit(json_root(located->document), &located->matches, false, NULL, merge_value, &assignment);
        report(&assignment, EVENT_JSON_MERGE);
    }
    assignment_free(&assignment);
}

#define PER_VALUE PER_MATCH ", plus the size of the value"

static const struct command set_commands[] = {
    { .name = "json.set",
      .run = set_command,
      .arity = -4,
      JSON_WRITES(CMD_DENYOOM),
      .syntax = "key:key path value [NX|XX] [FPHA (FP16|BF16|FP32|FP64)]",
      .since = "8.0.0",
      .complexity = PER_VALUE,
      .summary = "Makes a JSON document, replaces values in it, or adds a member.",
      .differs = "FPHA has no effect: numbers keep their full precision." },
    { .name = "json.mset",
      .run = mset_command,
      .arity = -4,
      .flags = CMD_WRITE | CMD_DENYOOM,
      .acl = ACL_JSON,
      .keys = { KEY_RANGE(1, -1, 3, KEY_RW | KEY_ACCESS | KEY_UPDATE) },
      .syntax = "(key:key path value)...",
      .since = "8.0.0",
      .complexity = PER_VALUE,
      .summary = "Sets several JSON values, all or none.",
      .differs = "Each path sees the values set before it, and one without a parent fails the whole command." },
    { .name = "json.merge",
      .run = merge_command,
      .arity = 4,
      JSON_WRITES(CMD_DENYOOM),
      .syntax = "key:key path value",
      .since = "8.0.0",
      .complexity = PER_VALUE,
      .summary = "Applies a JSON merge patch (RFC 7396) at a path." },
};
COMMAND_GROUP("json", set_commands);
