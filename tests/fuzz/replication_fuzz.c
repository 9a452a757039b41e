/*
 * A byte of choices, a byte for the size of a read, and then what a primary sends: its answers in the handshake, a
 * snapshot, the stream. When the replica drops the link, the rest goes to its next one.
 */
#include <ctype.h>

#include "base/file.h"
#include "repl/replica/state.h"
#include "repl/state.h"
#include "support/fuzz.h"
#include "support/sandbox.h"

enum choice {
    CAN_RESUME = 1 << 0,
    IGNORES_ERRORS = 1 << 1
};

enum {
    READ_SIZE_MIN = 8,
    LAST_TURNS = 4
};

struct session {
    struct replication *repl;
    struct slice input;
    size_t read_size;
    int idle_turns;
};

static bool play_primary(void *owner)
{
    struct session *session = owner;
    struct upstream *upstream = session->repl->upstream;
    ASSERT(upstream->state != LINK_UP || history_backlog(upstream->history));
    if (session->input.len == 0)
        return ++session->idle_turns < LAST_TURNS;
    if (upstream->state == LINK_WAITING) {
        task_soon(upstream->next_step);
    } else if (upstream->state == LINK_CONNECTING) {
        handshake_begin(upstream);
    } else {
        struct slice piece = slice_head(session->input, session->read_size);
        sandbox_exchange(sandbox_outgoing_end(), piece);
        session->input = slice_skip(session->input, piece.len);
    }
    return true;
}

/* A primary may make strings of up to 4 GB with one short command, which is too slow to do here. */
static bool may_ask_for_gigabytes(struct slice input)
{
    bool names_offset = false;
    bool has_large_number = false;
    size_t digits = 0;
    for (size_t i = 0; i <= input.len; i++) {
        struct slice rest = slice_skip(input, i);
        names_offset |= slice_is(slice_head(rest, 6), "setran") || slice_is(slice_head(rest, 6), "setbit") ||
                        slice_is(slice_head(rest, 6), "bitfie");
        bool is_digit = rest.len > 0 && isdigit((unsigned char)rest.ptr[0]);
        has_large_number |= !is_digit && digits >= 8 && digits <= 11;
        digits = is_digit ? digits + 1 : 0;
    }
    return names_offset && has_large_number;
}

void fuzz_one(struct slice input)
{
    if (may_ask_for_gigabytes(input))
        return;
    uint8_t choices = fuzz_take_byte(&input);
    size_t read_size = READ_SIZE_MIN + fuzz_take_byte(&input);
    struct sandbox *sandbox = sandbox_new(choices & IGNORES_ERRORS ? "propagation-error-behavior ignore" : "");
    struct session session = { sandbox_services(sandbox)->replication, input, read_size };
    if (choices & CAN_RESUME)
        history_begin(session.repl->history);
    replication_follow(session.repl, SLICE("primary"), 1);
    sandbox_run(sandbox, play_primary, &session);
    sandbox_free(sandbox);
    file_remove("dump.rdb");
}
