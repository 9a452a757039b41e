/* SORT and SORT_RO. Elements and weights are copied, since later lookups may remove what has expired. */
#include <ctype.h>
#include <stdlib.h>

#include "acl/user.h"
#include "base/heap.h"
#include "base/mem.h"
#include "client/notify.h"
#include "cmd/key/sort_pattern.h"
#include "cmd/services.h"
#include "exec/routing.h"
#include "value/list/list.h"
#include "value/set/set.h"
#include "value/zset/zset.h"

enum {
    /* A LIMIT that ends within the first eighth is served by a heap, without sorting the rest. */
    HEAP_SHARE_MAX = 8
};

/* Bytes in the sort's own text, which may move while it grows. */
struct span {
    size_t offset;
    size_t size;
};

struct row {
    struct span element;
    union {
        double score;
        struct span weight; /* for ALPHA */
    };
    bool has_weight;
    size_t arrival;
};

struct sort {
    struct call *call;
    bool descending, alphabetic, keeps_order;
    bool source_is_set; /* its order is arbitrary, and differs on a replica */
    const struct slice *by;
    const struct slice *destination;
    struct slice *gets;
    size_t get_count;
    int64_t skip, limit;

    ARRAY_OF(struct row) rows;
    size_t heap_size; /* if not 0, `rows` is a heap of the first so many in the order */
    size_t count;     /* elements read */
    bool failed;
    struct buf text;
    struct sort_lookup lookup;
};

static bool may_follow_pattern(struct call *call, const char *option)
{
    return acl_may_read_all_keys(call->client->user, call->client->db, call->command, call->argc, call->argv) ||
           call_failf(call, "ERR %s option of SORT denied due to insufficient ACL permissions.", option);
}

static bool stays_in_slot(struct call *call, struct slice pattern, const char *option)
{
    return !exec_is_clustered(call->exec) || slot_of_pattern(pattern) == (int)slot_of_key(call->argv[1]) ||
           call_failf(call,
                      "ERR %s option of SORT denied in Cluster mode when keys formed by the pattern may be in "
                      "different slots.",
                      option);
}

/* An option with one word after it. */
static bool parse_pair(struct sort *sort, const struct slice *words)
{
    struct call *call = sort->call;
    if (slice_is(words[0], "by")) {
        sort->by = &words[1];
        sort->keeps_order |= !sort_pattern_names_keys(words[1]);
        return !sort_pattern_names_keys(words[1]) ||
               (stays_in_slot(call, words[1], "BY") && may_follow_pattern(call, "BY"));
    }
    if (slice_is(words[0], "get")) {
        if (!sort->gets)
            sort->gets = mem_alloc(call->argc / 2 * sizeof *sort->gets);
        sort->gets[sort->get_count++] = words[1];
        return (!sort_pattern_names_keys(words[1]) || stays_in_slot(call, words[1], "GET")) &&
               may_follow_pattern(call, "GET");
    }
    sort->destination = &words[1];
    return (slice_is(words[0], "store") && (call->command->flags & CMD_WRITE)) || call_fail(call, ERR_SYNTAX);
}

static bool parse_options(struct sort *sort)
{
    struct call *call = sort->call;
    for (size_t i = 2; i < call->argc; i++) {
        struct slice word = call->argv[i];
        if (slice_is(word, "asc") || slice_is(word, "desc")) {
            sort->descending = slice_is(word, "desc");
        } else if (slice_is(word, "alpha")) {
            sort->alphabetic = true;
        } else if (slice_is(word, "limit") && i + 2 < call->argc) {
            if (!call_int(call, call->argv[i + 1], &sort->skip) || !call_int(call, call->argv[i + 2], &sort->limit))
                return false;
            i += 2;
        } else if (i + 1 == call->argc) {
            return call_fail(call, ERR_SYNTAX);
        } else if (!parse_pair(sort, &call->argv[i++])) {
            return false;
        }
    }
    return true;
}

static struct span keep_text(struct sort *sort, struct slice bytes)
{
    struct span span = { sort->text.len, bytes.len };
    buf_append(&sort->text, bytes);
    return span;
}

static struct slice text_at(const struct sort *sort, struct span span)
{
    return (struct slice){ buf_slice(&sort->text).ptr + span.offset, span.size };
}

/* More lenient than other commands: white space may come first, a NUL ends the text, and the empty text is 0. */
static bool parse_score(struct slice text, double *score)
{
    text.len = strnlen(text.ptr, text.len);
    size_t spaces = 0;
    while (spaces < text.len && isspace((unsigned char)text.ptr[spaces]))
        spaces++;
    return text.len == 0 || parse_double(slice_skip(text, spaces), score);
}

static bool weigh_row(struct sort *sort, struct row *row, struct slice weight)
{
    row->has_weight = !sort->by || sort_pattern_find(sort->call, &sort->lookup, *sort->by, weight, &weight);
    if (!row->has_weight)
        return true;
    if (!sort->alphabetic)
        return parse_score(weight, &row->score) ||
               call_fail(sort->call, "ERR One or more scores can't be converted into double");
    row->weight = sort->by ? keep_text(sort, weight) : row->element;
    return true;
}

