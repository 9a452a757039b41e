/* Reads the long argument lists of the search commands. Each function that returns false has written the error. */
#pragma once

#include "base/buf.h"

struct arg_reader {
    const struct slice *items;
    size_t count;
    size_t next;
    struct buf *error;
};

/* For "%.*s" in an error: the start of a user's text. */
#define QUOTED(text) SLICE_ARG(slice_head(text, 128))

/* Writes the error unless there is one already, and returns false. */
bool search_fail(struct buf *error, const char *format, ...) PRINTF_LIKE(2, 3);
/* The same for a feature of Redis that Ferry leaves out. */
bool search_unsupported(struct buf *error, const char *feature);

static inline bool arguments_left(const struct arg_reader *arguments)
{
    return arguments->next < arguments->count;
}

/* Takes the next argument if it is this keyword. Writes no error. */
bool arguments_accept(struct arg_reader *arguments, const char *keyword);
/* `option` names in an error what the value is for. */
bool arguments_text(struct arg_reader *arguments, const char *option, struct slice *value);
bool arguments_int(struct arg_reader *arguments, const char *option, int64_t min, int64_t max, int64_t *value);
bool arguments_double(struct arg_reader *arguments, const char *option, double min, double max, double *value);
/* One of `choices`, in any letter case. */
bool arguments_choice(struct arg_reader *arguments, const char *option, const char *const *choices, size_t count,
                      unsigned *index);
/* A count, and then so many arguments. */
bool arguments_list(struct arg_reader *arguments, const char *option, struct arg_reader *list);
/* For a next argument that nothing has accepted. Says so if it is among `unsupported`, which ends with NULL. */
bool arguments_reject(struct arg_reader *arguments, const char *const *unsupported);
