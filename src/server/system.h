/* The process title, and the score by which the kernel picks a process to kill when memory runs out. */
#pragma once

#include "cmd/services.h"

struct system;

struct system *system_new(const struct services *services);
/* After the server's parts have started. */
bool system_start(struct system *system, struct buf *error);
/* Before the loop is freed. */
void system_free(struct system *system);
