#include "server/system.h"

#include <errno.h>

#include "base/log.h"
#include "base/mem.h"
#include "base/number.h"
#include "base/self.h"
#include "base/text.h"
#include "control/admin.h"
#include "exec/routing.h"
#include "net/listen.h"
#include "net/tls.h"
#include "repl/replication.h"

enum {
    POLL_MS = 200,
    KERNEL_SCORE_MAX = 1000,
    OPTION_SCORE_MAX = 2000,
};

enum oom_mode {
    OOM_NO,
    OOM_YES,
    OOM_RELATIVE,
    OOM_ABSOLUTE
};

enum oom_role {
    ROLE_PRIMARY,
    ROLE_REPLICA,
    ROLE_CHILD,
    ROLE_COUNT
};

#define SYSTEM_OPTIONS(X) \
    X(flag, sets_title, "set-proc-title", .initial = "yes", .flags = OPTION_AT_START, \
      .doc = "Show proc-title-template in `ps` instead of the command line. Passwords are hidden either way.") \
    X(text, title, "proc-title-template", .initial = "{title} {listen-addr} {server-mode}", \
      .flags = OPTION_MANY_WORDS, .parse = check_template, \
      .doc = "The process title. It may also use {port}, {tls-port}, {unixsocket} and {config-file}.") \
    X(choice, oom_mode, "oom-score-adj", .initial = "no", .apply = apply_scores, \
      .choices = OPTION_CHOICES("no", "yes", "relative", "absolute"), \
      .doc = "Set the kernel's out-of-memory score by role. yes and relative add to the score at start-up.") \
    X(custom, oom_values, "oom-score-adj-values", .initial = "0 200 800", .flags = OPTION_MANY_WORDS, \
      .parse = parse_scores, .format = format_scores, .apply = apply_scores, \
      .doc = "The scores of a primary, a replica and a saving child. The highest is killed first.")

struct system_options {
    SYSTEM_OPTIONS(OPTION_FIELD)
};

struct system {
    struct system_options options;
    const struct services *services;
    int scores[ROLE_COUNT];
    int first_score; /* what the process inherited */
    int present_score;
    bool has_read_score;
    enum oom_role scored_role;
    struct buf title;
    struct task *poll;
};

static void write_address(const struct services *services, struct buf *out)
{
    int port = listeners_port(services->listeners);
    port = port ? port : tls_port(services->tls);
    const char *addresses = listeners_addresses(services->listeners);
    if (port)
        buf_printf(out, "%.*s:%d", (int)strcspn(addresses, " "), addresses, port);
    else
        buf_printf(out, "unixsocket:%s", listeners_unix_path(services->listeners));
}

static bool write_variable(const struct services *services, struct slice name, struct buf *out)
{
    const char *config = admin_config_path(services->admin);
    if (slice_is(name, "title"))
        buf_append(out, slice_of(self_program()));
    else if (slice_is(name, "listen-addr"))
        write_address(services, out);
    else if (slice_is(name, "server-mode"))
        buf_append(out, slice_of(exec_is_clustered(services->exec) ? "[cluster]" : ""));
    else if (slice_is(name, "port"))
        buf_printf(out, "%d", listeners_port(services->listeners));
    else if (slice_is(name, "tls-port"))
        buf_printf(out, "%d", tls_port(services->tls));
    else if (slice_is(name, "unixsocket"))
        buf_append(out, slice_of(listeners_unix_path(services->listeners)));
    else if (slice_is(name, "config-file"))
        buf_append(out, slice_of(config ? config : "-"));
    else
        return false;
    return true;
}

/* "{{" stands for a brace. */
static bool write_title(const struct services *services, struct slice rest, struct buf *out)
{
    while (rest.len > 0) {
        bool is_doubled = rest.len > 1 && rest.ptr[0] == '{' && rest.ptr[1] == '{';
        if (rest.ptr[0] != '{' || is_doubled) {
            buf_append_byte(out, rest.ptr[0]);
            rest = slice_skip(rest, is_doubled ? 2 : 1);
            continue;
        }
        const char *end = memchr(rest.ptr, '}', rest.len);
        if (!end || !write_variable(services, (struct slice){ rest.ptr + 1, (size_t)(end - rest.ptr) - 1 }, out))
            return false;
        rest = slice_skip(rest, (size_t)(end - rest.ptr) + 1);
    }
    while (out->len > 0 && out->data[out->len - 1] == ' ')
        out->len--;
    return true;
}

