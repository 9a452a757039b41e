/* INCREX: a counter with bounds and a deadline, as a rate limiter needs. */
#include <float.h>
#include <math.h>

#include "base/number.h"
#include "cmd/deadline.h"
#include "cmd/string/access.h"

struct increment {
    bool is_float;
    bool saturates;
    bool only_first_deadline;
    const struct slice *increment, *lower, *upper; /* each NULL unless given */
    struct deadline_option expiry;
    int64_t deadline;
};

/* A long double holds every 64-bit integer exactly on the machines that Ferry runs on. */
_Static_assert(LDBL_MANT_DIG >= 64, "both kinds of counter are kept in long doubles");
struct numbers {
    long double increment, lower, upper;
};

static bool parse_number(struct call *call, const struct increment *request, const struct slice *text, const char *name,
                         long double *number)
{
    int64_t integer;
    if (!text)
        return true;
    if (request->is_float)
        return parse_long_double(*text, number) || call_failf(call, "ERR %s is not a valid float", name);
    if (!parse_int(*text, &integer))
        return call_failf(call, "ERR %s is not an integer or out of range", name);
    *number = (long double)integer;
    return true;
}

static bool parse_option(struct call *call, struct increment *request, struct numbers *numbers, size_t *index)
{
    struct slice word = call->argv[*index];
    bool has_value = *index + 1 < call->argc;
    unsigned choices = request->only_first_deadline ? DEADLINE_TIMED : DEADLINE_TIMED | DEADLINE_PERSIST;
    if (has_value && !request->increment && (slice_is(word, "byint") || slice_is(word, "byfloat"))) {
        request->is_float = slice_is(word, "byfloat");
        request->increment = &call->argv[++*index];
        return parse_number(call, request, request->increment, "Increment", &numbers->increment) &&
               (isfinite(numbers->increment) || call_fail(call, "ERR BYFLOAT increment cannot be Infinity"));
    }
    if (has_value && !request->lower && slice_is(word, "lbound"))
        request->lower = &call->argv[++*index];
    else if (has_value && !request->upper && slice_is(word, "ubound"))
        request->upper = &call->argv[++*index];
    else if (!request->saturates && slice_is(word, "saturate"))
        request->saturates = true;
    else if (!request->only_first_deadline && request->expiry.choice != DEADLINE_PERSIST && slice_is(word, "enx"))
        request->only_first_deadline = true;
    else if (request->expiry.choice != DEADLINE_UNSAID || !deadline_option_take(&request->expiry, choices, call, index))
        return call_fail(call, ERR_SYNTAX);
    return true;
}

static bool parse_request(struct call *call, struct increment *request, struct numbers *numbers)
{
    numbers->increment = 1;
    for (size_t i = 2; i < call->argc; i++) {
        if (!parse_option(call, request, numbers, &i))
            return false;
    }
    numbers->lower = request->is_float ? -LDBL_MAX : (long double)INT64_MIN;
    numbers->upper = request->is_float ? LDBL_MAX : (long double)INT64_MAX;
    if (!parse_number(call, request, request->lower, "LBOUND", &numbers->lower) ||
        !parse_number(call, request, request->upper, "UBOUND", &numbers->upper))
        return false;
    if (numbers->lower > numbers->upper)
        return call_fail(call, "ERR LBOUND can't be greater than UBOUND");
    if (request->only_first_deadline && request->expiry.choice != DEADLINE_TIMED)
        return call_fail(call, "ERR ENX flag requires an expiration");
    return call_deadline_option(call, &request->expiry, &request->deadline);
}

static bool read_counter(struct call *call, const struct increment *request, const struct entry *entry,
                         long double *number)
{
    struct slice text = entry ? entry_string(entry) : SLICE("0");
    return parse_number(call, request, &text, "value", number) &&
           (isfinite(*number) || call_fail(call, "ERR value cannot be Infinity"));
}

static struct slice spell(char out[LONG_DOUBLE_TEXT_MAX], const struct increment *request, long double number)
{
    return request->is_float ? format_long_double(out, number) : format_int(out, (int64_t)number);
}

