/* The work of `ferry-server --check FILE [--fix]`. It loads the file as start-up would, into a server that is offline.
 */
#pragma once

#include <stdio.h>

#include "persist/persistence.h"

/*
 * Takes a snapshot, an append-only file, a manifest or the folder that holds one, and prints a summary to `out`.
 * With `fixes` a damaged append-only file is cut at the damage, and the original is kept beside it.
 * Returns whether a server with the same options would start on it, after any repair.
 */
bool check_data_file(struct persistence *persistence, const char *path, bool fixes, FILE *out);
