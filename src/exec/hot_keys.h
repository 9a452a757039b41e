/*
 * Surveys of which keys commands use most. While none is open, a command pays for one test.
 *
 * A command's time and bytes are divided evenly among its keys. A script counts for the keys that it declares, and a
 * queued command for its own. Keys are known by name alone, whatever their database.
 */
#pragma once

#include "base/slot.h"
#include "ds/top.h"
#include "exec/exec.h"

enum key_metric {
    METRIC_NANOSECONDS,
    METRIC_BYTES, /* of the request and the reply */
    METRIC_COMMANDS,
    METRIC_COUNT
};

struct survey_plan {
    unsigned metrics;     /* a bit for each */
    int64_t sample_ratio; /* one command in so many is looked at */
    int64_t duration_ms;  /* 0: until it is stopped */
    size_t count;         /* how many keys to report */
    bool has_slots;
    struct slot_set slots;
};

struct survey_totals {
    uint64_t of[METRIC_COUNT];
};

/* Anyone may read the fields. */
struct survey {
    struct survey_plan plan;
    struct top *keys[METRIC_COUNT]; /* NULL for a metric that is not in the plan */
    struct survey_totals all;
    struct survey_totals in_slots;
    struct survey_totals sampled;
    int64_t start_unix_ms;
    uint64_t own_nanoseconds; /* spent on the survey itself */

    struct link link; /* listed while it is open */
    struct task *timer;
    struct survey_clock {
        int64_t elapsed_ms, user_ms, system_ms;
    } started, stopped;
};

struct survey *survey_open(struct exec *exec, const struct survey_plan *plan);
bool survey_is_open(const struct survey *survey);
/* Its figures stay. */
void survey_stop(struct survey *survey);
/* Accepts NULL. */
void survey_free(struct survey *survey);
/* The time that it was open, by the clock and in the process's CPU. */
struct survey_clock survey_times(const struct survey *survey);

/* The survey of HOTKEYS START, or NULL. exec owns it: setting another frees the former. */
struct survey *exec_survey(const struct exec *exec);
void exec_set_survey(struct exec *exec, struct survey *survey);
