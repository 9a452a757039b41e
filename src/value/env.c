#include "value/env.h"
#include "base/number.h"

static bool check_rate(UNUSED void *owner, struct slice text, struct buf *error)
{
    double rate;
    if (parse_double(text, &rate) && rate > 0 && rate < 1)
        return true;
    buf_append(error, SLICE("argument must be a number between 0 and 1"));
    return false;
}

#define VALUE_OPTION(...) OPTION_ROW(struct value_options, __VA_ARGS__)
static const struct option_spec value_option_table[] = { VALUE_OPTIONS(VALUE_OPTION) };

void value_env_init(struct value_env *env, struct registry *registry, struct dict_env *dicts)
{
    *env = (struct value_env){ .dicts = dicts, .gone_until = INT64_MIN };
    registry_add_options(registry, value_option_table, ARRAY_LEN(value_option_table), &env->options, env);
}

void value_env_note_redis8_data(const struct value_env *env)
{
    /* Types get a constant environment so that they leave the options alone. The object itself is not constant. */
    if (!env->had_redis8_data)
        ((struct value_env *)env)->had_redis8_data = true;
}
