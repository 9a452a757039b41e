/* `ferry-server --check`, and the same under the names of Redis's and Valkey's checkers. */
#pragma once

#include "server/server.h"

/* Is the program's name, which may be a path, that of a checker, such as redis-check-rdb? */
bool checker_is_named(const char *program);
/* `words` are FILE, --fix and options. The server must not have started. Returns the exit status. */
int checker_run(struct server *server, const char *program, int count, char **words);
