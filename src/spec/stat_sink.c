#include "spec/stat_sink.h"

#include "base/number.h"

void stat_report(struct stat_sink *sink, struct stat_value value)
{
    sink->field(sink, &value);
}

void stat_report_record(struct stat_sink *sink, const char *prefix, struct slice label, const struct stat_value *parts,
                        size_t count)
{
    if (sink->record)
        sink->record(sink, &(struct stat_record){ prefix, label, parts, count });
}

void stat_report_numbered(struct stat_sink *sink, const char *prefix, int64_t label, const struct stat_value *parts,
                          size_t count)
{
    char digits[INT_TEXT_MAX];
    stat_report_record(sink, prefix, format_int(digits, label), parts, count);
}

double stat_value_number(const struct stat_value *value)
{
    return value->type == STAT_VALUE_DECIMAL ? value->decimal : (double)value->integer;
}

struct stat_value stat_record_part(const struct stat_record *record, const char *name)
{
    for (size_t i = 0; i < record->count; i++) {
        if (strcmp(record->parts[i].name, name) == 0)
            return record->parts[i];
    }
    return (struct stat_value){ name, STAT_VALUE_INT, .text = SLICE("") };
}
