/* Random numbers: quick ones for sampling, and ones from the kernel for secrets. */
#pragma once

#include "base/macros.h"

/* Fast and not secret; for the main thread. Seeded from the kernel unless random_seed() came first. */
uint64_t random_next(void);
/* Uniform in [0, bound); bound > 0. */
uint64_t random_below(uint64_t bound);
/* Uniform in [0, 1). */
double random_unit(void);
void random_seed(uint64_t seed);
/* The same generator with the caller's own state, which may start as any number. For any thread. */
uint64_t random_step(uint64_t *generator);

/* From the kernel, fit for secrets. */
void random_secret(void *out, size_t size);
/* `digits` secret lower-case hex digits and a terminator. */
void random_hex(char *out, size_t digits);
