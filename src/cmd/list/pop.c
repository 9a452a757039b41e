/* The commands that take elements from the end of a list, at once or after waiting for them. */
#include "base/slab.h"
#include "cmd/collection.h"
#include "cmd/list/elements.h"

#define NO_WAIT (-1)

static const char *const side_words[] = { [SIDE_HEAD] = "left", [SIDE_TAIL] = "right" };

/* Writes and removes `count` elements. The list may be gone afterwards. */
static void pop_elements(struct call *call, struct slice key, struct value *list, enum side side, size_t count)
{
    reply_elements(call->reply, list, side, 0, count);
    list_drop(call->values, list, side, count);
    if (count > 0)
        call_changed(call, key, pop_event(side), (int64_t)count);
}

/* Like pop_elements(), but as an array of at most `most` elements. Returns their number. */
static size_t pop_array(struct call *call, struct slice key, struct value *list, enum side side, size_t most)
{
    size_t count = LESSER(most, list_count(list));
    reply_array(call->reply, count);
    pop_elements(call, key, list, side, count);
    return count;
}

static void pop(struct call *call, enum side side)
{
    bool counted = call->argc == 3;
    int64_t count = 1;
    struct value *list;
    if (call->argc > 3) {
        call_fail_arity(call);
        return;
    }
    if ((counted && !call_count(call, call->argv[2], ERR_NOT_POSITIVE, &count)) ||
        !call_find_for_write(call, call->argv[1], VALUE_LIST, &list))
        return;
    if (!list)
        (counted ? reply_null_array : reply_null)(call->reply);
    else if (counted)
        pop_array(call, call->argv[1], list, side, count);
    else
        pop_elements(call, call->argv[1], list, side, 1);
}

static void lpop_command(struct call *call)
{
    pop(call, SIDE_HEAD);
}

static void rpop_command(struct call *call)
{
    pop(call, SIDE_TAIL);
}

static struct slice pop_name(enum side side)
{
    return side == SIDE_HEAD ? SLICE("LPOP") : SLICE("RPOP");
}

/* False if the command must answer now. */
static bool wait_for_lists(struct call *call, const struct slice *keys, size_t key_count, int64_t timeout_ms)
{
    if (timeout_ms == NO_WAIT || !call_may_wait(call))
        return false;
    struct key_wait wait = { .keys = keys, .key_count = key_count, .type = VALUE_LIST, .timeout_ms = timeout_ms };
    call_wait_for_keys(call, &wait);
    return true;
}

/*
 * Finds the first key that holds a list, and begins the reply with its name. Otherwise sends an error, blocks or
 * replies that there is none, and returns NULL.
 */
static struct value *choose_list(struct call *call, const struct slice *keys, size_t key_count, int64_t timeout_ms,
                                 struct slice *key)
{
    for (size_t i = 0; i < key_count; i++) {
        struct value *list;
        if (!call_find_for_write(call, keys[i], VALUE_LIST, &list))
            return NULL;
        if (list) {
            *key = keys[i];
            reply_array(call->reply, 2);
            reply_bulk(call->reply, *key);
            return list;
        }
    }
    if (!wait_for_lists(call, keys, key_count, timeout_ms))
        reply_null_array(call->reply);
    return NULL;
}

static void blocking_pop(struct call *call, enum side side)
{
    int64_t timeout_ms;
    if (!call_timeout_seconds(call, call->argv[call->argc - 1], &timeout_ms))
        return;
    struct slice key;
    struct value *list = choose_list(call, call->argv + 1, call->argc - 2, timeout_ms, &key);
    if (!list)
        return;
    pop_elements(call, key, list, side, 1);
    CALL_PROPAGATE(call, pop_name(side), key);
}

static void blpop_command(struct call *call)
{
    blocking_pop(call, SIDE_HEAD);
}

static void brpop_command(struct call *call)
{
    blocking_pop(call, SIDE_TAIL);
}

static void pop_from_first(struct call *call, const struct multi_pop *request, int64_t timeout_ms)
{
    struct slice key;
    struct value *list = choose_list(call, request->keys, request->key_count, timeout_ms, &key);
    if (!list)
        return;
    size_t count = pop_array(call, key, list, request->end, request->count);
    char digits[INT_TEXT_MAX];
    CALL_PROPAGATE(call, pop_name(request->end), key, format_uint(digits, count));
}

static void lmpop_command(struct call *call)
{
    struct multi_pop request;
    if (call_multi_pop(call, 1, side_words, &request))
        pop_from_first(call, &request, NO_WAIT);
}

