/*
 * How a JSON value is stored. A scalar, or an array or object of up to JSON_PIECE_MAX bytes, is one piece of canonical
 * text. A larger array or object is a branch, with a node for each child. So a small document costs what its text does,
 * and a change to a large one rewrites one piece.
 */
#pragma once

#include "base/address.h"
#include "value/json/canonical.h"

enum {
    JSON_PIECE_MAX = 2048
};
#define JSON_SIZE_MAX (512 * MIB)
#define JSON_NOWHERE SIZE_MAX

enum json_form {
    JSON_FORM_NONE, /* removed; from 1 to 6 the form is the size of text that is in `bytes` */
    JSON_FORM_PIECE = sizeof(struct address) + 1,
    JSON_FORM_BRANCH,
};

struct __attribute__((packed, may_alias)) json_node {
    uint8_t form;
    union __attribute__((packed)) {
        struct address address;
        char bytes[sizeof(struct address)];
    };
};

struct json_branch {
    bool is_object;
    uint32_t count;
    uint32_t room;
    uint32_t compacted; /* the child at which compaction goes on */
    size_t size;        /* of the text of all names and values, without the marks between them */
    struct json_node *values;
    struct json_node *names; /* objects only; each is a string, in quotes */
    uint32_t *slots;         /* objects only: a hash table of 2 * room slots, each 0 or a position + 1 */
};

static inline struct json_branch *json_node_branch(const struct json_node *node)
{
    return node->form == JSON_FORM_BRANCH ? address_get(node->address) : NULL;
}

/* The node must be no branch. */
struct slice json_node_text(const struct json_node *node);
/* The size of its canonical text, in constant time. */
size_t json_node_size(const struct json_node *node);
size_t json_branch_size(const struct json_branch *branch);

/* Each takes canonical text. That of the first may not repeat a name; in the second's, a name's last value wins. */
struct json_node json_node_of(struct slice text);
struct json_node json_node_from(const struct json_text *text);
struct json_node json_node_copy(const struct json_node *node);
/* Leaves JSON_FORM_NONE. */
void json_node_free(struct json_node *node);
void json_node_replace(struct json_node *node, struct json_node replacement);
/* Replaces `size` bytes at `offset` of a node that is no branch. The result must be canonical. */
void json_node_splice(struct json_node *node, size_t offset, size_t size, struct slice text);

/* Makes an array or object a branch, for editing. */
struct json_branch *json_node_open(struct json_node *node);
/* Makes a branch one piece again, if it is small enough. */
void json_node_settle(struct json_node *node);

/* The position of the member with this quoted name, or JSON_NOWHERE. */
size_t json_branch_find(const struct json_branch *branch, struct slice name);
/* Each takes over the nodes that it is given. */
void json_branch_put(struct json_branch *object, struct slice name, struct json_node value);
void json_branch_insert(struct json_branch *array, size_t index, const struct json_node *values, size_t count);
/* In an object the last member takes the place of a removed one, as in Redis. */
void json_branch_remove(struct json_branch *branch, size_t index, size_t count);
/* Removes the elements from `index` on that have been freed, and whose size the caller has subtracted. */
void json_branch_sweep(struct json_branch *array, size_t index);

/* Bytes held, estimated from `samples` children of each branch; 0 means all. */
size_t json_node_memory(const struct json_node *node, size_t samples);
/* Passes up to `*budget` nodes through slab_compact(). False if it has to be called again. */
bool json_node_compact(struct json_node *node, size_t *budget);
