#include "spec/config_rewrite.h"

#include <errno.h>

#include "base/file.h"
#include "base/log.h"
#include "base/mem.h"
#include "spec/config_line.h"
#include "spec/config_reader.h"

#define ADDED_LINES_HEADING "# Added by CONFIG REWRITE"

struct rewrite {
    const struct registry *registry;
    bool *is_written; /* for each setting: the lines so far give it its present value */
    bool has_heading;
    struct slice line_end;
    struct buf *out;
};

static void put_lines(struct rewrite *rewrite, struct slice lines)
{
    for (struct slice line; text_next_line(&lines, &line);) {
        buf_append(rewrite->out, line);
        buf_append(rewrite->out, rewrite->line_end);
    }
}

/* A directive without a `format` function never changes at run time, so its lines stay as they are. */
static bool is_rewritten(const struct setting *setting)
{
    return !(setting->spec->flags & OPTION_DIRECTIVE) || setting->spec->format;
}

/* Would a start without any line for it give the present value? */
static bool needs_no_line(const struct setting *setting)
{
    return setting_is_default(setting) && !setting->is_included;
}

static void format_lines(const struct setting *setting, struct buf *lines)
{
    if ((setting->spec->flags & OPTION_ADDS_UP) && setting->is_included && !setting_has_value(setting, SLICE("")))
        buf_printf(lines, "%s \"\"\n", setting->spec->name);
    config_append_setting(lines, setting);
}

static bool line_still_holds(const struct setting *setting, const struct words *words)
{
    if ((setting->spec->flags & OPTION_DIRECTIVE) || ((setting->spec->flags & OPTION_ADDS_UP) && setting->is_included))
        return false;
    struct buf value = { 0 };
    config_line_value(words, &value);
    bool holds = setting_has_value(setting, buf_slice(&value));
    buf_free(&value);
    return holds;
}

/* An included file may override earlier lines, so its settings need a line after it. */
static void pass_include(struct rewrite *rewrite)
{
    for (size_t i = 0; i < registry_setting_count(rewrite->registry); i++) {
        const struct setting *setting = registry_setting_at(rewrite->registry, i);
        if (setting->is_included)
            rewrite->is_written[i] = false;
    }
}

/* False if the line is to stay as it is. */
static bool replace_line(struct rewrite *rewrite, const struct words *words)
{
    if (slice_is(words->items[0], "include"))
        pass_include(rewrite);
    const struct setting *setting = registry_find_setting(rewrite->registry, words->items[0]);
    if (!setting || !is_rewritten(setting))
        return false;
    /* Its lines move to the end, where they override the included ones. */
    if ((setting->spec->flags & OPTION_DIRECTIVE) && setting->is_included)
        return true;
    bool *is_written = &rewrite->is_written[setting - registry_setting_at(rewrite->registry, 0)];
    if (*is_written)
        return true;
    *is_written = true;
    if (line_still_holds(setting, words))
        return false;
    if (needs_no_line(setting) && setting_has_value(setting, SLICE("")))
        return true;
    struct buf lines = { 0 };
    format_lines(setting, &lines);
    put_lines(rewrite, buf_slice(&lines));
    buf_free(&lines);
    return true;
}

static void rewrite_line(struct rewrite *rewrite, struct slice line)
{
    rewrite->has_heading |= slice_equal(line, SLICE(ADDED_LINES_HEADING));
    struct words words;
    if (words_split(config_line_content(line), &words)) {
        bool is_replaced = words.count > 0 && replace_line(rewrite, &words);
        words_free(&words);
        if (is_replaced)
            return;
    }
    buf_append(rewrite->out, line);
    buf_append(rewrite->out, rewrite->line_end);
}

static void add_missing_lines(struct rewrite *rewrite)
{
    struct buf lines = { 0 };
    for (size_t i = 0; i < registry_setting_count(rewrite->registry); i++) {
        const struct setting *setting = registry_setting_at(rewrite->registry, i);
        if (!rewrite->is_written[i] && is_rewritten(setting) && !needs_no_line(setting))
            format_lines(setting, &lines);
    }
    if (lines.len > 0 && !rewrite->has_heading)
        put_lines(rewrite, SLICE("\n" ADDED_LINES_HEADING "\n"));
    put_lines(rewrite, buf_slice(&lines));
    buf_free(&lines);
}

void config_rewrite_text(const struct registry *registry, struct slice old_text, struct buf *out)
{
    struct rewrite rewrite = {
        .registry = registry,
        .is_written = mem_zalloc(registry_setting_count(registry) * sizeof(bool)),
        .line_end = memmem(old_text.ptr, old_text.len, "\r\n", 2) ? SLICE("\r\n") : SLICE("\n"),
        .out = out,
    };
    for (struct slice line; text_next_line(&old_text, &line);)
        rewrite_line(&rewrite, line);
    add_missing_lines(&rewrite);
    mem_free(rewrite.is_written);
}

static bool is_overridden_by_argument(const struct setting *setting)
{
    return setting->is_argument && setting->restart_text &&
           !setting_has_value(setting, slice_of(setting->restart_text));
}

static bool prepare_settings(const struct registry *registry, struct buf *error)
{
    for (size_t i = 0; i < registry_setting_count(registry); i++) {
        const struct setting *setting = registry_setting_at(registry, i);
        const struct option_spec *spec = setting->spec;
        if ((spec->flags & OPTION_SECRET) && is_overridden_by_argument(setting)) {
            buf_printf(error, "%s is given on the command line, so a restart would bring its old value back",
                       spec->name);
            return false;
        }
        if (spec->prepare_rewrite && !spec->prepare_rewrite(setting->owner, setting, error))
            return false;
    }
    return true;
}

static void note_rewritten(const struct registry *registry)
{
    for (size_t i = 0; i < registry_setting_count(registry); i++) {
        struct setting *setting = registry_setting_at(registry, i);
        if (is_overridden_by_argument(setting))
            log_warning("CONFIG REWRITE has written %s, but the command line overrides it at start-up",
                        setting->spec->name);
        else
            setting_note_restart_value(setting);
    }
}

static bool refuse(struct buf *error, const char *cause)
{
    buf_append(error, slice_of(cause));
    return false;
}

static bool replace_file(const struct registry *registry, const char *path, struct buf *old, struct buf *new,
                         struct buf *error)
{
    if (!file_read_all(path, CONFIG_FILE_MAX, old) && errno != ENOENT)
        return refuse(error, strerror(errno));
    struct slice text = buf_slice(old);
    const char *unreadable = text_open_file(&text);
    if (unreadable)
        return refuse(error, unreadable);
    /* The included files may have changed since start-up, and a new `dir` changes what a relative path includes. */
    config_rewrite_text(registry, text, new);
    if (!config_survey(registry, path, buf_slice(new), error) || !prepare_settings(registry, error))
        return false;
    new->len = 0;
    config_rewrite_text(registry, text, new);
    if (new->len > CONFIG_FILE_MAX)
        return refuse(error, "a config file may have at most 16 MB");
    return file_replace(path, buf_slice(new)) || refuse(error, strerror(errno));
}

bool config_rewrite_file(const struct registry *registry, const char *path, struct buf *error)
{
    struct buf old = { 0 };
    struct buf new = { 0 };
    bool is_replaced = replace_file(registry, path, &old, &new, error);
    if (is_replaced)
        note_rewritten(registry);
    buf_free(&old);
    buf_free(&new);
    return is_replaced;
}
