#include "value/rewrite.h"

#include "resp/reply.h"

enum {
    WORDS_PER_COMMAND = 128,
    BYTES_PER_COMMAND = MIB,
};

void rewrite_command(struct rewriter *rewriter, size_t argc, const struct slice *argv)
{
    resp_append_command(&rewriter->output.bytes, argc, argv);
    output_flush_if_full(&rewriter->output);
}

void rewrite_end_elements(struct rewriter *rewriter)
{
    if (rewriter->word_count == 0)
        return;
    struct reply command = { .out = &rewriter->output.bytes, .protocol = 2 };
    reply_array(&command, 2 + rewriter->word_count);
    reply_text(&command, rewriter->name);
    reply_bulk(&command, rewriter->key);
    reply_raw(&command, buf_slice(&rewriter->words));
    rewriter->words.len = rewriter->word_count = 0;
    output_flush_if_full(&rewriter->output);
}

void rewrite_elements(struct rewriter *rewriter, const char *name, const struct slice *words, size_t count)
{
    struct reply command = { .out = &rewriter->words, .protocol = 2 };
    for (size_t i = 0; i < count; i++)
        reply_bulk(&command, words[i]);
    rewriter->name = name;
    rewriter->word_count += count;
    /* Each command repeats the key, so a long one goes with more elements. */
    bool is_full = rewriter->word_count >= WORDS_PER_COMMAND || rewriter->words.len >= BYTES_PER_COMMAND;
    if (is_full && rewriter->words.len >= rewriter->key.len)
        rewrite_end_elements(rewriter);
}

void rewrite_string(struct rewriter *rewriter, struct slice bytes)
{
    REWRITE_COMMAND(rewriter, SLICE("SET"), rewriter->key, bytes);
}
