/* The JSON half of search/source.h. */
#pragma once

#include "search/source.h"

bool source_json_values(const struct value *document, const struct json_path *path, datum_list *values);
struct datum source_json_load(const struct value *document, const struct json_path *path, enum load_form form);
void source_json_each(const struct value *document, enum load_form form, source_visitor *visit, void *context);