static int compare_weights(const struct sort *sort, const struct row *a, const struct row *b)
{
    if (!sort->alphabetic)
        return (a->score > b->score) - (a->score < b->score);
    if (!a->has_weight || !b->has_weight)
        return a->has_weight - b->has_weight;
    return slice_compare(text_at(sort, a->weight), text_at(sort, b->weight));
}

static int compare_rows(const void *left, const void *right, void *context)
{
    const struct sort *sort = context;
    const struct row *a = left;
    const struct row *b = right;
    int order = compare_weights(sort, a, b);
    if (order == 0 && (!sort->alphabetic || sort->source_is_set))
        order = slice_compare(text_at(sort, a->element), text_at(sort, b->element));
    if (order == 0)
        return (a->arrival > b->arrival) - (a->arrival < b->arrival);
    return (order > 0) == sort->descending ? -1 : 1;
}

/* False, with the error sent, if the element cannot be weighed. */
static bool add_row(struct sort *sort, struct slice element)
{
    struct row row = { .element = keep_text(sort, element), .arrival = sort->count++ };
    sort->failed = !sort->keeps_order && !weigh_row(sort, &row, element);
    if (sort->heap_size == 0) {
        ARRAY_PUSH(&sort->rows, row);
    } else if (sort->rows.count < sort->heap_size) {
        HEAP_PUSH(&sort->rows, row, compare_rows, sort);
    } else if (compare_rows(&row, &sort->rows.items[0], sort) < 0) {
        (void)HEAP_POP(&sort->rows, compare_rows, sort);
        HEAP_PUSH(&sort->rows, row, compare_rows, sort);
    } else {
        sort->text.len = row.element.offset;
    }
    return !sort->failed;
}

/* The part of `total` rows that LIMIT leaves. */
static struct span window(const struct sort *sort, size_t total)
{
    size_t skip = LESSER((size_t)GREATER(sort->skip, 0), total);
    return (struct span){ skip, sort->limit < 0 ? total - skip : LESSER((size_t)sort->limit, total - skip) };
}

static void read_list(struct sort *sort, const struct value *list, struct span part, bool reverse)
{
    struct list_iter iter;
    struct slice element;
    list_iter_start(&iter, list, reverse ? SIDE_TAIL : SIDE_HEAD, part.offset);
    while (sort->count < part.size && list_next(&iter, &element) && add_row(sort, element))
        continue;
}

static void read_set(struct sort *sort, const struct value *set, struct span part)
{
    struct set_iter iter;
    struct slice member;
    set_iter_start(&iter, set);
    for (size_t seen = 0; sort->count < part.size && set_next(&iter, &member); seen++) {
        if (seen >= part.offset && !add_row(sort, member))
            return;
    }
}

static void read_zset(struct sort *sort, const struct value *zset, struct span part, bool reverse)
{
    struct zset_iter iter;
    struct zset_item item;
    size_t first = reverse ? zset_count(zset) - part.offset - part.size : part.offset;
    zset_walk(zset, (struct zset_span){ first, part.size }, reverse, &iter);
    while (zset_next(&iter, &item) && add_row(sort, item.member))
        continue;
}

/* Without sorting, only the rows that LIMIT leaves are read. */
static bool read_source(struct sort *sort)
{
    struct call *call = sort->call;
    struct entry *entry = db_find(call->db, call->argv[1], LOOKUP_READ);
    if (!entry)
        return true;
    enum value_type type = entry_type(entry);
    if (type != VALUE_LIST && type != VALUE_SET && type != VALUE_ZSET)
        return call_fail(call, ERR_WRONG_TYPE);

    sort->source_is_set = type == VALUE_SET;
    if (sort->source_is_set && sort->keeps_order && (sort->destination || (call->client->flags & CLIENT_SCRIPT))) {
        sort->keeps_order = false;
        sort->alphabetic = true;
        sort->by = NULL;
    }
    const struct value *source = entry_value(entry);
    size_t total = value_count(source);
    struct span part = sort->keeps_order ? window(sort, total) : (struct span){ 0, total };
    if (part.size == 0)
        return true;
    struct span shown = window(sort, total);
    if (!sort->keeps_order && shown.offset + shown.size < total / HEAP_SHARE_MAX)
        sort->heap_size = GREATER(shown.offset + shown.size, 1);
    ARRAY_RESERVE(&sort->rows, sort->heap_size ? sort->heap_size : part.size);
    if (type == VALUE_LIST)
        read_list(sort, source, part, sort->keeps_order && sort->descending);
    else if (type == VALUE_ZSET)
        read_zset(sort, source, part, sort->keeps_order && sort->descending);
    else
        read_set(sort, source, part);
    return !sort->failed;
}

