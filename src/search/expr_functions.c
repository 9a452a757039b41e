#include "search/expr_functions.h"

#include <math.h>
#include <time.h>

#include "ds/geohash.h"
#include "search/words.h"

enum {
    MINUTE = 60,
    HOUR = 60 * MINUTE,
    DAY = 24 * HOUR,
    TIME_TEXT_MAX = 256,
    /* Each APPLY could otherwise multiply the length of the one before. */
    FORMATTED_MAX = 16 * MIB,
};

#define ISO_TIME "%FT%TZ"

bool parse_geo_point(struct slice text, struct geo_point *point)
{
    text = words_trim(text, WHITE_SPACE);
    struct slice longitude = words_take_part(&text, SLICE(", "));
    return text.ptr && parse_double(longitude, &point->longitude) &&
           parse_double(words_trim(text, SLICE(" ")), &point->latitude) && geo_point_is_valid(*point);
}

static bool are_strings(const struct datum *arguments, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        if (arguments[i].kind != DATUM_STRING)
            return false;
    }
    return true;
}

static struct datum change_case(struct datum text, void (*append)(struct buf *out, struct slice text))
{
    if (text.kind != DATUM_STRING)
        return NULL_DATUM;
    struct buf out = { 0 };
    append(&out, datum_string(text));
    return datum_of_buf(&out);
}

static struct datum upper(const struct datum *arguments, size_t count UNUSED)
{
    return change_case(arguments[0], words_append_upper);
}

static struct datum lower(const struct datum *arguments, size_t count UNUSED)
{
    return change_case(arguments[0], words_append_lower);
}

/* A negative offset counts from the end. A length of -1 reaches the end, and -2 stops one byte before it. */
static struct datum substring(const struct datum *arguments, size_t count UNUSED)
{
    double first;
    double length;
    if (!are_strings(arguments, 1) || !datum_to_number(arguments[1], &first) || !datum_to_number(arguments[2], &length))
        return NULL_DATUM;
    struct slice text = datum_string(arguments[0]);
    first += first < 0 ? (double)text.len : 0;
    text = slice_skip(text, (size_t)fmin(fmax(first, 0), (double)text.len));
    length += length < 0 ? (double)text.len + 1 : 0;
    return datum_of_string(slice_head(text, (size_t)fmin(fmax(length, 0), (double)text.len)));
}

static struct datum format(const struct datum *arguments, size_t count)
{
    if (!are_strings(arguments, 1))
        return NULL_DATUM;
    struct slice pattern = datum_string(arguments[0]);
    struct buf out = { 0 };
    for (size_t i = 0, used = 1; i < pattern.len; i++) {
        char digits[DOUBLE_TEXT_MAX];
        if (pattern.ptr[i] != '%' || pattern.ptr[++i] == '%') {
            buf_append_byte(&out, pattern.ptr[i]);
        } else if (pattern.ptr[i] == 's' && used < count && out.len < FORMATTED_MAX) {
            struct datum value = arguments[used++];
            buf_append(&out, value.kind == DATUM_NULL ? SLICE("(null)") : datum_text(value, digits));
        } else {
            buf_free(&out);
            return NULL_DATUM;
        }
    }
    return datum_of_buf(&out);
}

/* Each byte once, so that a long list costs no more than a short one. */
static struct slice distinct_bytes(struct slice bytes, char out[UINT8_MAX + 1])
{
    size_t count = 0;
    for (size_t i = 0; i < bytes.len; i++) {
        if (!memchr(out, bytes.ptr[i], count))
            out[count++] = bytes.ptr[i];
    }
    return (struct slice){ out, count };
}

static struct datum split(const struct datum *arguments, size_t count)
{
    if (!are_strings(arguments, count))
        return NULL_DATUM;
    char room[2][UINT8_MAX + 1] = { 0 };
    struct slice separators = count > 1 ? distinct_bytes(datum_string(arguments[1]), room[0]) : SLICE(",");
    struct slice blanks = count > 2 ? distinct_bytes(datum_string(arguments[2]), room[1]) : SLICE(" ");
    datum_list parts = { 0 };
    for (struct slice rest = datum_string(arguments[0]); rest.ptr;) {
        struct slice part = words_trim(words_take_part(&rest, separators), blanks);
        if (part.len > 0)
            ARRAY_PUSH(&parts, datum_of_string(part));
    }
    return datum_of_list(&parts);
}

static struct datum starts_with(const struct datum *arguments, size_t count)
{
    if (!are_strings(arguments, count))
        return NULL_DATUM;
    struct slice prefix = datum_string(arguments[1]);
    return datum_of_number(slice_equal(slice_head(datum_string(arguments[0]), prefix.len), prefix));
}

/* How often the second occurs in the first. */
static struct datum contains(const struct datum *arguments, size_t count)
{
    if (!are_strings(arguments, count))
        return NULL_DATUM;
    struct slice text = datum_string(arguments[0]);
    struct slice part = datum_string(arguments[1]);
    size_t times = part.len ? 0 : text.len + 1;
    for (const char *found; part.len && (found = memmem(text.ptr, text.len, part.ptr, part.len)); times++)
        text = slice_skip(text, (size_t)(found - text.ptr) + part.len);
    return datum_of_number((double)times);
}

static struct datum length_of(const struct datum *arguments, size_t count)
{
    return are_strings(arguments, count) ? datum_of_number((double)datum_string(arguments[0]).len) : NULL_DATUM;
}

static struct datum to_number(const struct datum *arguments, size_t count UNUSED)
{
    double number;
    return datum_to_number(arguments[0], &number) ? datum_of_number(number) : NULL_DATUM;
}

