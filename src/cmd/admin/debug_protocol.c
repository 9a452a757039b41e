/* The libraries' tests compare the sample values with those that Redis sends. */
#include "cmd/admin/debug_protocol.h"

#define BIG_NUMBER "1234567999999999999999999999999999999"

void debug_send_error(struct call *call)
{
    call_failf(call, "%.*s", SLICE_ARG(call->argv[2]));
}

static void send_collection(struct reply *reply, void (*begin)(struct reply *reply, size_t count))
{
    begin(reply, 3);
    for (int i = 0; i < 3; i++) {
        reply_int(reply, i);
        if (begin == reply_map)
            reply_bool(reply, i == 1);
    }
}

static void send_push(struct call *call)
{
    struct reply *reply = call->reply;
    if (reply->protocol == 2) {
        call_fail(call, "ERR RESP2 is not supported by this command");
        return;
    }
    /* Inside EXEC's array, a push would be taken for the next command's reply. */
    if (call->flags & CALL_NESTED) {
        call_fail(call, "ERR DEBUG PROTOCOL push can't run inside a transaction");
        return;
    }
    reply_text(reply, "Some real reply following the push reply");
    reply_push(reply, 2);
    reply_text(reply, "server-cpu-usage");
    reply_int(reply, 42);
}

void debug_send_sample(struct call *call)
{
    struct reply *reply = call->reply;
    struct slice type = call->argv[2];
    if (slice_is(type, "string")) {
        reply_text(reply, "Hello World");
    } else if (slice_is(type, "integer")) {
        reply_int(reply, 12345);
    } else if (slice_is(type, "double")) {
        reply_double(reply, 3.141);
    } else if (slice_is(type, "bignum") && reply->protocol == 2) {
        reply_text(reply, BIG_NUMBER);
    } else if (slice_is(type, "bignum")) {
        reply_raw(reply, SLICE("(" BIG_NUMBER "\r\n"));
    } else if (slice_is(type, "null")) {
        reply_null(reply);
    } else if (slice_is(type, "array")) {
        send_collection(reply, reply_array);
    } else if (slice_is(type, "set")) {
        send_collection(reply, reply_set);
    } else if (slice_is(type, "map")) {
        send_collection(reply, reply_map);
    } else if (slice_is(type, "attrib")) {
        if (reply->protocol == 3)
            reply_raw(reply, SLICE("|1\r\n$14\r\nkey-popularity\r\n*2\r\n$7\r\nkey:123\r\n:90\r\n"));
        reply_text(reply, "Some real reply following the attribute");
    } else if (slice_is(type, "push")) {
        send_push(call);
    } else if (slice_is(type, "verbatim")) {
        reply_verbatim(reply, SLICE("This is a verbatim\nstring"));
    } else if (slice_is(type, "true") || slice_is(type, "false")) {
        reply_bool(reply, slice_is(type, "true"));
    } else {
        call_fail(call, "ERR Wrong protocol type name. Please use one of the following: "
                        "string|integer|double|bignum|null|array|set|map|attrib|push|verbatim|true|false");
    }
}
