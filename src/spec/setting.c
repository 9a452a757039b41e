#include "spec/setting.h"

#include <inttypes.h>

#include "base/mem.h"
#include "base/number.h"

static void *field_of(const struct setting *setting)
{
    return (char *)setting->values + setting->spec->offset;
}

static bool refuse(struct buf *error, const char *cause)
{
    buf_append(error, slice_of(cause));
    return false;
}

static bool read_flag(struct slice text, int64_t *value, struct buf *error)
{
    *value = slice_is(text, "yes");
    return *value || slice_is(text, "no") || refuse(error, "argument must be 'yes' or 'no'");
}

static bool read_amount(const struct option_spec *spec, struct slice text, int64_t *value, struct buf *error)
{
    if (spec->kind == OPTION_number && !parse_int(text, value))
        return refuse(error, "argument couldn't be parsed into an integer");
    if (spec->kind == OPTION_bytes && text.len > 0 && !parse_bytes(text, value)) /* an empty one is 0 */
        return refuse(error, "argument must be a memory value");
    int64_t max = spec->max ? spec->max : INT64_MAX;
    if (*value >= spec->min && *value <= max)
        return true;
    buf_printf(error, "argument must be between %" PRId64 " and %" PRId64 " inclusive", spec->min, max);
    return false;
}

static bool read_choice(const struct option_spec *spec, struct slice text, int64_t *value, struct buf *error)
{
    for (*value = 0; spec->choices[*value]; ++*value) {
        if (slice_is(text, spec->choices[*value]))
            return true;
    }
    buf_append(error, SLICE("argument(s) must be one of the following: "));
    for (size_t i = 0; spec->choices[i]; i++)
        buf_printf(error, "%s%s", i ? ", " : "", spec->choices[i]);
    return false;
}

static bool check_text(const struct option_spec *spec, struct slice text, struct buf *error)
{
    if (text.len > 0 && memchr(text.ptr, '\0', text.len))
        return refuse(error, "argument must not contain a zero byte");
    if ((spec->flags & OPTION_MISSING) && !slice_is(text, spec->initial))
        return refuse(error, spec->doc);
    return true;
}

static bool read_value(const struct option_spec *spec, struct slice text, int64_t *value, struct buf *error)
{
    switch (spec->kind) {
    case OPTION_flag:
        return read_flag(text, value, error);
    case OPTION_number:
    case OPTION_bytes:
        return read_amount(spec, text, value, error);
    case OPTION_choice:
        return read_choice(spec, text, value, error);
    case OPTION_text:
        return check_text(spec, text, error);
    case OPTION_custom:
        break;
    }
    return true;
}

static void store_text(struct setting *setting, struct slice text)
{
    char *old = setting->text;
    setting->text = mem_text(text);
    if (setting->values)
        *(option_type_text *)field_of(setting) = setting->text;
    mem_free(old);
}

bool setting_store(struct setting *setting, struct slice text, struct buf *error)
{
    const struct option_spec *spec = setting->spec;
    int64_t value = 0;
    if (!read_value(spec, text, &value, error) || (spec->parse && !spec->parse(setting->owner, text, error)))
        return false;

    switch (spec->kind) {
    case OPTION_flag:
        *(option_type_flag *)field_of(setting) = value;
        break;
    case OPTION_number:
    case OPTION_bytes:
        *(option_type_number *)field_of(setting) = value;
        break;
    case OPTION_choice:
        *(option_type_choice *)field_of(setting) = (int)value;
        break;
    case OPTION_text:
        store_text(setting, text);
        break;
    case OPTION_custom:
        break;
    }
    return true;
}

void setting_format(const struct setting *setting, struct buf *out)
{
    const struct option_spec *spec = setting->spec;
    if (spec->format) {
        spec->format(setting->owner, out);
        return;
    }
    switch (spec->kind) {
    case OPTION_flag:
        buf_append(out, slice_of(*(option_type_flag *)field_of(setting) ? "yes" : "no"));
        break;
    case OPTION_number:
    case OPTION_bytes:
        buf_printf(out, "%" PRId64, *(option_type_number *)field_of(setting));
        break;
    case OPTION_choice:
        buf_append(out, slice_of(spec->choices[*(option_type_choice *)field_of(setting)]));
        break;
    case OPTION_text:
        buf_append(out, slice_of(setting->text));
        break;
    case OPTION_custom:
        break;
    }
}

void setting_show(const struct setting *setting, struct buf *out)
{
    if (setting->spec->show)
        setting->spec->show(setting->owner, out);
    else
        setting_format(setting, out);
}

static void copy_value(const struct setting *setting, char **copy)
{
    struct buf text = { 0 };
    setting_format(setting, &text);
    mem_free(*copy);
    *copy = mem_text(buf_slice(&text));
    buf_free(&text);
}

void setting_note_restart_value(struct setting *setting)
{
    if (!(setting->spec->flags & OPTION_DIRECTIVE))
        copy_value(setting, &setting->restart_text);
}

void setting_free_texts(struct setting *setting)
{
    mem_free(setting->text);
    mem_free(setting->default_text);
    mem_free(setting->restart_text);
    buf_free(&setting->included_lines);
    buf_free(&setting->argument_lines);
}

void setting_note_default(struct setting *setting)
{
    copy_value(setting, &setting->default_text);
}

bool setting_is_default(const struct setting *setting)
{
    return setting->default_text && setting_has_value(setting, slice_of(setting->default_text));
}

bool setting_has_value(const struct setting *setting, struct slice text)
{
    struct buf present = { 0 };
    setting_format(setting, &present);
    bool same = slice_equal(buf_slice(&present), text);
    buf_free(&present);
    int64_t bytes;
    if (!same && setting->spec->kind == OPTION_bytes && parse_bytes(text, &bytes))
        return bytes == *(option_type_bytes *)field_of(setting);
    return same;
}
