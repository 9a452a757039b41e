#include "search/datum.h"

#include <math.h>
#include <stdio.h>

struct datum_block {
    size_t users;
    size_t count;         /* of items, or of bytes */
    struct datum items[]; /* or the bytes */
};

static struct datum new_block(enum datum_kind kind, const void *contents, size_t count, size_t size)
{
    struct datum_block *block = mem_alloc(sizeof *block + size + 1);
    *block = (struct datum_block){ 1, count };
    if (size > 0)
        memcpy(block->items, contents, size);
    ((char *)block->items)[size] = '\0';
    return (struct datum){ kind, .block = block };
}

struct datum datum_of_string(struct slice text)
{
    return new_block(DATUM_STRING, text.ptr, text.len, text.len);
}

struct datum datum_of_buf(struct buf *text)
{
    struct datum datum = datum_of_string(buf_slice(text));
    buf_free(text);
    return datum;
}

struct datum datum_of_list(datum_list *items)
{
    struct datum datum = new_block(DATUM_ARRAY, items->items, items->count, items->count * sizeof datum);
    ARRAY_FREE(items);
    return datum;
}

struct datum datum_copy(struct datum datum)
{
    if (datum.kind >= DATUM_STRING)
        datum.block->users++;
    return datum;
}

void datum_free(struct datum datum)
{
    if (datum.kind < DATUM_STRING || --datum.block->users > 0)
        return;
    for (size_t i = 0; datum.kind == DATUM_ARRAY && i < datum.block->count; i++)
        datum_free(datum.block->items[i]);
    mem_free(datum.block);
}

void datum_list_free(datum_list *items)
{
    ARRAY_EACH(item, items)
        datum_free(*item);
    ARRAY_FREE(items);
}

struct slice datum_string(struct datum datum)
{
    return (struct slice){ (const char *)datum.block->items, datum.block->count };
}

const struct datum *datum_items(const struct datum *datum, size_t *count)
{
    *count = datum->kind == DATUM_ARRAY ? datum->block->count : datum->kind != DATUM_NULL;
    return datum->kind == DATUM_ARRAY ? datum->block->items : datum;
}

struct slice datum_text(struct datum datum, char digits[DOUBLE_TEXT_MAX])
{
    if (datum.kind != DATUM_NUMBER)
        return datum.kind == DATUM_STRING ? datum_string(datum) : SLICE("");
    if (isnan(datum.number))
        return SLICE("nan");
    if (fabs(datum.number) < 0x1p63 && datum.number == trunc(datum.number))
        return format_int(digits, (int64_t)datum.number);
    return (struct slice){ digits, (size_t)snprintf(digits, DOUBLE_TEXT_MAX, "%.12g", datum.number) };
}

bool datum_to_number(struct datum datum, double *number)
{
    if (datum.kind != DATUM_NUMBER)
        return datum.kind == DATUM_STRING && parse_double(datum_string(datum), number);
    *number = datum.number;
    return true;
}

bool datum_is_true(struct datum datum)
{
    return datum.kind == DATUM_NUMBER ? datum.number != 0 : datum.kind != DATUM_NULL && datum.block->count > 0;
}

size_t datum_memory(struct datum datum)
{
    if (datum.kind < DATUM_STRING)
        return sizeof datum;
    size_t bytes = sizeof datum + sizeof *datum.block + (datum.kind == DATUM_STRING ? datum.block->count : 0);
    for (size_t i = 0; datum.kind == DATUM_ARRAY && i < datum.block->count; i++)
        bytes += datum_memory(datum.block->items[i]);
    return bytes;
}

int datum_compare(struct datum a, struct datum b)
{
    if (a.kind != b.kind || a.kind == DATUM_NULL)
        return (int)a.kind - (int)b.kind;
    if (a.kind == DATUM_STRING)
        return slice_compare(datum_string(a), datum_string(b));
    if (a.kind == DATUM_NUMBER && (isnan(a.number) || isnan(b.number)))
        return !isnan(b.number) - !isnan(a.number);
    if (a.kind == DATUM_NUMBER)
        return (a.number > b.number) - (a.number < b.number);
    for (size_t i = 0; i < a.block->count && i < b.block->count; i++) {
        int order = datum_compare(a.block->items[i], b.block->items[i]);
        if (order != 0)
            return order;
    }
    return (a.block->count > b.block->count) - (a.block->count < b.block->count);
}

int datum_order(struct datum a, struct datum b, bool descending)
{
    return descending || a.kind == DATUM_NULL || b.kind == DATUM_NULL ? datum_compare(b, a) : datum_compare(a, b);
}

void datum_append_key(struct buf *out, struct datum datum)
{
    buf_append_byte(out, (char)datum.kind);
    if (datum.kind == DATUM_NUMBER) {
        double number = isnan(datum.number) ? NAN : datum.number + 0.0; /* one NaN, and no negative zero */
        buf_append(out, (struct slice){ (const char *)&number, sizeof number });
    } else if (datum.kind != DATUM_NULL) {
        buf_append(out, (struct slice){ (const char *)&datum.block->count, sizeof datum.block->count });
    }
    if (datum.kind == DATUM_STRING)
        buf_append(out, datum_string(datum));
    for (size_t i = 0; datum.kind == DATUM_ARRAY && i < datum.block->count; i++)
        datum_append_key(out, datum.block->items[i]);
}