static bool check_template(void *owner, struct slice text, struct buf *error)
{
    struct buf title = { 0 };
    bool is_valid = text.len > 0 && write_title(((struct system *)owner)->services, text, &title);
    buf_free(&title);
    if (!is_valid)
        buf_append(error, SLICE("template format is invalid or contains unknown variables"));
    return is_valid;
}

static void update_title(struct system *system)
{
    system->title.len = 0;
    if (system->options.sets_title && write_title(system->services, slice_of(system->options.title), &system->title))
        self_set_title(buf_text(&system->title));
}

static bool parse_scores(void *owner, struct slice text, struct buf *error)
{
    struct words words = { 0 };
    const char *cause = words_split(text, &words) && words.count == ROLE_COUNT ? NULL : "wrong number of arguments";
    int scores[ROLE_COUNT];
    for (size_t i = 0; !cause && i < ROLE_COUNT; i++) {
        int64_t score;
        if (parse_int(words.items[i], &score) && score >= -OPTION_SCORE_MAX && score <= OPTION_SCORE_MAX)
            scores[i] = (int)score;
        else
            cause = "Invalid oom-score-adj-values, elements must be between -2000 and 2000.";
    }
    words_free(&words);
    if (cause)
        buf_append(error, slice_of(cause));
    else
        memcpy(((struct system *)owner)->scores, scores, sizeof scores);
    return !cause;
}

static void format_scores(void *owner, struct buf *out)
{
    const int *scores = ((struct system *)owner)->scores;
    buf_printf(out, "%d %d %d", scores[ROLE_PRIMARY], scores[ROLE_REPLICA], scores[ROLE_CHILD]);
}

static int score_for(const struct system *system, enum oom_role role)
{
    if (system->options.oom_mode == OOM_NO)
        return system->first_score;
    int score = system->scores[role] + (system->options.oom_mode == OOM_ABSOLUTE ? 0 : system->first_score);
    return GREATER(LESSER(score, KERNEL_SCORE_MAX), -KERNEL_SCORE_MAX);
}

static enum oom_role present_role(const struct system *system)
{
    return replication_is_replica(system->services->replication) ? ROLE_REPLICA : ROLE_PRIMARY;
}

static bool set_scores(struct system *system)
{
    if (!system->has_read_score) {
        if (system->options.oom_mode == OOM_NO)
            return true;
        if (!self_read_oom_score(&system->first_score))
            return false;
        system->has_read_score = true;
        system->present_score = system->first_score;
    }
    self_plan_child_oom_score(system->options.oom_mode != OOM_NO, score_for(system, ROLE_CHILD));
    int score = score_for(system, system->scored_role);
    if (score != system->present_score && !self_set_oom_score(score))
        return false;
    system->present_score = score;
    return true;
}

static bool apply_scores(void *owner, struct buf *error)
{
    struct system *system = owner;
    system->scored_role = present_role(system);
    if (set_scores(system))
        return true;
    buf_printf(error, "Failed to set current oom_score_adj: %s", strerror(errno));
    return false;
}

#define SYSTEM_OPTION(...) OPTION_ROW(struct system_options, __VA_ARGS__)
static const struct option_spec option_table[] = { SYSTEM_OPTIONS(SYSTEM_OPTION) };

/* The role and the addresses can change in many ways, so they are polled. */
static void follow_changes(void *owner)
{
    struct system *system = owner;
    update_title(system);
    struct buf error = { 0 };
    if (present_role(system) != system->scored_role && !apply_scores(system, &error))
        log_warning("%s", buf_text(&error));
    buf_free(&error);
}

struct system *system_new(const struct services *services)
{
    struct system *system = MEM_NEW(struct system);
    system->services = services;
    system->poll = task_new(services->loop, follow_changes, system);
    registry_add_options(services->registry, option_table, ARRAY_LEN(option_table), &system->options, system);
    return system;
}

bool system_start(struct system *system, struct buf *error)
{
    task_every(system->poll, POLL_MS);
    update_title(system);
    return apply_scores(system, error);
}

void system_free(struct system *system)
{
    task_free(system->poll);
    buf_free(&system->title);
    mem_free(system);
}
