/*
 * The steps of FT.AGGREGATE. Each pulls rows from the one before, and the first makes a row from each match.
 * A row is an array with a datum for every column that any step names.
 */
#pragma once

#include "search/reducer.h"
#include "search/selection.h"

enum {
    PIPELINE_MAX_STEPS = 128,
    PIPELINE_MAX_COLUMNS = 1024,
    /* In sorts and groups, and again in one reply. */
    PIPELINE_MAX_BYTES = 512 * MIB,
    /* That one row may belong to, through its arrays. */
    PIPELINE_MAX_GROUPS_PER_ROW = 65536,
};

enum column_origin {
    COLUMN_COMPUTED,
    COLUMN_KEY,   /* read from the key */
    COLUMN_WHOLE, /* LOAD *: an array of names and values in turn */
    COLUMN_SCORE,
    COLUMN_DISTANCE,
};

struct column {
    struct slice name;
    enum column_origin origin;
    bool is_visible; /* to the steps that follow, and in the end to the client */
    bool is_operand; /* a step reads it, so it is a value and not the JSON text of all matches */
    bool is_numeric;
    bool is_folded;
    struct locator locator;
    const struct query_node *clause;
};

enum step_kind {
    STEP_APPLY,
    STEP_FILTER,
    STEP_GROUP,
    STEP_SORT,
    STEP_LIMIT,
};

struct sort_key {
    size_t column;
    bool descending;
};

struct held_row {
    struct datum *row;
    size_t arrival;
};

struct step {
    enum step_kind kind;
    size_t taken;
    size_t given;
    bool has_all; /* GROUP and SORT give nothing before */
    struct expr *expr;
    size_t column; /* APPLY's result; GROUP's first key, which the others follow */
    ARRAY_OF(struct sort_key) keys;
    ARRAY_OF(struct reducer) reducers;
    struct map *group_by_key;
    ARRAY_OF(struct group *) groups;
    ARRAY_OF(struct held_row) held;
    size_t sorted; /* at the end of `held` */
    size_t offset;
    size_t limit; /* SORT's MAX too */
};

struct pipeline {
    struct matcher *matcher;
    struct query_options *options; /* while it is being built */
    enum load_form form;
    ARRAY_OF(struct column) columns;
    ARRAY_OF(struct step) steps;
    bool is_grouped;
    bool loads_all;
    struct selection nearest; /* for a KNN clause */
    bool has_nearest;
    size_t next_nearest;
    size_t matches;
    size_t held_bytes;
    struct buf error;
};

/* The matcher must have its query. */
void pipeline_init(struct pipeline *pipeline, struct matcher *matcher, struct query_options *options, bool adds_scores);
void pipeline_free(struct pipeline *pipeline);
/* Does a step start at the next argument? If so, pipeline_skip_step() passes over it without a look at its meaning. */
bool pipeline_is_at_step(const struct arg_reader *arguments);
bool pipeline_skip_step(struct arg_reader *arguments);
bool pipeline_parse_step(struct pipeline *pipeline, struct arg_reader *arguments);

/* The row is the caller's. A limit that is exceeded gives PROGRESS_END, with `error` set. */
enum progress pipeline_next(struct pipeline *pipeline, int64_t deadline, struct datum **row);
void pipeline_free_row(const struct pipeline *pipeline, struct datum *row);
/* After the end: frees the rows that a limit has left over, until the deadline. True once all are gone. */
bool pipeline_drain(struct pipeline *pipeline, int64_t deadline);
/* The rows so far, before the final sorts and limits. */
size_t pipeline_total(const struct pipeline *pipeline);
