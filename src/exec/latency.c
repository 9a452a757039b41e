#include "exec/latency.h"

#include "base/clock.h"
#include "base/mem.h"
#include "base/number.h"
#include "base/text.h"

enum {
    MAX_PERCENTILES = 64,
    NANOSECONDS_PER_MS = 1000 * 1000,
};

#define LATENCY_OPTIONS(X) \
    X(number, threshold_ms, "latency-monitor-threshold", .initial = "0", \
      .doc = "Milliseconds that an event must take for LATENCY LATEST to list it. 0 records none.") \
    X(flag, tracking, "latency-tracking", .initial = "yes", .doc = "Keep a histogram of each command's run time.") \
    X(custom, percentiles, "latency-tracking-info-percentiles", .initial = "50 99 99.9", .flags = OPTION_MANY_WORDS, \
      .parse = parse_percentiles, .format = format_percentiles, \
      .doc = "The percentiles that INFO latencystats shows.")

struct latency_options {
    LATENCY_OPTIONS(OPTION_FIELD)
};

struct timed_command {
    const struct command_slot *command;
    struct histogram histogram;
};

struct latency {
    struct latency_options options;
    struct timed_command **timed; /* by command id; NULL until the command runs */
    size_t timed_count;
    struct latency_event *events;
    size_t percentile_count;
    double percentiles[MAX_PERCENTILES];
};

static const char *read_percentiles(const struct words *words, double *percentiles)
{
    if (words->count > MAX_PERCENTILES)
        return "at most 64 percentiles can be shown";
    for (size_t i = 0; i < words->count; i++) {
        if (!parse_double(words->items[i], &percentiles[i]))
            return "Invalid latency-tracking-info-percentiles parameters";
        if (percentiles[i] < 0 || percentiles[i] > 100)
            return "latency-tracking-info-percentiles parameters should sit between [0.0,100.0]";
    }
    return NULL;
}

static bool parse_percentiles(void *owner, struct slice text, struct buf *error)
{
    struct latency *latency = owner;
    struct words words;
    if (!words_split(text, &words)) {
        buf_append(error, SLICE("unbalanced quotes"));
        return false;
    }
    double percentiles[MAX_PERCENTILES] = { 0 };
    const char *cause = read_percentiles(&words, percentiles);
    if (cause) {
        buf_append(error, slice_of(cause));
    } else {
        latency->percentile_count = words.count;
        memcpy(latency->percentiles, percentiles, sizeof(percentiles));
    }
    words_free(&words);
    return !cause;
}

static void format_percentiles(void *owner, struct buf *out)
{
    const struct latency *latency = owner;
    char digits[DOUBLE_TEXT_MAX];
    for (size_t i = 0; i < latency->percentile_count; i++) {
        if (i > 0)
            buf_append_byte(out, ' ');
        buf_append(out, format_double(digits, latency->percentiles[i]));
    }
}

static void report_command(const struct latency *latency, const struct timed_command *timed, struct stat_sink *sink)
{
    size_t count = latency->percentile_count;
    char(*names)[DOUBLE_TEXT_MAX + 2] = mem_alloc(count * sizeof(*names));
    struct stat_value *parts = mem_alloc(count * sizeof(*parts));
    for (size_t i = 0; i < count; i++) {
        names[i][0] = 'p';
        names[i][1 + format_double(names[i] + 1, latency->percentiles[i]).len] = '\0';
        uint64_t nanoseconds = histogram_percentile(&timed->histogram, latency->percentiles[i]);
        parts[i] = STAT_DECIMAL(names[i], (double)nanoseconds / 1000, 3);
    }
    stat_report_record(sink, "latency_percentiles_usec_", slice_of(timed->command->full_name), parts, count);
    mem_free(parts);
    mem_free(names);
}

static void report_percentiles(void *owner, struct stat_sink *sink)
{
    const struct latency *latency = owner;
    if (!latency->options.tracking || latency->percentile_count == 0)
        return;
    for (size_t id = 0; id < latency->timed_count; id++) {
        if (latency->timed[id])
            report_command(latency, latency->timed[id], sink);
    }
}

static void forget_histograms(void *owner)
{
    struct latency *latency = owner;
    for (size_t id = 0; id < latency->timed_count; id++) {
        mem_free(latency->timed[id]);
        latency->timed[id] = NULL;
    }
}