static struct datum to_string(const struct datum *arguments, size_t count UNUSED)
{
    char digits[DOUBLE_TEXT_MAX];
    return datum_of_string(datum_text(arguments[0], digits));
}

static struct datum exists(const struct datum *arguments, size_t count UNUSED)
{
    return datum_of_number(arguments[0].kind != DATUM_NULL);
}

static struct datum choose(const struct datum *arguments, size_t count UNUSED)
{
    return datum_copy(arguments[datum_is_true(arguments[0]) ? 1 : 2]);
}

/* Each point is one string or two numbers. */
static struct datum distance(const struct datum *arguments, size_t count)
{
    struct geo_point points[2];
    size_t used = 0;
    for (struct geo_point *point = points; point < points + 2; point++) {
        if (used < count && are_strings(&arguments[used], 1) && parse_geo_point(datum_string(arguments[used]), point))
            used++;
        else if (used + 1 < count && datum_to_number(arguments[used], &point->longitude) &&
                 datum_to_number(arguments[used + 1], &point->latitude))
            used += 2;
        else
            return NULL_DATUM;
    }
    return datum_of_number(round(geo_distance(points[0], points[1]) * 100) / 100);
}

static bool to_calendar(double seconds, struct tm *calendar)
{
    time_t time = fabs(seconds) < 1e15 ? (time_t)floor(seconds) : 0;
    return fabs(seconds) < 1e15 && gmtime_r(&time, calendar);
}

static struct datum format_time(const struct datum *arguments, size_t count)
{
    double seconds;
    struct tm calendar;
    if (!datum_to_number(arguments[0], &seconds) || !to_calendar(seconds, &calendar) ||
        !are_strings(arguments + 1, count - 1))
        return NULL_DATUM;
    char text[TIME_TEXT_MAX];
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wformat-nonliteral" /* strftime() takes no further arguments to misread */
    size_t size = strftime(text, sizeof text, count > 1 ? datum_string(arguments[1]).ptr : ISO_TIME, &calendar);
#pragma GCC diagnostic pop
    return size > 0 ? datum_of_string((struct slice){ text, size }) : NULL_DATUM;
}

static struct datum parse_time(const struct datum *arguments, size_t count)
{
    struct tm calendar = { .tm_mday = 1 };
    if (!are_strings(arguments, count) ||
        !strptime(datum_string(arguments[0]).ptr, count > 1 ? datum_string(arguments[1]).ptr : ISO_TIME, &calendar))
        return NULL_DATUM;
    long offset = calendar.tm_gmtoff;
    return datum_of_number((double)(timegm(&calendar) - offset));
}

static double start_of_minute(double seconds)
{
    return floor(seconds / MINUTE) * MINUTE;
}

static double start_of_hour(double seconds)
{
    return floor(seconds / HOUR) * HOUR;
}

static double start_of_day(double seconds)
{
    return floor(seconds / DAY) * DAY;
}

#define CALENDAR_FUNCTION(name, result) \
    static double name(double seconds) \
    { \
        struct tm calendar; \
        return to_calendar(seconds, &calendar) ? (double)(result) : NAN; \
    }
CALENDAR_FUNCTION(start_of_month, start_of_day(seconds) - (calendar.tm_mday - 1.0) * DAY)
CALENDAR_FUNCTION(day_of_week, calendar.tm_wday)
CALENDAR_FUNCTION(day_of_month, calendar.tm_mday)
CALENDAR_FUNCTION(day_of_year, calendar.tm_yday)
CALENDAR_FUNCTION(month_of_year, calendar.tm_mon)
CALENDAR_FUNCTION(year, calendar.tm_year + 1900)

static const struct expr_function functions[] = {
    { "abs", 1, 1, fabs },
    { "ceil", 1, 1, ceil },
    { "exp", 1, 1, exp },
    { "floor", 1, 1, floor },
    { "log", 1, 1, log },
    { "log2", 1, 1, log2 },
    { "sqrt", 1, 1, sqrt },
    { "minute", 1, 1, start_of_minute },
    { "hour", 1, 1, start_of_hour },
    { "day", 1, 1, start_of_day },
    { "month", 1, 1, start_of_month },
    { "dayofweek", 1, 1, day_of_week },
    { "dayofmonth", 1, 1, day_of_month },
    { "dayofyear", 1, 1, day_of_year },
    { "monthofyear", 1, 1, month_of_year },
    { "year", 1, 1, year },
    { "timefmt", 1, 2, .of_data = format_time },
    { "parsetime", 1, 2, .of_data = parse_time },
    { "upper", 1, 1, .of_data = upper },
    { "lower", 1, 1, .of_data = lower },
    { "substr", 3, 3, .of_data = substring },
    { "format", 1, EXPR_MAX_ARGUMENTS, .of_data = format },
    { "split", 1, 3, .of_data = split },
    { "startswith", 2, 2, .of_data = starts_with },
    { "contains", 2, 2, .of_data = contains },
    { "strlen", 1, 1, .of_data = length_of },
    { "to_number", 1, 1, .of_data = to_number },
    { "to_str", 1, 1, .of_data = to_string },
    { "exists", 1, 1, .of_data = exists },
    { "case", 3, 3, .of_data = choose },
    { "geodistance", 2, 4, .of_data = distance },
};

const struct expr_function *expr_function_find(struct slice name)
{
    for (size_t i = 0; i < ARRAY_LEN(functions); i++) {
        if (slice_is(name, functions[i].name))
            return &functions[i];
    }
    return NULL;
}
