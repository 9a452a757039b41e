/* A handler's errors, and the reading of its arguments. */
#include <inttypes.h>
#include <math.h>

#include "base/number.h"
#include "exec/call.h"

enum {
    QUOTED_MAX = 128
};

bool call_fail(struct call *call, const char *error)
{
    reply_error(call->reply, error);
    return false;
}

bool call_failf(struct call *call, const char *format, ...)
{
    struct buf error = { 0 };
    va_list arguments;
    va_start(arguments, format);
    buf_vprintf(&error, format, arguments);
    va_end(arguments);
    reply_error(call->reply, buf_text(&error));
    buf_free(&error);
    return false;
}

bool call_fail_arity(struct call *call)
{
    return call_failf(call, "ERR wrong number of arguments for '%s' command", call->command->full_name);
}

bool call_fail_subcommand(struct call *call)
{
    struct buf name = { 0 };
    buf_append_upper(&name, call->argv[0]);
    call_failf(call, "ERR unknown subcommand or wrong number of arguments for '%.*s'. Try %s HELP.",
               SLICE_ARG(slice_head(call->argv[1], QUOTED_MAX)), buf_text(&name));
    buf_free(&name);
    return false;
}

bool call_int(struct call *call, struct slice text, int64_t *value)
{
    return call_int_or(call, text, NULL, value);
}

bool call_int_or(struct call *call, struct slice text, const char *error, int64_t *value)
{
    return parse_int(text, value) || call_fail(call, error ? error : ERR_NOT_INTEGER);
}

bool call_int_between(struct call *call, struct slice text, int64_t min, int64_t max, const char *error, int64_t *value)
{
    if (!call_int_or(call, text, error, value))
        return false;
    if (*value >= min && *value <= max)
        return true;
    if (error)
        return call_fail(call, error);
    return call_failf(call, "ERR value is out of range, value must between %" PRId64 " and %" PRId64, min, max);
}

bool call_count(struct call *call, struct slice text, const char *error, int64_t *value)
{
    return call_int_between(call, text, 0, INT64_MAX, error ? error : "ERR value is out of range, must be positive",
                            value);
}

bool call_double(struct call *call, struct slice text, const char *error, double *value)
{
    return parse_double(text, value) || call_fail(call, error ? error : ERR_NOT_FLOAT);
}

static bool check_timeout(struct call *call, int64_t timeout_ms)
{
    if (timeout_ms < 0)
        return call_fail(call, "ERR timeout is negative");
    return timeout_ms <= INT64_MAX - call->now_ms || call_fail(call, "ERR timeout is out of range");
}

bool call_timeout_seconds(struct call *call, struct slice text, int64_t *timeout_ms)
{
    long double seconds;
    if (!parse_long_double(text, &seconds))
        return call_fail(call, "ERR timeout is not a float or out of range");
    long double milliseconds = ceill(seconds * 1000);
    if (milliseconds < 0)
        *timeout_ms = -1;
    else
        *timeout_ms = milliseconds >= (long double)INT64_MAX ? INT64_MAX : (int64_t)milliseconds;
    return check_timeout(call, *timeout_ms);
}

bool call_timeout_ms(struct call *call, struct slice text, int64_t *timeout_ms)
{
    return call_int_or(call, text, "ERR timeout is not an integer or out of range", timeout_ms) &&
           check_timeout(call, *timeout_ms);
}

bool call_reply_fits(struct call *call, uint64_t count, size_t bytes_each)
{
    return count <= client_reply_room(call->client) / GREATER(bytes_each, 1) ||
           call_fail(call, "ERR value is out of range: the reply would be over the output limit");
}

uint64_t call_string_max(const struct call *call)
{
    return call->client->flags & CLIENT_REPLAYS ? UINT32_MAX : (uint64_t)clients_max_bulk(call->client->clients);
}

bool call_string_fits(struct call *call, uint64_t size)
{
    return size <= call_string_max(call) ||
           call_fail(call, "ERR string exceeds maximum allowed size (proto-max-bulk-len)");
}
