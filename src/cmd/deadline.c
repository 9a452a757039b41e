#include "cmd/deadline.h"

enum {
    MS_PER_SECOND = 1000
};

bool time_form_from_keyword(struct slice word, enum time_form *form)
{
    if (slice_is(word, "ex"))
        *form = TIME_SECONDS;
    else if (slice_is(word, "px"))
        *form = TIME_MS;
    else if (slice_is(word, "exat"))
        *form = TIME_AT_SECONDS;
    else if (slice_is(word, "pxat"))
        *form = TIME_AT_MS;
    else
        return false;
    return true;
}

bool deadline_from_amount(int64_t amount, enum time_form form, int64_t now_ms, int64_t *deadline)
{
    if ((form == TIME_SECONDS || form == TIME_AT_SECONDS) && __builtin_mul_overflow(amount, MS_PER_SECOND, &amount))
        return false;
    if ((form == TIME_SECONDS || form == TIME_MS) && __builtin_add_overflow(amount, now_ms, &amount))
        return false;
    *deadline = amount + (amount == KEEP_DEADLINE) - (amount == NO_DEADLINE);
    return true;
}

bool call_fail_deadline(struct call *call)
{
    return call_failf(call, "ERR invalid expire time in '%s' command", call->command->row->name);
}

bool call_deadline(struct call *call, struct slice text, enum time_form form, int64_t least, int64_t *deadline)
{
    int64_t amount;
    if (!call_int(call, text, &amount))
        return false;
    if (amount >= least && deadline_from_amount(amount, form, call->now_ms, deadline))
        return true;
    call_fail_deadline(call);
    return false;
}

bool deadline_option_take(struct deadline_option *option, unsigned allowed, const struct call *call, size_t *index)
{
    struct slice word = call->argv[*index];
    struct deadline_option taken = { 0 };
    if (*index + 1 < call->argc && time_form_from_keyword(word, &taken.form)) {
        taken.choice = DEADLINE_TIMED;
        taken.amount = call->argv[*index + 1];
    } else if (slice_is(word, "keepttl")) {
        taken.choice = DEADLINE_KEEP;
    } else if (slice_is(word, "persist")) {
        taken.choice = DEADLINE_PERSIST;
    }
    if (!(taken.choice & allowed))
        return false;
    /* If the time option is repeated, Valkey rewrites only the last one as PXAT. */
    bool form_fits = option->form == taken.form || (call->client->flags & CLIENT_REPLAYS);
    if (option->choice != DEADLINE_UNSAID && (option->choice != taken.choice || !form_fits))
        return false;
    *option = taken;
    *index += taken.choice == DEADLINE_TIMED;
    return true;
}

bool call_deadline_option(struct call *call, const struct deadline_option *option, int64_t *deadline)
{
    if (option->choice == DEADLINE_TIMED)
        return call_deadline(call, option->amount, option->form, 1, deadline);
    *deadline = option->choice == DEADLINE_KEEP ? KEEP_DEADLINE : NO_DEADLINE;
    return true;
}

unsigned deadline_condition_from_keyword(struct slice word)
{
    if (slice_is(word, "nx"))
        return DEADLINE_NX;
    if (slice_is(word, "xx"))
        return DEADLINE_XX;
    if (slice_is(word, "gt"))
        return DEADLINE_GT;
    return slice_is(word, "lt") ? DEADLINE_LT : 0;
}

bool deadline_conditions_allow(unsigned conditions, int64_t current, int64_t wanted)
{
    unsigned met = current == NO_DEADLINE ? DEADLINE_NX : DEADLINE_XX;
    if (wanted != current)
        met |= wanted > current ? DEADLINE_GT : DEADLINE_LT;
    return (conditions & ~met) == 0;
}
