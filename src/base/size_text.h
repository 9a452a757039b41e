/* Amounts of memory as people write and read them. */
#pragma once

#include "base/buf.h"
#include "base/number.h"

/* Parses "64mb" into `bytes` or "75%" into `percent`. The other is set to 0. */
static inline bool parse_bytes_or_share(struct slice text, int64_t *bytes, int *percent)
{
    *bytes = 0;
    *percent = 0;
    if (text.len == 0)
        return true;
    if (text.ptr[text.len - 1] != '%')
        return parse_bytes(text, bytes);
    int64_t number;
    if (!parse_int(slice_head(text, text.len - 1), &number) || number < 0 || number > 100)
        return false;
    *percent = (int)number;
    return true;
}

/* Rounded as in INFO, such as "1.50M". */
static inline void text_append_size(struct buf *out, size_t bytes)
{
    if (bytes < KIB) {
        buf_printf(out, "%zuB", bytes);
        return;
    }
    const char *unit = "KMGTPE";
    double amount = (double)bytes / KIB;
    for (size_t rest = bytes / MIB; rest > 0; rest /= KIB) {
        amount /= KIB;
        unit++;
    }
    buf_printf(out, "%.2f%c", amount, *unit);
}
