#include "cmd/stream/common.h"

#include "exec/big_reply.h"
#include <errno.h>
#include <stdlib.h>

enum {
    ID_ARGUMENT_MAX = 127
};

/* Besides plain digits it takes what strtoull() does, such as a plus sign or leading zeros. */
static bool parse_id_part(struct slice text, uint64_t *part)
{
    int64_t negative;
    if (LIKELY(parse_uint(text, part)))
        return true;
    if (text.len == 0 || parse_int(text, &negative))
        return false;
    char copy[ID_ARGUMENT_MAX + 1], *end;
    *(char *)mempcpy(copy, text.ptr, text.len) = '\0';
    errno = 0;
    *part = strtoull(copy, &end, 10);
    return errno == 0 && end == copy + text.len;
}

bool parse_stream_id(struct slice text, uint64_t missing_seq, struct stream_id *id)
{
    if (text.len == 0 || text.len > ID_ARGUMENT_MAX)
        return false;
    const char *dash = memchr(text.ptr, '-', text.len);
    size_t ms_length = dash ? (size_t)(dash - text.ptr) : text.len;
    id->seq = missing_seq;
    return parse_id_part(slice_head(text, ms_length), &id->ms) &&
           (!dash || parse_id_part(slice_skip(text, ms_length + 1), &id->seq));
}

bool call_stream_id(struct call *call, struct slice text, struct stream_id *id)
{
    return parse_stream_id(text, 0, id) || call_fail(call, ERR_STREAM_ID);
}

bool call_stream_edge(struct call *call, struct slice text, uint64_t missing_seq, struct stream_id *id)
{
    if (!slice_is(text, "-") && !slice_is(text, "+"))
        return parse_stream_id(text, missing_seq, id) || call_fail(call, ERR_STREAM_ID);
    *id = text.ptr[0] == '-' ? STREAM_ID_MIN : STREAM_ID_MAX;
    return true;
}

static bool is_excluded(struct slice text)
{
    return text.len > 1 && text.ptr[0] == '(';
}

bool call_stream_start(struct call *call, struct slice text, struct stream_id *id)
{
    if (!is_excluded(text))
        return call_stream_edge(call, text, 0, id);
    return call_stream_id(call, slice_skip(text, 1), id) &&
           (stream_id_increment(id) || call_fail(call, "ERR invalid start ID for the interval"));
}

bool call_stream_end(struct call *call, struct slice text, struct stream_id *id)
{
    if (!is_excluded(text))
        return call_stream_edge(call, text, UINT64_MAX, id);
    if (!parse_stream_id(slice_skip(text, 1), UINT64_MAX, id))
        return call_fail(call, ERR_STREAM_ID);
    return stream_id_decrement(id) || call_fail(call, "ERR invalid end ID for the interval");
}

bool call_stream_ids(struct call *call, size_t first, size_t count)
{
    struct stream_id id;
    for (size_t i = first; i < first + count; i++) {
        if (!call_stream_id(call, call->argv[i], &id))
            return false;
    }
    return true;
}

struct stream_id checked_stream_id(struct slice text)
{
    struct stream_id id = { 0 };
    parse_stream_id(text, 0, &id);
    return id;
}

bool call_find_stream(struct call *call, struct slice key, unsigned lookup_flags, struct stream **stream)
{
    struct entry *entry;
    if (!call_find_entry(call, key, VALUE_STREAM, lookup_flags, &entry))
        return false;
    *stream = entry ? stream_of(entry_value(entry)) : NULL;
    return true;
}

bool call_find_group(struct call *call, unsigned lookup_flags, struct stream **stream, struct stream_group **group)
{
    if (!call_find_stream(call, call->argv[1], lookup_flags, stream))
        return false;
    *group = *stream ? stream_group_find(*stream, call->argv[2]) : NULL;
    if (!*group)
        call_failf(call, "NOGROUP No such key '%.*s' or consumer group '%.*s'", SLICE_ARG(call->argv[1]),
                   SLICE_ARG(call->argv[2]));
    return *group != NULL;
}

bool call_fail_no_group(struct call *call)
{
    return call_failf(call, "NOGROUP No such consumer group '%.*s' for key name '%.*s'", SLICE_ARG(call->argv[3]),
                      SLICE_ARG(call->argv[2]));
}

void reply_stream_id(struct reply *reply, struct stream_id id)
{
    char text[STREAM_ID_TEXT_MAX];
    reply_bulk(reply, stream_id_format(text, id));
}

void reply_stream_fields(struct reply *reply, struct stream_entry *entry)
{
    reply_array(reply, 2 * entry->pairs);
    for (size_t i = 0; i < entry->pairs; i++) {
        struct slice field, value;
        stream_entry_read(entry, &field, &value);
        reply_bulk(reply, field);
        reply_bulk(reply, value);
    }
}

void reply_stream_entry(struct reply *reply, struct stream_entry *entry)
{
    reply_array(reply, 2);
    reply_stream_id(reply, entry->id);
    reply_stream_fields(reply, entry);
}

void reply_stream_walk(struct reply *reply, struct stream_iter *iter, uint64_t limit)
{
    size_t begun = reply_begin(reply), count = 0;
    for (struct stream_entry entry; count < limit && stream_next(iter, &entry); count++)
        reply_stream_entry(reply, &entry);
    reply_array_end(reply, begun, count);
}

struct entry_walk {
    struct stream_iter iter;
    uint64_t left;
};

static bool write_entry(void *iterator, struct reply *reply)
{
    struct entry_walk *walk = iterator;
    struct stream_entry entry;
    if (walk->left == 0 || !stream_next(&walk->iter, &entry))
        return false;
    walk->left--;
    reply_stream_entry(reply, &entry);
    return true;
}

void call_reply_stream_walk(struct call *call, const struct stream *stream, const struct stream_iter *iter,
                            uint64_t limit)
{
    struct value value = stream_value(stream);
    struct entry_walk walk = { *iter, limit };
    const struct element_source *source = ELEMENT_SOURCE(&value, write_entry, &walk);
    size_t begun = reply_begin(call->reply);
    if (!call_reply_first_part(call, source)) {
        reply_array_end(call->reply, begun, limit - walk.left);
        return;
    }
    reply_array_end(call->reply, begun, stream_walk_length(stream, iter, limit));
    call_reply_rest(call, source);
}
