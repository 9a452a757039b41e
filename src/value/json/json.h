/* A JSON document as a key's value. The handle itself holds the root node. */
#pragma once

#include "value/json/view.h"
#include "value/value.h"

_Static_assert(sizeof(struct value) == offsetof(struct value, form) + sizeof(struct json_node),
               "the node is the form and the address");

static inline struct json_node *json_root(const struct value *document)
{
    return (struct json_node *)((const char *)document + offsetof(struct value, form));
}

static inline struct json_view json_document_view(const struct value *document)
{
    return json_view_of(json_root(document));
}

static inline struct value json_document_of(struct json_node root)
{
    return (struct value){ .type = VALUE_JSON, .form = root.form, .address = root.address };
}
