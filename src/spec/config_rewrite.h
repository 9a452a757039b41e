/* Brings a config file up to date with the registry, for CONFIG REWRITE. */
#pragma once

#include "spec/registry.h"

/*
 * Appends the new text of a file. Comments, order, line ends and the lines that still hold are kept. A changed option
 * replaces its first line, and one that has no line goes at the end.
 */
void config_rewrite_text(const struct registry *registry, struct slice old_text, struct buf *out);
/*
 * Replaces the file in one step, or leaves it as it was. A file that has gone is made anew. It fails if a restart would
 * not give the present users and passwords.
 */
bool config_rewrite_file(const struct registry *registry, const char *path, struct buf *error);
