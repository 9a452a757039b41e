/* Between the vectors that clients give and the form that a set stores. The arithmetic gives the same bits as Redis's.
 */
#pragma once

#include "base/buf.h"
#include "value/vset/vset.h"

/* The bytes of a stored vector. */
size_t quantized_size(const struct vset_shape *shape);
/* `numbers` are finite, and as many as the set's dimension or its input dimension. The result is a view of `scratch`.
 */
struct vset_vector quantize(const struct vset *set, const float *numbers, size_t count, struct buf *scratch);
/* About the number that was given. With VSET_BITS it is 1 or -1. */
float quantized_component(const struct vset_shape *shape, const struct vset_vector *vector, size_t index);
/* Fills a new set's projection. Every server makes the same, so VADD can be replicated as it is. */
void projection_fill(struct vset *set);
