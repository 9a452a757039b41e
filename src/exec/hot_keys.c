#include "exec/hot_keys.h"

#include <inttypes.h>
#include <stdio.h>
#include <sys/resource.h>

#include "base/number.h"
#include "base/random.h"
#include "exec/internal.h"
#include "spec/stat_sink.h"

enum {
    KEYS_FOLLOWED = 2048
};

static int64_t to_ms(struct timeval time)
{
    return time.tv_sec * 1000 + time.tv_usec / 1000;
}

static struct survey_clock read_clocks(void)
{
    struct rusage usage;
    getrusage(RUSAGE_SELF, &usage);
    return (struct survey_clock){ clock_steady_ms(), to_ms(usage.ru_utime), to_ms(usage.ru_stime) };
}

static void on_time_up(void *owner)
{
    survey_stop(owner);
}

struct survey *survey_open(struct exec *exec, const struct survey_plan *plan)
{
    struct survey *survey = mem_alloc(sizeof *survey);
    *survey = (struct survey){ .plan = *plan,
                               .start_unix_ms = clock_wall_ms(),
                               .timer = task_new(exec->parts.loop, on_time_up, survey),
                               .started = read_clocks() };
    for (enum key_metric metric = 0; metric < METRIC_COUNT; metric++) {
        if (plan->metrics & 1U << metric)
            survey->keys[metric] = top_new(exec->values->dicts, KEYS_FOLLOWED);
    }
    if (plan->duration_ms > 0)
        task_after(survey->timer, plan->duration_ms);
    ring_append(&exec->surveys, &survey->link);
    return survey;
}

bool survey_is_open(const struct survey *survey)
{
    return link_is_listed(&survey->link);
}

void survey_stop(struct survey *survey)
{
    if (survey_is_open(survey))
        survey->stopped = read_clocks();
    link_remove(&survey->link);
}

void survey_free(struct survey *survey)
{
    if (!survey)
        return;
    link_remove(&survey->link);
    for (enum key_metric metric = 0; metric < METRIC_COUNT; metric++)
        top_free(survey->keys[metric]);
    task_free(survey->timer);
    mem_free(survey);
}

struct survey_clock survey_times(const struct survey *survey)
{
    struct survey_clock start = survey->started;
    struct survey_clock end = survey_is_open(survey) ? read_clocks() : survey->stopped;
    return (struct survey_clock){ end.elapsed_ms - start.elapsed_ms, end.user_ms - start.user_ms,
                                  end.system_ms - start.system_ms };
}

struct survey *exec_survey(const struct exec *exec)
{
    return exec->survey;
}

void exec_set_survey(struct exec *exec, struct survey *survey)
{
    survey_free(exec->survey);
    exec->survey = survey;
}

/* One command on its way into the surveys. */
struct use {
    const struct call *call;
    struct survey_totals cost;
    size_t key_count;
    size_t first_key;
    struct survey *survey;
};

static void count_key(void *context, size_t index, unsigned flags UNUSED)
{
    struct use *use = context;
    if (use->key_count++ == 0)
        use->first_key = index;
}

static void charge_key(void *context, size_t index, unsigned flags UNUSED)
{
    const struct use *use = context;
    for (enum key_metric metric = 0; metric < METRIC_COUNT; metric++) {
        uint64_t share = use->cost.of[metric] / (metric == METRIC_COMMANDS ? 1 : use->key_count);
        if (use->survey->keys[metric] && share > 0)
            top_add(use->survey->keys[metric], use->call->argv[index], share);
    }
}

static void add_cost(struct survey_totals *totals, const struct use *use)
{
    for (enum key_metric metric = 0; metric < METRIC_COUNT; metric++)
        totals->of[metric] += use->cost.of[metric];
}

static void add_use(struct survey *survey, struct use *use)
{
    const struct call *call = use->call;
    const struct survey_plan *plan = &survey->plan;
    add_cost(&survey->all, use);
    if (plan->has_slots && !slot_set_has(&plan->slots, slot_of_key(call->argv[use->first_key])))
        return;
    add_cost(&survey->in_slots, use);
    if (plan->sample_ratio > 1 && random_below((uint64_t)plan->sample_ratio) != 0)
        return;
    add_cost(&survey->sampled, use);
    use->survey = survey;
    command_each_key(call->command->row, call->argc, call->argv, charge_key, use);
}

NOINLINE void exec_survey_command(struct exec *exec, const struct call *call, uint64_t nanoseconds, size_t reply_bytes)
{
    if (call->client->flags & (CLIENT_SCRIPT | CLIENT_LOG))
        return;
    bool is_first_run = !(call->flags & CALL_RETRY);
    struct use use = { .call = call,
                       .cost.of = { [METRIC_NANOSECONDS] = nanoseconds,
                                    [METRIC_BYTES] = reply_bytes + (is_first_run ? call_request_bytes(call) : 0),
                                    [METRIC_COMMANDS] = is_first_run } };
    command_each_key(call->command->row, call->argc, call->argv, count_key, &use);
    if (use.key_count == 0)
        return;
    RING_EACH(node, &exec->surveys) {
        struct survey *survey = CONTAINER_OF(node, struct survey, link);
        uint64_t start = clock_ticks();
        add_use(survey, &use);
        /* This time is not the next command's. */
        exec->last_ticks = clock_ticks();
        survey->own_nanoseconds += clock_ticks_to_ns(exec->last_ticks - start);
    }
}

static void report_survey(void *owner, struct stat_sink *sink)
{
    const struct survey *survey = exec_survey(owner);
    if (!survey)
        return;
    /* As text, since a metric cannot have these names. */
    char spent_ms[INT_TEXT_MAX + 1];
    snprintf(spent_ms, sizeof spent_ms, "%" PRIu64, survey->own_nanoseconds / 1000 / 1000);
    stat_report(sink, STAT_TEXT("hotkeys-tracking-active", survey_is_open(survey) ? "1" : "0"));
    stat_report(sink, STAT_TEXT("hotkeys-cmd-cpu-time", spent_ms));
}

#define SURVEY_STATS(X) \
    X(fields, hotkeys, .section = INFO_HOTKEYS, .report = report_survey, \
      .doc = "Whether HOTKEYS START is in effect, and the milliseconds that it has cost.")

struct survey_stats {
    SURVEY_STATS(STAT_FIELD)
};
#define SURVEY_STAT(...) STAT_ROW(struct survey_stats, __VA_ARGS__)
static const struct stat_spec survey_stat_table[] = { SURVEY_STATS(SURVEY_STAT) };

void exec_prepare_surveys(struct exec *exec)
{
    ring_init(&exec->surveys);
    registry_add_stats(exec->parts.registry, survey_stat_table, ARRAY_LEN(survey_stat_table), NULL, exec);
}