static void blmpop_command(struct call *call)
{
    struct multi_pop request;
    int64_t timeout_ms;
    if (call_multi_pop(call, 2, side_words, &request) && call_timeout_seconds(call, call->argv[1], &timeout_ms))
        pop_from_first(call, &request, timeout_ms);
}

/* Pops before it pushes, so that rotating a list at the limit of its form leaves it in that form. */
static void transfer(struct call *call, struct value *source, enum side from, struct value *target, enum side to)
{
    struct list_iter iter;
    struct slice element = SLICE("");
    list_iter_start(&iter, source, from, 0);
    list_next(&iter, &element);
    reply_bulk(call->reply, element);
    if (source != target) {
        list_push(call->values, target, to, element);
        list_drop(call->values, source, from, 1);
        return;
    }
    char *copy = slab_alloc(element.len + 1);
    memcpy(copy, element.ptr, element.len);
    list_drop(call->values, source, from, 1);
    list_push(call->values, target, to, (struct slice){ copy, element.len });
    slab_free(copy, element.len + 1);
}

/* Moves an element from the first key's list to the second's. True if there was one. */
static bool move(struct call *call, enum side from, enum side to, int64_t timeout_ms)
{
    struct value *source;
    struct value *target;
    if (!call_find_for_write(call, call->argv[1], VALUE_LIST, &source))
        return false;
    if (!source) {
        if (!wait_for_lists(call, call->argv + 1, 1, timeout_ms))
            reply_null(call->reply);
        return false;
    }
    if (!call_find_for_write(call, call->argv[2], VALUE_LIST, &target))
        return false;
    transfer(call, source, from, target ? target : call_store(call, call->argv[2], list_new()), to);
    call_changed(call, call->argv[2], push_event(to), 0);
    call_changed(call, call->argv[1], pop_event(from), 1);
    return true;
}

static bool parse_side(struct call *call, struct slice word, enum side *side)
{
    *side = slice_is(word, side_words[SIDE_HEAD]) ? SIDE_HEAD : SIDE_TAIL;
    return slice_is(word, side_words[*side]) || call_fail(call, ERR_SYNTAX);
}

static void lmove_command(struct call *call)
{
    enum side from;
    enum side to;
    if (parse_side(call, call->argv[3], &from) && parse_side(call, call->argv[4], &to))
        move(call, from, to, NO_WAIT);
}

static void blmove_command(struct call *call)
{
    const struct slice *argv = call->argv;
    enum side from;
    enum side to;
    int64_t timeout_ms;
    if (parse_side(call, argv[3], &from) && parse_side(call, argv[4], &to) &&
        call_timeout_seconds(call, argv[5], &timeout_ms) && move(call, from, to, timeout_ms))
        CALL_PROPAGATE(call, SLICE("LMOVE"), argv[1], argv[2], argv[3], argv[4]);
}

static void rpoplpush_command(struct call *call)
{
    move(call, SIDE_TAIL, SIDE_HEAD, NO_WAIT);
}

static void brpoplpush_command(struct call *call)
{
    int64_t timeout_ms;
    if (call_timeout_seconds(call, call->argv[3], &timeout_ms) && move(call, SIDE_TAIL, SIDE_HEAD, timeout_ms))
        CALL_PROPAGATE(call, SLICE("RPOPLPUSH"), call->argv[1], call->argv[2]);
}

