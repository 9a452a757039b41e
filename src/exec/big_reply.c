#include "exec/big_reply.h"

#include "base/mem.h"
#include "exec/command_job.h"
#include "keyspace/pin.h"

enum {
    BYTES_PER_CLOCK_READ = 4 * KIB,
    /* One step's output stays in the processor's cache, and within what a socket usually takes. */
    BYTES_PER_STEP = 128 * KIB,
};

struct big_reply {
    struct pin pin;
    struct client *client;
    element_writer *write;
    void *iterator;
    bool is_complete;
};

static void write_bytes(struct big_reply *big, size_t bytes)
{
    struct reply *reply = &big->client->reply;
    size_t end = reply->out->len + bytes;
    while (!big->is_complete && reply->out->len < end)
        big->is_complete = !big->write(big->iterator, reply) || reply->is_cut;
}

static bool step(struct call *call, void *state, int64_t deadline)
{
    struct big_reply *big = state;
    size_t end = call->reply->out->len + BYTES_PER_STEP;
    do {
        write_bytes(big, BYTES_PER_CLOCK_READ);
    } while (!big->is_complete && call->reply->out->len < end && !job_time_is_up(deadline));
    return !big->is_complete;
}

/* The job is awake, or will be woken when the output has left. Its next step then ends the command. */
static void finish_now(void *owner)
{
    struct big_reply *big = owner;
    while (!big->is_complete && !conn_is_closed(big->client->conn)) {
        write_bytes(big, BYTES_PER_STEP);
        client_send(big->client);
    }
    big->is_complete = true;
}

static void free_big_reply(void *state)
{
    struct big_reply *big = state;
    pin_remove(&big->pin);
    mem_free(big->iterator);
    mem_free(big);
}

void call_reply_rest(struct call *call, const struct element_source *source)
{
    static const struct command_job_type type = { .step = step, .free = free_big_reply, .streams_reply = true };
    const uint32_t unsuited = CLIENT_REPLY_OFF | CLIENT_REPLY_SKIP | CLIENT_REPLICA | CLIENT_CLOSE_AFTER_REPLY;
    if (!call_may_run_in_steps(call) || (call->client->flags & unsuited)) {
        while (!call->reply->is_cut && source->write(source->iterator, call->reply))
            continue;
        return;
    }
    struct big_reply *big = mem_alloc(sizeof *big);
    *big = (struct big_reply){
        .pin = { .release = finish_now, .owner = big },
        .client = call->client,
        .write = source->write,
        .iterator = memcpy(mem_alloc(source->iterator_size), source->iterator, source->iterator_size),
    };
    pin_add(&big->pin, call->db, source->value);
    call_start_job(call, &type, big);
}
