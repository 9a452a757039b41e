/* The commands that look at a list. */
#include "cmd/collection.h"
#include "cmd/list/elements.h"
#include "exec/big_reply.h"

struct search {
    int64_t rank;
    int64_t count; /* 0: all; -1: one, and not in an array */
    int64_t max_looks;
};

void reply_elements(struct reply *reply, const struct value *list, enum side from, size_t skip, size_t count)
{
    struct list_iter iter;
    list_iter_start(&iter, list, from, skip);
    for (struct slice element; count > 0 && list_next(&iter, &element); count--)
        reply_bulk(reply, element);
}

static void llen_command(struct call *call)
{
    struct value *list;
    if (call_find_for_read(call, call->argv[1], VALUE_LIST, &list))
        reply_int(call->reply, list ? (int64_t)list_count(list) : 0);
}

static void lindex_command(struct call *call)
{
    struct value *list;
    int64_t index = 0;
    if (!call_find_for_read(call, call->argv[1], VALUE_LIST, &list) || (list && !call_int(call, call->argv[2], &index)))
        return;
    size_t skip = index < 0 ? -(index + 1) : index;
    if (list && skip < list_count(list))
        reply_elements(call->reply, list, index < 0 ? SIDE_TAIL : SIDE_HEAD, skip, 1);
    else
        reply_null(call->reply);
}

struct list_walk {
    struct list_iter iter;
    size_t left;
};

static bool write_element(void *iterator, struct reply *reply)
{
    struct list_walk *walk = iterator;
    struct slice element;
    if (walk->left == 0 || !list_next(&walk->iter, &element))
        return false;
    walk->left--;
    reply_bulk(reply, element);
    return true;
}

static void lrange_command(struct call *call)
{
    struct value *list;
    int64_t start;
    int64_t stop;
    if (!call_int(call, call->argv[2], &start) || !call_int(call, call->argv[3], &stop) ||
        !call_find_for_read(call, call->argv[1], VALUE_LIST, &list))
        return;
    struct index_range range = index_range_clip(start, stop, list ? list_count(list) : 0);
    reply_array(call->reply, range.count);
    if (range.count == 0)
        return;
    struct list_walk walk = { .left = range.count };
    list_iter_start(&walk.iter, list, SIDE_HEAD, range.first);
    call_reply_elements(call, ELEMENT_SOURCE(list, write_element, &walk));
}

static bool parse_rank(struct call *call, struct slice text, int64_t *rank)
{
    return call_signed_count(call, text, rank) &&
           (*rank != 0 || call_fail(call, "ERR RANK can't be zero: use 1 to start from the first match, 2 from the "
                                          "second ... or use negative to start from the end of the list"));
}

static bool parse_search_option(struct call *call, struct slice name, struct slice text, struct search *search)
{
    if (slice_is(name, "rank"))
        return parse_rank(call, text, &search->rank);
    if (slice_is(name, "count"))
        return call_count(call, text, "ERR COUNT can't be negative", &search->count);
    if (slice_is(name, "maxlen"))
        return call_count(call, text, "ERR MAXLEN can't be negative", &search->max_looks);
    return call_fail(call, ERR_SYNTAX);
}

static bool parse_search(struct call *call, struct search *search)
{
    *search = (struct search){ .rank = 1, .count = -1 };
    for (size_t i = 3; i < call->argc; i += 2) {
        if (i + 1 == call->argc)
            return call_fail(call, ERR_SYNTAX);
        if (!parse_search_option(call, call->argv[i], call->argv[i + 1], search))
            return false;
    }
    return true;
}

/* Writes the indexes of the matches, and returns how many. */
static size_t reply_matches(struct call *call, const struct value *list, const struct search *search)
{
    bool forward = search->rank > 0;
    size_t to_skip = (forward ? search->rank : -search->rank) - 1;
    size_t wanted = search->count == 0 ? SIZE_MAX : (size_t)GREATER(search->count, 1);
    size_t max_looks = search->max_looks == 0 ? SIZE_MAX : (size_t)search->max_looks;
    struct list_iter iter;
    list_iter_start(&iter, list, forward ? SIDE_HEAD : SIDE_TAIL, 0);

    size_t written = 0;
    for (size_t looked = 0; written < wanted;) {
        int64_t passed = list_find_next(&iter, call->argv[2], max_looks - looked);
        if (passed < 0)
            break;
        looked += passed + 1;
        if (to_skip > 0) {
            to_skip--;
            continue;
        }
        reply_int(call->reply, (int64_t)(forward ? looked - 1 : list_count(list) - looked));
        written++;
    }
    return written;
}

static void lpos_command(struct call *call)
{
    struct search search;
    struct value *list;
    if (!parse_search(call, &search) || !call_find_for_read(call, call->argv[1], VALUE_LIST, &list))
        return;
    if (search.count >= 0) {
        size_t begun = reply_begin(call->reply);
        reply_array_end(call->reply, begun, list ? reply_matches(call, list, &search) : 0);
    } else if (!list || reply_matches(call, list, &search) == 0) {
        reply_null(call->reply);
    }
}

static const struct command list_read_commands[] = {
    { .name = "llen",
      .run = llen_command,
      .arity = 2,
      .flags = CMD_READONLY | CMD_FAST,
      .acl = ACL_LIST,
      .keys = { KEY_AT(1, KEY_RO) },
      .syntax = "key:key",
      .since = "1.0.0",
      .complexity = "O(1)",
      .summary = "Tells how many elements a list has." },
    { .name = "lindex",
      .run = lindex_command,
      .arity = 3,
      .flags = CMD_READONLY,
      .acl = ACL_LIST,
      .keys = { KEY_AT(1, KEY_RO | KEY_ACCESS) },
      .syntax = "key:key index:int",
      .since = "1.0.0",
      .complexity = "O(N) for N elements to the nearer end",
      .summary = "Gives the element at an index." },
    { .name = "lrange",
      .run = lrange_command,
      .arity = 4,
      .flags = CMD_READONLY,
      .acl = ACL_LIST,
      .keys = { KEY_AT(1, KEY_RO | KEY_ACCESS) },
      .syntax = "key:key start:int stop:int",
      .since = "1.0.0",
      .complexity = "O(S+N) for N elements that start S from the nearer end",
      .summary = "Gives the elements from one index to another." },
    { .name = "lpos",
      .run = lpos_command,
      .arity = -3,
      .flags = CMD_READONLY,
      .acl = ACL_LIST,
      .keys = { KEY_AT(1, KEY_RO | KEY_ACCESS) },
      .syntax = "key:key element [RANK rank:int] [COUNT num-matches:int] [MAXLEN len:int]",
      .since = "6.0.6",
      .complexity = "O(N) for N elements looked at",
      .summary = "Tells where an element is in a list." },
};
COMMAND_GROUP("list", list_read_commands);
