/* HOTKEYS: which keys take the most commands, time or bytes. */
#include "cmd/admin/report.h"
#include "exec/hot_keys.h"
#include "exec/routing.h"

enum {
    DEFAULT_COUNT = 10,
    COUNT_MAX = 64,
    SECONDS_MAX = 1000 * 1000,
    NS_PER_US = 1000,
    DEFAULT_WATCH_MS = 1000,
};

static bool parse_metrics(struct call *call, struct survey_plan *plan, size_t *index)
{
    int64_t count;
    if (call->argc < 4 || !slice_is(call->argv[2], "metrics"))
        return call_fail(call, "ERR METRICS parameter is required");
    if (!call_int_between(call, call->argv[3], 1, 2, "ERR METRICS count must be > 0 and <= 2", &count))
        return false;
    if ((size_t)count > call->argc - 4)
        return call_fail(call, "ERR METRICS count does not match number of metric types provided");
    for (*index = 4; count > 0; count--, ++*index) {
        bool is_cpu = slice_is(call->argv[*index], "cpu");
        unsigned bit = is_cpu ? 1U << METRIC_NANOSECONDS : slice_is(call->argv[*index], "net") ? 1U << METRIC_BYTES : 0;
        if (plan->metrics & bit)
            return call_failf(call, "ERR METRICS %s defined more than once!", is_cpu ? "CPU" : "NET");
        plan->metrics |= bit;
    }
    return plan->metrics || call_fail(call, "ERR METRICS no valid metrics passed. Supported: CPU|NET");
}

/* `index` is that of the count, and ends at the last slot. */
static bool parse_slots(struct call *call, struct survey_plan *plan, size_t *index)
{
    int64_t count, slot;
    if (!exec_is_clustered(call->exec))
        return call_fail(call, "ERR SLOTS parameter cannot be used in non-cluster mode");
    if (plan->has_slots)
        return call_fail(call, "ERR SLOTS parameter already specified");
    if (!call_int_between(call, call->argv[*index], 1, SLOT_COUNT, "ERR SLOTS count must be between 1 and 16384",
                          &count))
        return false;
    if ((size_t)count >= call->argc - *index)
        return call_fail(call, "ERR not enough slot numbers provided");
    plan->has_slots = true;
    for (; count > 0; count--) {
        if (!call_int_between(call, call->argv[++*index], 0, SLOT_COUNT - 1, "ERR Invalid or out of range slot", &slot))
            return false;
        if (!slot_set_has(exec_held_slots(call->exec), (unsigned)slot))
            return call_failf(call, "ERR slot %d not handled by this node", (int)slot);
        if (slot_set_has(&plan->slots, (unsigned)slot))
            return call_fail(call, "ERR duplicate slot number");
        slot_set_put(&plan->slots, (unsigned)slot, true);
    }
    return true;
}

static bool parse_count(struct call *call, struct slice text, struct survey_plan *plan)
{
    int64_t count;
    if (!call_int_between(call, text, 1, COUNT_MAX, "ERR COUNT must be between 1 and 64", &count))
        return false;
    plan->count = (size_t)count;
    return true;
}

static bool parse_option(struct call *call, struct survey_plan *plan, size_t *index)
{
    struct slice name = call->argv[*index];
    if (++*index == call->argc)
        return call_fail(call, ERR_SYNTAX);
    struct slice text = call->argv[*index];
    if (slice_is(name, "count"))
        return parse_count(call, text, plan);
    if (slice_is(name, "sample"))
        return call_int_between(call, text, 1, INT32_MAX, "ERR SAMPLE ratio must be positive", &plan->sample_ratio);
    if (slice_is(name, "slots"))
        return parse_slots(call, plan, index);
    if (!slice_is(name, "duration"))
        return call_fail(call, ERR_SYNTAX);
    int64_t seconds;
    if (!call_int_between(call, text, 1, SECONDS_MAX, "ERR DURATION must be between 1 and 1000000", &seconds))
        return false;
    plan->duration_ms = 1000 * seconds;
    return true;
}

static bool is_surveying(const struct call *call)
{
    return exec_survey(call->exec) && survey_is_open(exec_survey(call->exec));
}

static void start_command(struct call *call)
{
    struct survey_plan plan = { .sample_ratio = 1, .count = DEFAULT_COUNT };
    size_t index = 0;
    if (is_surveying(call)) {
        reply_error(call->reply, "ERR hotkey tracking session already in progress");
        return;
    }
    if (!parse_metrics(call, &plan, &index))
        return;
    for (; index < call->argc; index++) {
        if (!parse_option(call, &plan, &index))
            return;
    }
    exec_set_survey(call->exec, survey_open(call->exec, &plan));
    reply_ok(call->reply);
}

