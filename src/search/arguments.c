#include "search/arguments.h"

#include "base/number.h"

bool search_fail(struct buf *error, const char *format, ...)
{
    if (error->len > 0)
        return false;
    va_list values;
    va_start(values, format);
    buf_vprintf(error, format, values);
    va_end(values);
    return false;
}

bool search_unsupported(struct buf *error, const char *feature)
{
    return search_fail(error, "ERR %s is not supported", feature);
}

bool arguments_accept(struct arg_reader *arguments, const char *keyword)
{
    bool found = arguments_left(arguments) && slice_is(arguments->items[arguments->next], keyword);
    arguments->next += found;
    return found;
}

static bool fail_value(struct arg_reader *arguments, const char *option, const char *reason)
{
    search_fail(arguments->error, "Bad arguments for %s: %s", option, reason);
    return false;
}

bool arguments_text(struct arg_reader *arguments, const char *option, struct slice *value)
{
    if (!arguments_left(arguments))
        return fail_value(arguments, option, "Expected an argument, but none provided");
    *value = arguments->items[arguments->next++];
    return true;
}

#define NOT_A_NUMBER "Could not convert argument to expected type"
#define OUT_OF_RANGE "Value is outside acceptable bounds"

bool arguments_int(struct arg_reader *arguments, const char *option, int64_t min, int64_t max, int64_t *value)
{
    struct slice text;
    if (!arguments_text(arguments, option, &text))
        return false;
    if (!parse_int(text, value))
        return fail_value(arguments, option, NOT_A_NUMBER);
    return (*value >= min && *value <= max) || fail_value(arguments, option, OUT_OF_RANGE);
}

bool arguments_double(struct arg_reader *arguments, const char *option, double min, double max, double *value)
{
    struct slice text;
    if (!arguments_text(arguments, option, &text))
        return false;
    if (!parse_double(text, value))
        return fail_value(arguments, option, NOT_A_NUMBER);
    return (*value >= min && *value <= max) || fail_value(arguments, option, OUT_OF_RANGE);
}

bool arguments_choice(struct arg_reader *arguments, const char *option, const char *const *choices, size_t count,
                      unsigned *index)
{
    for (*index = 0; *index < count; ++*index) {
        if (arguments_accept(arguments, choices[*index]))
            return true;
    }
    struct slice text;
    if (arguments_text(arguments, option, &text))
        search_fail(arguments->error, "Bad arguments for %s: `%.*s` is not supported", option, QUOTED(text));
    return false;
}

bool arguments_list(struct arg_reader *arguments, const char *option, struct arg_reader *list)
{
    int64_t count;
    if (!arguments_int(arguments, option, 0, INT64_MAX, &count))
        return false;
    if ((uint64_t)count > arguments->count - arguments->next)
        return fail_value(arguments, option, "Expected an argument, but none provided");
    *list = (struct arg_reader){ arguments->items + arguments->next, (size_t)count, 0, arguments->error };
    arguments->next += (size_t)count;
    return true;
}

bool arguments_reject(struct arg_reader *arguments, const char *const *unsupported)
{
    for (; unsupported && *unsupported; unsupported++) {
        if (arguments_accept(arguments, *unsupported))
            return search_unsupported(arguments->error, *unsupported);
    }
    return search_fail(arguments->error, "Unknown argument `%.*s`", QUOTED(arguments->items[arguments->next]));
}