static void reply_number(struct reply *reply, const struct increment *request, long double number)
{
    char digits[LONG_DOUBLE_TEXT_MAX];
    if (!request->is_float)
        reply_int(reply, (int64_t)number);
    else if (reply->protocol == 2)
        reply_bulk(reply, format_long_double(digits, number));
    else
        buf_printf(reply->out, ",%.*s\r\n", SLICE_ARG(format_long_double(digits, number)));
}

static void store(struct call *call, const struct increment *request, const struct entry *entry, struct slice text)
{
    struct slice key = call->argv[1];
    bool had_deadline = entry && entry->has_deadline, persists = request->expiry.choice == DEADLINE_PERSIST;
    bool expires = request->expiry.choice == DEADLINE_TIMED && !(request->only_first_deadline && had_deadline);
    if (expires && keyspace_deadline_is_past(call->keyspace, request->deadline)) {
        if (db_delete(call->db, key)) {
            call_changed(call, key, EVENT_DEL, 1);
            CALL_PROPAGATE(call, SLICE("DEL"), key);
        }
        return;
    }
    db_set_string(call->db, key, text, expires || persists ? request->deadline : KEEP_DEADLINE);
    call_changed(call, key, request->is_float ? EVENT_INCRBYFLOAT : EVENT_INCRBY, 1);
    if (expires || (persists && had_deadline))
        call_changed(call, key, expires ? EVENT_EXPIRE : EVENT_PERSIST, 0);

    char digits[INT_TEXT_MAX];
    const struct slice argv[] = { SLICE("SET"), key, text, expires ? SLICE("PXAT") : SLICE("KEEPTTL"),
                                  format_int(digits, expires ? request->deadline : 0) };
    call_propagate_as(call, expires ? 5 : persists ? 3 : 4, argv);
}

static bool is_representable(const struct increment *request, long double number)
{
    return request->is_float ? isfinite(number) : number >= (long double)INT64_MIN && number <= (long double)INT64_MAX;
}

static void increx_command(struct call *call)
{
    struct increment request = { 0 };
    struct numbers numbers;
    struct entry *entry;
    long double before = 0;
    if (!parse_request(call, &request, &numbers) || !call_write_string(call, call->argv[1], &entry) ||
        !read_counter(call, &request, entry, &before))
        return;
    long double sum = before + numbers.increment, after = GREATER(LESSER(sum, numbers.upper), numbers.lower);
    bool is_refused = (after != sum || !isfinite(sum)) && !request.saturates;
    if (is_refused)
        after = before;
    if (!is_representable(&request, after - before)) {
        call_fail(call, request.is_float ? "ERR applied increment would be Infinity"
                                         : "ERR applied increment would overflow");
        return;
    }
    char digits[LONG_DOUBLE_TEXT_MAX];
    if (!is_refused)
        store(call, &request, entry, spell(digits, &request, after));
    reply_array(call->reply, 2);
    reply_number(call->reply, &request, after);
    reply_number(call->reply, &request, after - before);
}

static const struct command bounded_commands[] = {
    { .name = "increx",
      .run = increx_command,
      .arity = -2,
      .flags = CMD_WRITE | CMD_DENYOOM | CMD_FAST,
      .acl = ACL_STRING,
      .keys = { KEY_AT(1, KEY_RW | KEY_ACCESS | KEY_UPDATE) },
      .syntax = "key:key [BYFLOAT float:double|BYINT integer:int] [SATURATE] [LBOUND lowerbound] [UBOUND upperbound] "
                "[EX seconds:int|PX milliseconds:int|EXAT unix-time-seconds:time|PXAT "
                "unix-time-milliseconds:time|PERSIST] [ENX]",
      .since = "8.8.0",
      .complexity = "O(1)",
      .summary = "Adds to a number within bounds, may give it a deadline, and tells the result and what was added." },
};
COMMAND_GROUP("string", bounded_commands);
