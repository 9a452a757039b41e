#include "rdb/module.h"

enum item_kind {
    ITEM_END,
    ITEM_SIGNED,
    ITEM_UNSIGNED,
    ITEM_FLOAT,
    ITEM_DOUBLE,
    ITEM_STRING
};

/* An id is the name, six bits to a letter, above the version. */
enum {
    LETTER_BITS = 6,
    VERSION_BITS = 10
};
static const char letters[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_";

#define FAULT_MALFORMED "a module's data is malformed"

void module_write_id(struct output *output, const char *name, unsigned version)
{
    ASSERT(strlen(name) == MODULE_NAME_LENGTH && strspn(name, letters) == MODULE_NAME_LENGTH);
    uint64_t id = 0;
    for (; *name; name++)
        id = id << LETTER_BITS | (uint64_t)(strchr(letters, *name) - letters);
    output_length(output, id << VERSION_BITS | version);
}

void module_write_uint(struct output *output, uint64_t number)
{
    output_length(output, ITEM_UNSIGNED);
    output_length(output, number);
}

void module_write_double(struct output *output, double number)
{
    output_length(output, ITEM_DOUBLE);
    buf_append(&output->bytes, (struct slice){ (const char *)&number, sizeof number });
}

void module_write_string(struct output *output, struct slice string)
{
    output_length(output, ITEM_STRING);
    output_string(output, string);
}

void module_write_end(struct output *output)
{
    output_length(output, ITEM_END);
}

struct module_id module_read_id(struct input *input)
{
    uint64_t bits = input_length(input);
    struct module_id id = { .version = bits & ((1U << VERSION_BITS) - 1) };
    for (size_t i = 0; i < MODULE_NAME_LENGTH; i++, bits <<= LETTER_BITS)
        id.name[i] = letters[bits >> (64 - LETTER_BITS)];
    return id;
}

static uint64_t read_kind(struct input *input, enum item_kind lowest, enum item_kind highest)
{
    uint64_t kind = input_length(input);
    if (kind < lowest || kind > highest)
        input_fail(input, FAULT_MALFORMED);
    return kind;
}

uint64_t module_read_uint(struct input *input)
{
    read_kind(input, ITEM_SIGNED, ITEM_UNSIGNED);
    return input_length(input);
}

double module_read_double(struct input *input)
{
    bool is_single = read_kind(input, ITEM_FLOAT, ITEM_DOUBLE) == ITEM_FLOAT;
    union {
        int64_t bits;
        float single;
        double number;
    } item = { input_signed(input, is_single ? sizeof item.single : sizeof item.number) };
    return is_single ? item.single : item.number;
}

struct slice module_read_string(struct input *input, struct buf *scratch)
{
    read_kind(input, ITEM_STRING, ITEM_STRING);
    return input_string(input, scratch);
}

void module_read_end(struct input *input)
{
    read_kind(input, ITEM_END, ITEM_END);
}

void module_skip_items(struct input *input)
{
    for (uint64_t kind; (kind = read_kind(input, ITEM_END, ITEM_STRING)) != ITEM_END && input_continues(input);) {
        if (kind == ITEM_STRING)
            input_skip_string(input);
        else if (kind == ITEM_FLOAT || kind == ITEM_DOUBLE)
            input_bytes(input, kind == ITEM_FLOAT ? sizeof(float) : sizeof(double));
        else
            input_length(input);
    }
}
