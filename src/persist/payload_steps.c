#include "persist/payload_steps.h"

#include "base/coroutine.h"
#include "keyspace/pin.h"

struct dumping {
    struct pin pin;
    struct payload_style style;
    struct coroutine *coroutine;
    piece_array pieces;
    bool is_void;
};

static bool keep_piece(void *context, struct slice bytes)
{
    struct dumping *dumping = context;
    struct buf piece = { 0 };
    buf_append(&piece, bytes);
    ARRAY_PUSH(&dumping->pieces, piece);
    coroutine_pause_if_late(dumping->coroutine);
    return !dumping->is_void;
}

static void dump(void *argument)
{
    struct dumping *dumping = argument;
    payload_stream(&dumping->pin.value, dumping->style, keep_piece, dumping);
}

/* The coroutine still has a walk over the value to finish, but keeps nothing of it. */
static void abandon(void *owner)
{
    struct dumping *dumping = owner;
    dumping->is_void = true;
    coroutine_free(dumping->coroutine);
    dumping->coroutine = NULL;
}

struct dumping *dumping_new(struct db *db, const struct entry *entry, struct payload_style style)
{
    struct dumping *dumping = MEM_NEW(struct dumping);
    dumping->style = style;
    /* One string is compressed in one go, however long it is. */
    dumping->style.compresses &= entry_type(entry) != VALUE_STRING;
    dumping->coroutine = coroutine_new(dump, dumping);
    dumping->pin = (struct pin){ abandon, dumping };
    pin_add(&dumping->pin, db, entry_value(entry));
    return dumping;
}

bool dumping_step(struct dumping *dumping, int64_t deadline)
{
    if (dumping->coroutine && coroutine_resume(dumping->coroutine, deadline))
        return true;
    pin_remove(&dumping->pin);
    return false;
}

piece_array *dumping_result(struct dumping *dumping)
{
    return dumping->is_void ? NULL : &dumping->pieces;
}

void dumping_free(struct dumping *dumping)
{
    if (!dumping)
        return;
    abandon(dumping);
    pin_remove(&dumping->pin);
    ARRAY_EACH(piece, &dumping->pieces)
        buf_free(piece);
    ARRAY_FREE(&dumping->pieces);
    mem_free(dumping);
}

struct restoring {
    struct slice payload;
    const struct value_env *values;
    struct restored *restored;
    struct buf *error;
    struct coroutine *coroutine;
    bool gives_up;
    bool is_sound;
};

static bool pace(void *context, size_t offset UNUSED)
{
    struct restoring *restoring = context;
    coroutine_pause_if_late(restoring->coroutine);
    return !restoring->gives_up;
}

static void restore(void *argument)
{
    struct restoring *restoring = argument;
    restoring->restored->pace = pace;
    restoring->restored->context = restoring;
    restoring->is_sound = payload_restore(restoring->payload, restoring->values, restoring->restored, restoring->error);
}

struct restoring *restoring_new(struct slice payload, const struct value_env *values, struct restored *restored,
                                struct buf *error)
{
    struct restoring *restoring = mem_alloc(sizeof *restoring);
    *restoring = (struct restoring){ payload, values, restored, error, coroutine_new(restore, restoring) };
    return restoring;
}

bool restoring_step(struct restoring *restoring, int64_t deadline)
{
    return coroutine_resume(restoring->coroutine, deadline);
}

bool restoring_end(struct restoring *restoring)
{
    restoring->gives_up = true;
    coroutine_free(restoring->coroutine);
    bool is_sound = restoring->is_sound;
    mem_free(restoring);
    return is_sound;
}
