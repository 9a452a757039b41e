/* The definitions of all indexes in a snapshot, as the module data that Redis's search module reads and writes. */
#pragma once

#include "rdb/module.h"
#include "search/schema.h"

#define SCHEMA_MODULE_NAME "ft_index0"

/* The version that schemas_save() will use: the oldest that holds all of them. */
unsigned schemas_version(const schema_list *schemas);
/* Only the items, between the record's head and its end mark. */
void schemas_save(struct output *output, const schema_list *schemas);
/* Appends to `schemas`, also what it has of the last after a fault. A feature that Ferry lacks is a fault. */
void schemas_load(struct input *input, unsigned version, schema_list *schemas);
