/* What the commands of vector sets share. */
#pragma once

#include "exec/call.h"
#include "value/vset/vset.h"

#define VSET_GROUP "module"
#define VSET_SINCE "8.0.0"
#define VECTOR_SYNTAX "FP32 blob|VALUES count:int value:double..."
#define READS_VSET(more_flags) .flags = CMD_READONLY | (more_flags), .keys = { KEY_AT(1, KEY_RO | KEY_ACCESS) }

enum {
    EFFORT_MAX = 1000000
};

typedef ARRAY_OF(float) float_array;

/* A missing key gives true and NULL. */
bool call_find_vset(struct call *call, struct vset **set);
/* Reads "FP32 blob" or "VALUES count value..." at `*next`, and moves that on. The caller frees `numbers` either way. */
bool call_vector(struct call *call, size_t *next, float_array *numbers);
bool call_fail_dimension(struct call *call, const struct vset *set, size_t given);
bool call_fail_projection(struct call *call, const struct vset *set, size_t given);
/* For a command whose row allows more arguments than it takes. */
bool call_fail_count(struct call *call, const char *name);

/* From 1 for the same direction to 0 for the opposite. */
double similarity(double distance);
void reply_attributes(struct reply *reply, const struct vset_element *element);
