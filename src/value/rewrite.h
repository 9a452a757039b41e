/* Writes the commands that rebuild a key, for the base of the log. */
#pragma once

#include "rdb/output.h"

struct rewriter {
    struct output output;
    struct slice key;

    const char *name; /* these three describe the command that is being filled with elements */
    struct buf words;
    size_t word_count;
};

void rewrite_command(struct rewriter *rewriter, size_t argc, const struct slice *argv);
#define REWRITE_COMMAND(rewriter, ...) \
    rewrite_command(rewriter, ARRAY_LEN(((struct slice[]){ __VA_ARGS__ })), (struct slice[]){ __VA_ARGS__ })

/* Adds one element's words to a command "NAME key ...". A large collection takes several such commands. */
void rewrite_elements(struct rewriter *rewriter, const char *name, const struct slice *words, size_t count);
/* Writes that command out. Needed only before another kind of command for the same key. */
void rewrite_end_elements(struct rewriter *rewriter);

void rewrite_string(struct rewriter *rewriter, struct slice bytes);
