/* The course of a JSON command that changes each match of one kind and answers with a result for each. */
#pragma once

#include "cmd/json/common.h"

struct update;

/* What became of one match. */
struct outcome {
    bool is_done;   /* false for a value of another kind, which gives null */
    int64_t number; /* such as a new length */
    size_t offset;  /* of its text in `texts`, if it has any */
    size_t size;
};

struct update_rule {
    enum json_kind kind;    /* JSON_DOUBLE stands for all numbers */
    const char *other_kind; /* the end of the error for a legacy path that matches none of it */
    enum event event;
    /* Optional. Sees each match before anything changes. False, with the error sent, ends the command. */
    bool (*check)(struct update *update, const struct json_match *match, struct outcome *outcome);
    /* False if that changed nothing. */
    bool (*apply)(struct update *update, struct json_node *node, struct outcome *outcome);
    /* Optional. Replies for one outcome, which by default is its number; or for all of them. */
    void (*reply_one)(const struct update *update, const struct outcome *outcome);
    void (*reply_all)(const struct update *update);
};

struct update {
    struct located located;
    const struct update_rule *rule;
    const void *arguments;
    size_t growth; /* `check` adds the bytes that the document may gain */
    struct buf texts;
    struct outcome *outcomes;
    int64_t changes;
};

/* Runs the whole command, on the key in argv[1] and the path in argv[path_index], or else the root. */
void update_run(struct call *call, size_t path_index, const struct update_rule *rule, const void *arguments);
/* The reply that is given without `reply_all`: a list, or for a legacy path the last outcome. */
void update_reply(const struct update *update);

static inline struct slice outcome_text(const struct update *update, const struct outcome *outcome)
{
    return slice_head(slice_skip(buf_slice(&update->texts), outcome->offset), outcome->size);
}

/* Makes what has been appended to `texts` since `offset` the outcome's text. */
static inline void outcome_end_text(const struct update *update, struct outcome *outcome, size_t offset)
{
    outcome->offset = offset;
    outcome->size = update->texts.len - offset;
}
