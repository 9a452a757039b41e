#include "server/dump.h"
#include "base/json_print.h"

static void open_row(struct buf *out, size_t index, const char *name)
{
    buf_printf(out, "%s\n{\"name\": ", index ? "," : "[");
    json_append_string(out, slice_of(name), JSON_QUOTE_STRICT);
}

static void put_field(struct buf *out, const char *key, const char *text)
{
    if (!text)
        return;
    buf_printf(out, ", \"%s\": ", key);
    json_append_string(out, slice_of(text), JSON_QUOTE_STRICT);
}

static void put_option_traits(struct buf *out, const struct option_spec *spec)
{
    static const struct {
        unsigned flag;
        const char *key;
    } traits[] = {
        { OPTION_AT_START, "at_start" },   { OPTION_PROTECTED, "protected" }, { OPTION_DIRECTIVE, "directive" },
        { OPTION_NO_EFFECT, "no_effect" }, { OPTION_MISSING, "missing" },     { OPTION_SECRET, "secret" },
    };
    for (size_t i = 0; i < ARRAY_LEN(traits); i++) {
        if (spec->flags & traits[i].flag)
            buf_printf(out, ", \"%s\": true", traits[i].key);
    }
    for (size_t i = 0; spec->choices && spec->choices[i]; i++) {
        buf_append(out, slice_of(i ? ", " : ", \"choices\": ["));
        json_append_string(out, slice_of(spec->choices[i]), JSON_QUOTE_STRICT);
    }
    if (spec->choices)
        buf_append_byte(out, ']');
}

void dump_config(const struct services *services, struct buf *out)
{
    for (size_t i = 0; i < registry_setting_count(services->registry); i++) {
        const struct option_spec *spec = registry_setting_at(services->registry, i)->spec;
        open_row(out, i, spec->name);
        put_field(out, "alias", spec->alias);
        put_field(out, "default", spec->initial);
        put_field(out, "doc", spec->doc);
        put_option_traits(out, spec);
        buf_append_byte(out, '}');
    }
    buf_append(out, SLICE("\n]\n"));
}

void dump_commands(const struct services *services, struct buf *out)
{
    for (size_t id = 0; id < command_table_count(services->commands); id++) {
        const struct command_slot *command = command_table_at(services->commands, id);
        open_row(out, id, command->full_name);
        put_field(out, "group", command->group);
        put_field(out, "syntax", command->row->syntax);
        put_field(out, "since", command->row->since);
        put_field(out, "complexity", command->row->complexity);
        put_field(out, "summary", command->row->summary);
        put_field(out, "differs", command->row->differs);
        buf_append_byte(out, '}');
    }
    buf_append(out, SLICE("\n]\n"));
}
