/*
 * Typed values of statistics, and the receiver that they are reported to. INFO and /metrics each supply a sink.
 * Names and texts need to last only for the call.
 */
#pragma once

#include "base/slice.h"

enum stat_value_type {
    STAT_VALUE_INT,
    STAT_VALUE_DECIMAL,
    STAT_VALUE_TEXT,
    STAT_VALUE_STATE, /* a word in INFO, and 1 or 0 as a metric */
};

struct stat_value {
    const char *name;
    enum stat_value_type type;
    int64_t integer;
    double decimal;
    int places;
    struct slice text;
};

#define STAT_INT(field, number) ((struct stat_value){ (field), STAT_VALUE_INT, .integer = (int64_t)(number) })
#define STAT_DECIMAL(field, number, digits) \
    ((struct stat_value){ (field), STAT_VALUE_DECIMAL, .decimal = (number), .places = (digits) })
#define STAT_TEXT(field, string) ((struct stat_value){ (field), STAT_VALUE_TEXT, .text = slice_of(string) })
#define STAT_STATE(field, is_well, good_word, bad_word) \
    ((struct stat_value){ (field), STAT_VALUE_STATE, .integer = (is_well), \
                          .text = slice_of((is_well) ? (good_word) : (bad_word)) })

/* Several values about one thing. INFO prints "cmdstat_get:calls=1,usec=2" for prefix "cmdstat_" and label "get". */
struct stat_record {
    const char *prefix;
    struct slice label;
    const struct stat_value *parts;
    size_t count;
};

struct stat_sink {
    void (*field)(struct stat_sink *sink, const struct stat_value *value);
    void (*record)(struct stat_sink *sink, const struct stat_record *record); /* may be NULL */
};

void stat_report(struct stat_sink *sink, struct stat_value value);
void stat_report_record(struct stat_sink *sink, const char *prefix, struct slice label, const struct stat_value *parts,
                        size_t count);
/* For a record whose label is a number, such as "db0". */
void stat_report_numbered(struct stat_sink *sink, const char *prefix, int64_t label, const struct stat_value *parts,
                          size_t count);

/* 0 for a text. */
double stat_value_number(const struct stat_value *value);
/* An integer 0 without text if the record has no such part. */
struct stat_value stat_record_part(const struct stat_record *record, const char *name);
