#include "net/batch.h"

#include "base/pages.h"

enum {
    /* Larger arrays are not kept for the next use. */
    ARGUMENTS_KEPT = 16 * 1024
};

char *batch_room(struct batch *batch)
{
    if (UNLIKELY(!batch->bytes))
        batch->bytes = pages_map(BATCH_BYTES);
    return batch->bytes + batch->bytes_used;
}

/* The parser would free these words when it reads the next inline request. */
static NOINLINE void keep_inline_words(struct batch *batch)
{
    ARRAY_PUSH(&batch->inline_words, batch->arguments.inline_words);
    batch->arguments.inline_words = (struct words){ 0 };
}

FLATTEN struct parse_result batch_parse(struct batch *batch, struct batch_part part,
                                        const struct request_limits *limits, struct request_progress *progress,
                                        size_t limit)
{
    struct parse_result result = { REQUEST_READY, 0 };
    part.first = (uint32_t)batch->requests.count;
    for (part.count = 0; part.count < limit && result.size < part.bytes.len; part.count++) {
        size_t size;
        size_t before = batch->arguments.count;
        result.status = request_read(slice_skip(part.bytes, result.size), limits, progress, &batch->arguments, &size);
        if (UNLIKELY(result.status == REQUEST_INLINE))
            keep_inline_words(batch);
        else if (UNLIKELY(result.status != REQUEST_READY))
            break;
        ARRAY_RESERVE(&batch->requests, 1);
        struct request *request = &batch->requests.items[batch->requests.count++];
        request->argc = batch->arguments.count - before;
        request->size = size;
        result.size += size;
    }
    ARRAY_PUSH(&batch->parts, part);
    return result;
}

FLATTEN void batch_finish(struct batch *batch, const struct request_parser *parser)
{
    const struct slice *argv = batch->arguments.items;
    ARRAY_EACH(request, &batch->requests) {
        request->argv = argv;
        request->command = NULL;
        request->key_index = 0;
        if (UNLIKELY(request->argc == 0))
            continue;
        request->command = command_table_resolve(parser->commands, request->argc, argv);
        size_t index = LIKELY(request->command) ? request->command->first_key : 0;
        if (index > 0 && index < request->argc) {
            request->key_index = index;
            request->key_hash = dict_env_hash(parser->dicts, argv[index]);
        }
        argv += request->argc;
    }
}

size_t batch_memory(const struct batch *batch)
{
    return mem_size(batch->parts.items) + mem_size(batch->requests.items) + mem_size(batch->arguments.items);
}

void batch_clear(struct batch *batch)
{
    ARRAY_EACH(words, &batch->inline_words)
        words_free(words);
    if (UNLIKELY(batch->arguments.capacity > ARGUMENTS_KEPT || batch->requests.capacity > ARGUMENTS_KEPT)) {
        arguments_free(&batch->arguments);
        ARRAY_FREE(&batch->requests);
        ARRAY_FREE(&batch->inline_words);
    }
    batch->parts.count = batch->requests.count = batch->arguments.count = batch->inline_words.count = 0;
    batch->bytes_used = batch->prefetched_from = batch->prefetched_until = 0;
}

void batch_free(struct batch *batch)
{
    batch_clear(batch);
    arguments_free(&batch->arguments);
    ARRAY_FREE(&batch->parts);
    ARRAY_FREE(&batch->requests);
    ARRAY_FREE(&batch->inline_words);
    if (batch->bytes)
        pages_unmap(batch->bytes, BATCH_BYTES);
}
