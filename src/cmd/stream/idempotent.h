/* The IDMP and IDMPAUTO options of XADD. */
#pragma once

#include "cmd/stream/trim.h"
#include "value/stream/stream_producers.h"

/* Start it as all zeros. `producer` stays empty unless an option is given. */
struct idempotency {
    struct slice producer;
    struct slice token;
    char content_token[CONTENT_TOKEN_SIZE];
};

/* Like trim_take_option(). */
enum trim_word idempotency_take_option(struct call *call, struct idempotency *idempotency, size_t *index);
/* Answers with the ID of the earlier entry, and returns true, if this addition repeats one. */
bool idempotency_answers_repeat(struct call *call, struct stream *stream, const struct idempotency *idempotency);
/* Records the entry, and propagates that as XIDMPRECORD. */
void idempotency_record(struct call *call, struct stream *stream, const struct idempotency *idempotency,
                        struct stream_id id);
/* Frees a few lapsed records, if the stream has any. */
void idempotency_tidy(const struct call *call, struct stream *stream);