#define LATENCY_OPTION(...) OPTION_ROW(struct latency_options, __VA_ARGS__)
static const struct option_spec option_table[] = { LATENCY_OPTIONS(LATENCY_OPTION) };
static const struct stat_spec stat_table[] = {
    { .name = "latency_percentiles_usec",
      .kind = STAT_fields,
      .section = INFO_LATENCYSTATS,
      .report = report_percentiles,
      .reset = forget_histograms,
      .doc = "Percentiles of each command's run time." },
};

struct latency *latency_new(struct registry *registry)
{
    struct latency *latency = MEM_NEW(struct latency);
    registry_add_options(registry, option_table, ARRAY_LEN(option_table), &latency->options, latency);
    registry_add_stats(registry, stat_table, ARRAY_LEN(stat_table), NULL, latency);
    return latency;
}

void latency_free(struct latency *latency)
{
    forget_histograms(latency);
    while (latency->events)
        latency_forget_event(latency, slice_of(latency->events->name));
    mem_free(latency->timed);
    mem_free(latency);
}

static NOINLINE void begin_timing(struct latency *latency, const struct command_slot *command)
{
    if (command->id >= latency->timed_count) {
        latency->timed = mem_realloc(latency->timed, (command->id + 1) * sizeof(*latency->timed));
        while (latency->timed_count <= command->id)
            latency->timed[latency->timed_count++] = NULL;
    }
    latency->timed[command->id] = MEM_NEW(struct timed_command);
    latency->timed[command->id]->command = command;
}

void latency_note_command(struct latency *latency, const struct command_slot *command, uint64_t nanoseconds)
{
    if (LIKELY(latency->options.tracking)) {
        if (UNLIKELY(!latency_histogram(latency, command)))
            begin_timing(latency, command);
        histogram_add(&latency->timed[command->id]->histogram, nanoseconds);
    }
    if (UNLIKELY(nanoseconds >= NANOSECONDS_PER_MS))
        latency_note_event(latency, command->flags & CMD_FAST ? "fast-command" : "command",
                           (int64_t)(nanoseconds / NANOSECONDS_PER_MS));
}

/* The pointer to the event of that name, or the NULL that ends the list. */
static struct latency_event **place_of(struct latency_event **place, struct slice name)
{
    while (*place && !slice_equal(slice_of((*place)->name), name))
        place = &(*place)->next;
    return place;
}

static void add_sample(struct latency_event *event, struct latency_sample sample)
{
    event->worst_ms = GREATER(event->worst_ms, sample.ms);
    struct latency_sample *newest = event->count ? &event->samples[event->count - 1] : NULL;
    if (newest && newest->unix_seconds == sample.unix_seconds) {
        newest->ms = GREATER(newest->ms, sample.ms);
        return;
    }
    if (event->count == LATENCY_SAMPLES) {
        event->count--;
        memmove(event->samples, event->samples + 1, event->count * sizeof(sample));
    }
    event->samples[event->count++] = sample;
}

NOINLINE void latency_note_event(struct latency *latency, const char *name, int64_t ms)
{
    if (latency->options.threshold_ms == 0 || ms < latency->options.threshold_ms)
        return;
    struct latency_event **place = place_of(&latency->events, slice_of(name));
    if (!*place) {
        *place = MEM_NEW(struct latency_event);
        (*place)->name = mem_text(slice_of(name));
    }
    add_sample(*place, (struct latency_sample){ clock_wall_ms() / 1000, ms });
}

const struct histogram *latency_histogram(const struct latency *latency, const struct command_slot *command)
{
    if (command->id >= latency->timed_count || !latency->timed[command->id])
        return NULL;
    return &latency->timed[command->id]->histogram;
}

int64_t latency_threshold_ms(const struct latency *latency)
{
    return latency->options.threshold_ms;
}

const struct latency_event *latency_events(const struct latency *latency)
{
    return latency->events;
}

const struct latency_event *latency_find_event(const struct latency *latency, struct slice name)
{
    struct latency_event *first = latency->events;
    return *place_of(&first, name);
}

bool latency_forget_event(struct latency *latency, struct slice name)
{
    struct latency_event **place = place_of(&latency->events, name);
    struct latency_event *event = *place;
    if (!event)
        return false;
    *place = event->next;
    mem_free(event->name);
    mem_free(event);
    return true;
}