/* Sends the results to `list`, or to the client if that is NULL. */
static void emit_rows(struct sort *sort, struct span part, struct value *list)
{
    struct call *call = sort->call;
    for (size_t i = part.offset; i < part.offset + part.size; i++) {
        struct slice element = text_at(sort, sort->rows.items[i].element);
        for (size_t column = 0; column < GREATER(sort->get_count, 1); column++) {
            struct slice result = element;
            bool found = !sort->gets || sort_pattern_find(call, &sort->lookup, sort->gets[column], element, &result);
            if (list)
                list_push(call->values, list, SIDE_TAIL, found ? result : SLICE(""));
            else if (found)
                reply_bulk(call->reply, result);
            else
                reply_null(call->reply);
        }
    }
}

static void deliver(struct sort *sort, struct span part)
{
    struct call *call = sort->call;
    size_t results = part.size * GREATER(sort->get_count, 1);
    if (!sort->destination) {
        if (!call_reply_fits(call, results, sizeof "_\r\n" - 1))
            return;
        reply_array(call->reply, results);
        emit_rows(sort, part, NULL);
        return;
    }
    if (results > 0) {
        struct value list = list_new();
        emit_rows(sort, part, &list);
        notify_overwriting(call->services->notify, call->db, *sort->destination, VALUE_LIST);
        call_store(call, *sort->destination, list);
        call_changed(call, *sort->destination, EVENT_SORTSTORE, (int64_t)results);
    } else if (db_delete(call->db, *sort->destination)) {
        call_changed(call, *sort->destination, EVENT_DEL, 1);
    }
    reply_int(call->reply, (int64_t)results);
}

static void order_and_deliver(struct sort *sort)
{
    if (sort->keeps_order || sort->count == 0) {
        deliver(sort, (struct span){ 0, sort->count });
    } else {
        qsort_r(sort->rows.items, sort->rows.count, sizeof *sort->rows.items, compare_rows, sort);
        deliver(sort, window(sort, sort->count));
    }
}

static void sort_command(struct call *call)
{
    struct sort sort = { .call = call, .limit = -1 };
    if (parse_options(&sort) && read_source(&sort))
        order_and_deliver(&sort);
    mem_free(sort.gets);
    ARRAY_FREE(&sort.rows);
    buf_free(&sort.text);
    buf_free(&sort.lookup.key);
}

static void sort_ro_keys(UNUSED size_t argc, UNUSED const struct slice *argv, key_visitor *visit, void *context)
{
    visit(context, 1, KEY_RO | KEY_ACCESS);
}

static void sort_keys(size_t argc, const struct slice *argv, key_visitor *visit, void *context)
{
    size_t destination = 0;
    for (size_t i = 2; i + 1 < argc; i++) {
        if (slice_is(argv[i], "store"))
            destination = ++i;
        else if (slice_is(argv[i], "by") || slice_is(argv[i], "get"))
            i++;
    }
    sort_ro_keys(argc, argv, visit, context);
    if (destination)
        visit(context, destination, KEY_OW | KEY_UPDATE);
}

static const struct command sort_commands[] = {
    { .name = "sort",
      .run = sort_command,
      .arity = -2,
      .flags = CMD_WRITE | CMD_DENYOOM,
      .acl = ACL_SET | ACL_SORTEDSET | ACL_LIST | ACL_DANGEROUS,
      .keys = { KEY_AT(1, KEY_RO | KEY_ACCESS), KEY_UNKNOWN(KEY_RO | KEY_ACCESS), KEY_UNKNOWN(KEY_OW | KEY_UPDATE) },
      .find_keys = sort_keys,
      .syntax = "key:key [BY by-pattern:pattern] [LIMIT offset:int count:int] [GET get-pattern:pattern]... [ASC|DESC] "
                "[ALPHA] [STORE destination:key]",
      .since = "1.0.0",
      .complexity = "O(N*log(M)) for N elements, where LIMIT ends at the Mth",
      .summary = "Returns or stores the elements of a list, set or sorted set in order.",
      .differs = "ALPHA compares bytes, whatever the locale, and goes on past a NUL." },
    { .name = "sort_ro",
      .run = sort_command,
      .arity = -2,
      .flags = CMD_READONLY,
      .acl = ACL_SET | ACL_SORTEDSET | ACL_LIST | ACL_DANGEROUS,
      .keys = { KEY_AT(1, KEY_RO | KEY_ACCESS), KEY_UNKNOWN(KEY_RO | KEY_ACCESS) },
      .find_keys = sort_ro_keys,
      .syntax = "key:key [BY by-pattern:pattern] [LIMIT offset:int count:int] [GET get-pattern:pattern]... [ASC|DESC] "
                "[ALPHA]",
      .since = "7.0.0",
      .complexity = "O(N*log(M)) for N elements, where LIMIT ends at the Mth",
      .summary = "Returns the elements of a list, set or sorted set in order.",
      .differs = "ALPHA compares bytes, whatever the locale, and goes on past a NUL." },
};
COMMAND_GROUP("generic", sort_commands);