static void stop_command(struct call *call)
{
    if (!is_surveying(call)) {
        reply_null(call->reply);
        return;
    }
    survey_stop(exec_survey(call->exec));
    reply_ok(call->reply);
}

static void reset_command(struct call *call)
{
    if (is_surveying(call)) {
        reply_error(call->reply, "ERR hotkey tracking session in progress, stop tracking first");
        return;
    }
    exec_set_survey(call->exec, NULL);
    reply_ok(call->reply);
}

static void reply_slots(const struct call *call, const struct survey_plan *plan, struct reply *reply)
{
    struct slot_set all;
    memset(&all, UINT8_MAX, sizeof all);
    const struct slot_set *slots = plan->has_slots                 ? &plan->slots
                                   : exec_is_clustered(call->exec) ? exec_held_slots(call->exec)
                                                                   : &all;
    size_t begun = reply_begin(reply), runs = 0;
    SLOT_RUNS_EACH(first, last, slots) {
        runs++;
        reply_array(reply, first == last ? 1 : 2);
        reply_int(reply, first);
        if (first != last)
            reply_int(reply, last);
    }
    reply_array_end(reply, begun, runs);
}

static void add_totals(struct report *report, const struct survey *survey)
{
    static const struct {
        enum key_metric metric;
        uint64_t unit;
        const char *sampled, *in_slots, *all;
    } rows[] = {
        { METRIC_NANOSECONDS, NS_PER_US, "sampled-commands-selected-slots-us", "all-commands-selected-slots-us",
          "all-commands-all-slots-us" },
        { METRIC_BYTES, 1, "net-bytes-sampled-commands-selected-slots", "net-bytes-all-commands-selected-slots",
          "net-bytes-all-commands-all-slots" },
    };
    for (size_t i = 0; i < ARRAY_LEN(rows); i++) {
        if (survey->plan.has_slots && survey->plan.sample_ratio > 1)
            add_number(report, rows[i].sampled, survey->sampled.of[rows[i].metric] / rows[i].unit);
        if (survey->plan.has_slots)
            add_number(report, rows[i].in_slots, survey->in_slots.of[rows[i].metric] / rows[i].unit);
        add_number(report, rows[i].all, survey->all.of[rows[i].metric] / rows[i].unit);
    }
}

/* Each key followed by its weight. `as_pairs` nests them in RESP3. */
static void reply_keys(struct reply *reply, const struct survey *survey, enum key_metric metric, bool as_pairs)
{
    top_items items = top_list(survey->keys[metric], survey->plan.count);
    if (as_pairs)
        reply_pairs(reply, items.count);
    else
        reply_array(reply, 2 * items.count);
    ARRAY_EACH(item, &items) {
        if (as_pairs)
            reply_pair(reply);
        reply_bulk(reply, item->name);
        reply_int(reply, (int64_t)(item->weight / (metric == METRIC_NANOSECONDS ? NS_PER_US : 1)));
    }
    ARRAY_FREE(&items);
}

static void get_command(struct call *call)
{
    const struct survey *survey = exec_survey(call->exec);
    if (!survey) {
        reply_null(call->reply);
        return;
    }
    struct survey_clock times = survey_times(survey);
    struct report report = { call->reply };
    reply_array(call->reply, 1);
    size_t begun = reply_begin(call->reply);
    add_number(&report, "tracking-active", survey_is_open(survey));
    add_number(&report, "sample-ratio", survey->plan.sample_ratio);
    reply_slots(call, &survey->plan, add_name(&report, "selected-slots"));
    add_totals(&report, survey);
    add_number(&report, "collection-start-time-unix-ms", survey->start_unix_ms);
    add_number(&report, "collection-duration-ms", times.elapsed_ms);
    if (survey->keys[METRIC_NANOSECONDS]) {
        add_number(&report, "total-cpu-time-user-ms", times.user_ms);
        add_number(&report, "total-cpu-time-sys-ms", times.system_ms);
    }
    if (survey->keys[METRIC_BYTES])
        add_number(&report, "total-net-bytes", survey->sampled.of[METRIC_BYTES]);
    if (survey->keys[METRIC_NANOSECONDS])
        reply_keys(add_name(&report, "by-cpu-time-us"), survey, METRIC_NANOSECONDS, false);
    if (survey->keys[METRIC_BYTES])
        reply_keys(add_name(&report, "by-net-bytes"), survey, METRIC_BYTES, false);
    reply_map_end(call->reply, begun, report.pairs);
}

