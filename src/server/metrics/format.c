#include "server/metrics/format.h"

#include "base/number.h"

void metric_write_header(struct buf *out, const char *name, bool is_counter, const char *help)
{
    const char *last_word = strrchr(name, '_');
    is_counter |= strcmp(last_word, "_total") == 0;
    buf_printf(out, "# HELP %s %s\n# TYPE %s %s\n", name, help, name, is_counter ? "counter" : "gauge");
}

void metric_end_sample(struct buf *out, double value, double divisor)
{
    char digits[DOUBLE_TEXT_MAX];
    struct slice text = format_double(digits, divisor != 0 ? value / divisor : value);
    buf_printf(out, " %.*s\n", SLICE_ARG(text));
}

void metric_write_gauge(struct buf *out, const char *name, double value, const char *help)
{
    metric_write_header(out, name, false, help);
    buf_append(out, slice_of(name));
    metric_end_sample(out, value, 0);
}

void metric_write_label(struct buf *out, bool is_first, const char *name, struct slice value)
{
    buf_printf(out, "%c%s=\"", is_first ? '{' : ',', name);
    for (size_t i = 0; i < value.len; i++) {
        char c = value.ptr[i];
        /* A label must be valid UTF-8, and users can choose some of these texts. */
        buf_append_byte(out, (char)(c < ' ' || c > '~' || c == '"' || c == '\\' ? '_' : c));
    }
    buf_append_byte(out, '"');
}
