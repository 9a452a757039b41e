/*
 * Reads the config at start-up, from any number of sources, into a registry. A later line overrides an earlier one.
 * A failure names the source, the line, the option and the cause, and never the value, which may be a password.
 */
#pragma once

#include "spec/registry.h"

struct config_reader;

/* The registry must have all its options, whose present values become their defaults. */
struct config_reader *config_reader_new(struct registry *registry);
void config_reader_free(struct config_reader *reader);

/* What is read from now on comes from the command line or standard input, which CONFIG REWRITE cannot change. */
void config_reader_begin_arguments(struct config_reader *reader);

bool config_read_stdin(struct config_reader *reader, struct buf *error);
bool config_read_file(struct config_reader *reader, const char *path, struct buf *error);
/* One line, whose source the caller names in front of the error. */
bool config_read_line(struct config_reader *reader, struct slice line, struct buf *error);

/* Follows the includes of a config's text as a start-up would, but only notes which settings they name. */
bool config_survey(const struct registry *registry, const char *path, struct slice text, struct buf *error);