static const struct command list_pop_commands[] = {
    { .name = "lpop",
      .run = lpop_command,
      .arity = -2,
      .flags = CMD_WRITE | CMD_FAST,
      .acl = ACL_LIST,
      .keys = { KEY_AT(1, KEY_RW | KEY_ACCESS | KEY_DELETE) },
      .syntax = "key:key [count:int]",
      .since = "1.0.0",
      .complexity = "O(N) for N elements taken",
      .summary = "Takes elements from the head of a list." },
    { .name = "rpop",
      .run = rpop_command,
      .arity = -2,
      .flags = CMD_WRITE | CMD_FAST,
      .acl = ACL_LIST,
      .keys = { KEY_AT(1, KEY_RW | KEY_ACCESS | KEY_DELETE) },
      .syntax = "key:key [count:int]",
      .since = "1.0.0",
      .complexity = "O(N) for N elements taken",
      .summary = "Takes elements from the tail of a list." },
    { .name = "blpop",
      .run = blpop_command,
      .arity = -3,
      .flags = CMD_WRITE | CMD_BLOCKING,
      .acl = ACL_LIST,
      .keys = { KEY_RANGE(1, -2, 1, KEY_RW | KEY_ACCESS | KEY_DELETE) },
      .syntax = "key:key... timeout:double",
      .since = "2.0.0",
      .complexity = "O(K) for K keys",
      .summary = "Takes the head of the first of these lists, waiting for one if need be." },
    { .name = "brpop",
      .run = brpop_command,
      .arity = -3,
      .flags = CMD_WRITE | CMD_BLOCKING,
      .acl = ACL_LIST,
      .keys = { KEY_RANGE(1, -2, 1, KEY_RW | KEY_ACCESS | KEY_DELETE) },
      .syntax = "key:key... timeout:double",
      .since = "2.0.0",
      .complexity = "O(K) for K keys",
      .summary = "Takes the tail of the first of these lists, waiting for one if need be." },
    { .name = "lmpop",
      .run = lmpop_command,
      .arity = -4,
      .flags = CMD_WRITE,
      .acl = ACL_LIST,
      .keys = { KEY_COUNTED(1, 1, KEY_RW | KEY_ACCESS | KEY_DELETE) },
      .syntax = "numkeys:int key:key... (LEFT|RIGHT) [COUNT count:int]",
      .since = "7.0.0",
      .complexity = "O(K+N) for K keys and N elements taken",
      .summary = "Takes elements from one end of the first of these lists." },
    { .name = "blmpop",
      .run = blmpop_command,
      .arity = -5,
      .flags = CMD_WRITE | CMD_BLOCKING,
      .acl = ACL_LIST,
      .keys = { KEY_COUNTED(2, 1, KEY_RW | KEY_ACCESS | KEY_DELETE) },
      .syntax = "timeout:double numkeys:int key:key... (LEFT|RIGHT) [COUNT count:int]",
      .since = "7.0.0",
      .complexity = "O(K+N) for K keys and N elements taken",
      .summary = "Takes elements from one end of the first of these lists, waiting for one if need be." },
    { .name = "lmove",
      .run = lmove_command,
      .arity = 5,
      .flags = CMD_WRITE | CMD_DENYOOM,
      .acl = ACL_LIST,
      .keys = { KEY_AT(1, KEY_RW | KEY_ACCESS | KEY_DELETE), KEY_AT(2, KEY_RW | KEY_INSERT) },
      .syntax = "source:key destination:key (LEFT|RIGHT) (LEFT|RIGHT)",
      .since = "6.2.0",
      .complexity = "O(1)",
      .summary = "Moves an element from an end of one list to an end of another." },
    { .name = "blmove",
      .run = blmove_command,
      .arity = 6,
      .flags = CMD_WRITE | CMD_DENYOOM | CMD_BLOCKING,
      .acl = ACL_LIST,
      .keys = { KEY_AT(1, KEY_RW | KEY_ACCESS | KEY_DELETE), KEY_AT(2, KEY_RW | KEY_INSERT) },
      .syntax = "source:key destination:key (LEFT|RIGHT) (LEFT|RIGHT) timeout:double",
      .since = "6.2.0",
      .complexity = "O(1)",
      .summary = "Moves an element between the ends of two lists, waiting for it if need be." },
    { .name = "rpoplpush",
      .run = rpoplpush_command,
      .arity = 3,
      .flags = CMD_WRITE | CMD_DENYOOM,
      .acl = ACL_LIST,
      .keys = { KEY_AT(1, KEY_RW | KEY_ACCESS | KEY_DELETE), KEY_AT(2, KEY_RW | KEY_INSERT) },
      .syntax = "source:key destination:key",
      .since = "1.2.0",
      .complexity = "O(1)",
      .summary = "Moves the tail of one list to the head of another.",
      .replaced_by = "LMOVE with RIGHT LEFT" },
    { .name = "brpoplpush",
      .run = brpoplpush_command,
      .arity = 4,
      .flags = CMD_WRITE | CMD_DENYOOM | CMD_BLOCKING,
      .acl = ACL_LIST,
      .keys = { KEY_AT(1, KEY_RW | KEY_ACCESS | KEY_DELETE), KEY_AT(2, KEY_RW | KEY_INSERT) },
      .syntax = "source:key destination:key timeout:double",
      .since = "2.2.0",
      .complexity = "O(1)",
      .summary = "Moves the tail of one list to the head of another, waiting for it if need be.",
      .replaced_by = "BLMOVE with RIGHT LEFT" },
};
COMMAND_GROUP("list", list_pop_commands);
