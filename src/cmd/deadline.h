/* The arguments with which commands give a key or a field a deadline. */
#pragma once

#include "exec/call.h"

enum time_form {
    TIME_SECONDS,    /* EX */
    TIME_MS,         /* PX */
    TIME_AT_SECONDS, /* EXAT */
    TIME_AT_MS,      /* PXAT */
};

/* False if the word is none of the four keywords. */
bool time_form_from_keyword(struct slice word, enum time_form *form);
/* False if it overflows. The result is never NO_DEADLINE or KEEP_DEADLINE. */
bool deadline_from_amount(int64_t amount, enum time_form form, int64_t now_ms, int64_t *deadline);
/* Reads an amount of at least `least`. A smaller one, or an overflow, gets call_fail_deadline(). */
bool call_deadline(struct call *call, struct slice text, enum time_form form, int64_t least, int64_t *deadline);
/* "invalid expire time in '...' command" */
bool call_fail_deadline(struct call *call);

/* The choice EX n|PX n|EXAT n|PXAT n|KEEPTTL|PERSIST among a command's options. Start it as all zeros. */
struct deadline_option {
    enum deadline_choice {
        DEADLINE_UNSAID = 0,
        DEADLINE_TIMED = 1 << 0,
        DEADLINE_KEEP = 1 << 1,
        DEADLINE_PERSIST = 1 << 2,
    } choice;
    enum time_form form;
    struct slice amount;
};
/*
 * Takes the option at `*index`, and leaves that at its last word. False, with no error sent, if it is not one of the
 * `allowed` choices, lacks its amount, or contradicts an earlier one. The same keyword may come again.
 */
bool deadline_option_take(struct deadline_option *option, unsigned allowed, const struct call *call, size_t *index);
/* Gives the time, which must be positive; or KEEP_DEADLINE for KEEPTTL; or else NO_DEADLINE. */
bool call_deadline_option(struct call *call, const struct deadline_option *option, int64_t *deadline);

enum deadline_condition {
    DEADLINE_NX = 1 << 0,
    DEADLINE_XX = 1 << 1,
    DEADLINE_GT = 1 << 2,
    DEADLINE_LT = 1 << 3,
};
/* Returns 0 unless the word is NX, XX, GT or LT. */
unsigned deadline_condition_from_keyword(struct slice word);
/* May `current`, which may be NO_DEADLINE, become `wanted`? */
bool deadline_conditions_allow(unsigned conditions, int64_t current, int64_t wanted);
