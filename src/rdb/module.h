/*
 * The framing of a module's data, under TAG_MODULE and TAG_MODULE_STATE: an id, then items that each say their kind,
 * then an end mark. The types that Redis has as modules are written this way, so that those modules can load them.
 */
#pragma once

#include "rdb/input.h"
#include "rdb/output.h"

enum {
    MODULE_NAME_LENGTH = 9
};

struct module_id {
    char name[MODULE_NAME_LENGTH + 1]; /* out of A-Z, a-z, 0-9, "-" and "_" */
    unsigned version;                  /* below 1024 */
};

void module_write_id(struct output *output, const char *name, unsigned version);
void module_write_uint(struct output *output, uint64_t number);
void module_write_double(struct output *output, double number);
void module_write_string(struct output *output, struct slice string);
void module_write_end(struct output *output);

/* An item of another kind than the one asked for is a fault of the input. */
struct module_id module_read_id(struct input *input);
uint64_t module_read_uint(struct input *input); /* signed items too, in two's complement */
double module_read_double(struct input *input); /* floats too */
struct slice module_read_string(struct input *input, struct buf *scratch);
void module_read_end(struct input *input);
/* Passes over the remaining items and the end mark. */
void module_skip_items(struct input *input);
