#include "spec/info.h"

#include "base/number.h"

enum {
    ALL_SECTIONS = (1 << INFO_SECTION_COUNT) - 1,
    DEFAULT_SECTIONS = ALL_SECTIONS & ~(1 << INFO_COMMANDSTATS | 1 << INFO_LATENCYSTATS | 1 << INFO_KEYSIZES),
};

static const char *info_section_name(enum info_section section)
{
    static const char *const names[INFO_SECTION_COUNT] = {
        [INFO_SERVER] = "Server",
        [INFO_TLS] = "TLS",
        [INFO_CLIENTS] = "Clients",
        [INFO_MEMORY] = "Memory",
        [INFO_PERSISTENCE] = "Persistence",
        [INFO_STATS] = "Stats",
        [INFO_REPLICATION] = "Replication",
        [INFO_CPU] = "CPU",
        [INFO_MODULES] = "Modules",
        [INFO_COMMANDSTATS] = "Commandstats",
        [INFO_ERRORSTATS] = "Errorstats",
        [INFO_LATENCYSTATS] = "Latencystats",
        [INFO_HOTKEYS] = "Hotkeys",
        [INFO_CLUSTER] = "Cluster",
        [INFO_DICT] = "Dict",
        [INFO_KEYSPACE] = "Keyspace",
        [INFO_KEYSIZES] = "Keysizes",
    };
    return names[section];
}

unsigned info_sections_named(struct slice name)
{
    if (slice_is(name, "all") || slice_is(name, "everything"))
        return ALL_SECTIONS;
    if (slice_is(name, "default"))
        return DEFAULT_SECTIONS;
    for (unsigned section = 0; section < INFO_SECTION_COUNT; section++) {
        if (slice_is(name, info_section_name(section)))
            return 1U << section;
    }
    return 0;
}

static void *number_field(const struct statistic *statistic)
{
    return (char *)statistic->values + statistic->spec->offset;
}

void info_report(const struct statistic *statistic, struct stat_sink *sink)
{
    const struct stat_spec *spec = statistic->spec;
    switch (spec->kind) {
    case STAT_counter:
    case STAT_gauge:
        stat_report(sink, STAT_INT(spec->name, *(int64_t *)number_field(statistic)));
        break;
    case STAT_computed:
        stat_report(sink, STAT_INT(spec->name, spec->read(statistic->owner)));
        break;
    case STAT_decimal:
        stat_report(sink, STAT_DECIMAL(spec->name, spec->measure(statistic->owner), 2));
        break;
    case STAT_status: {
        bool is_well = spec->read(statistic->owner) != 0;
        stat_report(sink, STAT_STATE(spec->name, is_well, "ok", "err"));
        break;
    }
    case STAT_text: {
        struct buf text = { 0 };
        spec->write(statistic->owner, &text);
        stat_report(sink, STAT_TEXT(spec->name, buf_text(&text)));
        buf_free(&text);
        break;
    }
    case STAT_fields:
        spec->report(statistic->owner, sink);
        break;
    }
}

static void report_section(const struct registry *registry, enum info_section section, struct stat_sink *sink)
{
    for (size_t i = 0; i < registry_statistic_count(registry); i++) {
        const struct statistic *statistic = registry_statistic_at(registry, i);
        if (statistic->spec->section == section)
            info_report(statistic, sink);
    }
}

int64_t info_number(const struct registry *registry, const char *name)
{
    for (size_t i = 0; i < registry_statistic_count(registry); i++) {
        const struct statistic *statistic = registry_statistic_at(registry, i);
        const struct stat_spec *spec = statistic->spec;
        if (strcmp(spec->name, name) != 0)
            continue;
        if (spec->kind == STAT_counter || spec->kind == STAT_gauge)
            return *(int64_t *)number_field(statistic);
        if (spec->kind == STAT_computed)
            return spec->read(statistic->owner);
    }
    panic("INFO has no integer field %s", name);
}

struct printer {
    struct stat_sink sink;
    struct buf *out;
};

/* Bytes that would end the line or the part become spaces. */
static void print_text(struct buf *out, struct slice text, const char *separators)
{
    for (size_t i = 0; i < text.len; i++)
        buf_append_byte(out, (char)(strchr(separators, text.ptr[i]) ? ' ' : text.ptr[i]));
}

static void print_value(struct buf *out, const struct stat_value *value, const char *separators)
{
    char digits[INT_TEXT_MAX];
    if (value->type == STAT_VALUE_INT)
        buf_append(out, format_int(digits, value->integer));
    else if (value->type == STAT_VALUE_DECIMAL)
        buf_printf(out, "%.*f", value->places, value->decimal);
    else
        print_text(out, value->text, separators);
}

static void print_field(struct stat_sink *sink, const struct stat_value *value)
{
    struct buf *out = CONTAINER_OF(sink, struct printer, sink)->out;
    buf_printf(out, "%s:", value->name);
    print_value(out, value, "\r\n");
    buf_append(out, SLICE("\r\n"));
}

static void print_record(struct stat_sink *sink, const struct stat_record *record)
{
    struct buf *out = CONTAINER_OF(sink, struct printer, sink)->out;
    buf_append(out, slice_of(record->prefix));
    print_text(out, record->label, "\r\n:");
    buf_append_byte(out, ':');
    for (size_t i = 0; i < record->count; i++) {
        buf_printf(out, "%s%s=", i ? "," : "", record->parts[i].name);
        print_value(out, &record->parts[i], "\r\n,");
    }
    buf_append(out, SLICE("\r\n"));
}

void info_write(const struct registry *registry, unsigned sections, struct buf *out)
{
    struct printer printer = { { print_field, print_record }, out };
    const char *gap = "";
    for (unsigned section = 0; section < INFO_SECTION_COUNT; section++) {
        if (!(sections & 1U << section))
            continue;
        buf_printf(out, "%s# %s\r\n", gap, info_section_name(section));
        gap = "\r\n";
        report_section(registry, section, &printer.sink);
    }
}

void info_reset(const struct registry *registry)
{
    for (size_t i = 0; i < registry_statistic_count(registry); i++) {
        const struct statistic *statistic = registry_statistic_at(registry, i);
        if (statistic->spec->kind == STAT_counter)
            *(stat_type_counter *)number_field(statistic) = 0;
        if (statistic->spec->reset)
            statistic->spec->reset(statistic->owner);
    }
}