static void reply_most_used(void *survey, struct client *client)
{
    reply_keys(&client->reply, survey, METRIC_COMMANDS, true);
}

static void end_watch(void *survey, struct client *client UNUSED)
{
    survey_free(survey);
}

static bool parse_watch(struct call *call, struct survey_plan *plan, int64_t *watch_ms)
{
    for (size_t i = 2; i < call->argc; i += 2) {
        bool is_count = slice_is(call->argv[i], "count");
        if (i + 1 == call->argc || !(is_count || slice_is(call->argv[i], "duration")))
            return call_fail(call, ERR_SYNTAX);
        if (!(is_count ? parse_count(call, call->argv[i + 1], plan)
                       : call_timeout_seconds(call, call->argv[i + 1], watch_ms)))
            return false;
    }
    return *watch_ms > 0 || call_fail(call, "ERR DURATION must be above 0");
}

static void top_command(struct call *call)
{
    struct survey_plan plan = { .metrics = 1U << METRIC_COMMANDS, .sample_ratio = 1, .count = DEFAULT_COUNT };
    int64_t watch_ms = DEFAULT_WATCH_MS;
    if (!parse_watch(call, &plan, &watch_ms))
        return;
    if (!call_may_wait(call)) {
        reply_pairs(call->reply, 0);
        return;
    }
    call_suspend(call, &(struct suspension){ .timeout_ms = watch_ms,
                                             .timed_out = reply_most_used,
                                             .ended = end_watch,
                                             .owner = survey_open(call->exec, &plan),
                                             .survives_demotion = true });
}

static const struct command hotkeys_commands[] = {
    { .name = "hotkeys",
      .arity = -2,
      .since = "8.6.0",
      .complexity = "Depends on the subcommand",
      .summary = "Finds the keys that are used most." },
    { .name = "start",
      .parent = "hotkeys",
      .run = start_command,
      .arity = -2,
      .flags = CMD_ADMIN | CMD_NOSCRIPT,
      .syntax = "METRICS count:int [CPU] [NET] [COUNT k:int] [DURATION seconds:int] [SAMPLE ratio:int] [SLOTS "
                "count:int slot:int...]",
      .since = "8.6.0",
      .complexity = "O(1)",
      .summary = "Begins to add up the time and the bytes that each key takes.",
      .tips = "request_policy:special" },
    { .name = "stop",
      .parent = "hotkeys",
      .run = stop_command,
      .arity = 2,
      .flags = CMD_ADMIN | CMD_NOSCRIPT,
      .since = "8.6.0",
      .complexity = "O(1)",
      .summary = "Ends the counting and keeps its figures.",
      .tips = "request_policy:special" },
    { .name = "reset",
      .parent = "hotkeys",
      .run = reset_command,
      .arity = 2,
      .flags = CMD_ADMIN | CMD_NOSCRIPT,
      .since = "8.6.0",
      .complexity = "O(1)",
      .summary = "Drops the figures of a count that has ended.",
      .tips = "request_policy:special" },
    { .name = "get",
      .parent = "hotkeys",
      .run = get_command,
      .arity = 2,
      .flags = CMD_ADMIN | CMD_NOSCRIPT,
      .since = "8.6.0",
      .complexity = "O(1)",
      .summary = "Gives the keys that have taken the most time and bytes.",
      .tips = "nondeterministic_output request_policy:special response_policy:special",
      .differs = "Commands without keys are in no total, and a request counts with the size of its RESP form." },
    { .name = "top",
      .parent = "hotkeys",
      .run = top_command,
      .arity = -2,
      .flags = CMD_ADMIN | CMD_NOSCRIPT,
      .syntax = "[DURATION seconds:double] [COUNT count:int]",
      .since = "8.6.0",
      .complexity = "O(1)",
      .summary = "Watches for a second, and lists the keys that the most commands named.",
      .tips = "nondeterministic_output",
      .differs = "Ferry's own. It does not disturb HOTKEYS START." },
    { .name = "help",
      .parent = "hotkeys",
      .run = help_command,
      .arity = 2,
      .flags = CMD_LOADING | CMD_STALE,
      .since = "8.6.0",
      .complexity = "O(1)",
      .summary = "Lists the subcommands." },
};
COMMAND_GROUP("server", hotkeys_commands);
