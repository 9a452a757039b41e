#include "cmd/array/walk.h"

#include "client/gathered_reply.h"
#include "exec/command_job.h"
#include "keyspace/pin.h"

enum {
    ROUNDS_BEFORE_JOB = 16
};

struct walk {
    const struct array_walk_type *type;
    void *state;
    struct array_iter iter;
    int64_t limit, written;
    bool is_over;
    struct gathered_reply gathered;
    struct pin pin;
};

static void take_round(struct walk *walk, struct reply *reply)
{
    uint64_t index;
    struct item element;
    for (size_t left = walk->type->round; left > 0 && !walk->is_over; left--) {
        walk->is_over = walk->written == walk->limit || !array_next(&walk->iter, &index, &element);
        walk->written += !walk->is_over && walk->type->visit(walk->state, index, element, reply);
    }
}

static void gather_until(struct walk *walk, int64_t deadline)
{
    while (!walk->is_over) {
        struct reply writer = gathered_reply_writer(&walk->gathered);
        take_round(walk, &writer);
        walk->is_over |= !gathered_reply_fits(&walk->gathered);
        if (job_time_is_up(deadline))
            return;
    }
}

static void finish_now(void *walk)
{
    gather_until(walk, JOB_NO_DEADLINE);
}

static bool step(struct call *call, void *state, int64_t deadline)
{
    struct walk *walk = state;
    gather_until(walk, deadline);
    if (!walk->is_over)
        return true;
    if (walk->type->finish)
        walk->type->finish(walk->state, call->reply);
    else
        gathered_reply_send(&walk->gathered, (size_t)walk->written);
    return false;
}

static void free_walk(void *state)
{
    struct walk *walk = state;
    pin_remove(&walk->pin);
    gathered_reply_clear(&walk->gathered);
    if (walk->type->free)
        walk->type->free(walk->state);
    mem_free(walk);
}

/* What the walk has written from `begun` on moves out of the reply, since its count has to go in front. */
static void go_on_as_job(struct call *call, const struct walk *begun_walk, size_t begun)
{
    static const struct command_job_type type = { .step = step, .free = free_walk };
    struct walk *walk = memcpy(mem_alloc(sizeof *walk), begun_walk, sizeof *walk);
    struct buf *out = call->reply->out;
    walk->gathered.client = call->client;
    if (out->len > begun)
        buf_append(gathered_reply_writer(&walk->gathered).out, slice_skip(buf_slice(out), begun));
    out->len = begun;
    walk->pin = (struct pin){ .release = finish_now, .owner = walk };
    pin_add(&walk->pin, call->db, entry_value(db_peek(call->db, call->argv[1])));
    call_start_job(call, &type, walk);
}

void call_walk_array(struct call *call, const struct array *array, struct array_range range,
                     const struct array_walk_type *type, void *state)
{
    struct walk walk = { .type = type, .state = state, .limit = range.limit };
    size_t start = call->reply->out->len, begun = type->finish ? start : reply_begin(call->reply),
           first = call->reply->out->len;
    array_walk(array, range.from, range.to, &walk.iter);
    for (size_t rounds = 0; !walk.is_over; rounds++) {
        if (rounds == ROUNDS_BEFORE_JOB && call_may_run_in_steps(call) && !call->reply->is_cut) {
            go_on_as_job(call, &walk, first);
            call->reply->out->len = start;
            return;
        }
        take_round(&walk, call->reply);
    }
    if (type->finish)
        type->finish(state, call->reply);
    else
        reply_array_end(call->reply, begun, (size_t)walk.written);
    if (type->free)
        type->free(state);
}
