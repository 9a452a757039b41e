/* The pause that CLIENT PAUSE asks for, which ends by a timer. */
#pragma once

#include "exec/exec.h"

struct timed_pause;

struct timed_pause *timed_pause_new(struct loop *loop, struct exec *exec);
/* Accepts NULL. */
void timed_pause_free(struct timed_pause *pause);

/* A pause that is in force only gets stricter and longer. */
void timed_pause_begin(struct timed_pause *pause, enum pause_level level, int64_t duration_ms);
void timed_pause_end(struct timed_pause *pause);
/* 0 while there is no pause. */
int64_t timed_pause_left_ms(const struct timed_pause *pause);
