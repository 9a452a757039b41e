#include "persist/aof/base.h"

#include "base/number.h"
#include "persist/datafile.h"
#include "persist/payload.h"
#include "persist/snapshot.h"
#include "value/format.h"

struct base_writer {
    struct rewriter rewriter;
    struct payload_style payload_style;
};

static void write_payload(struct base_writer *writer, const struct entry *entry)
{
    struct buf payload = { 0 };
    payload_dump(&payload, entry, writer->payload_style);
    REWRITE_COMMAND(&writer->rewriter, SLICE("RESTORE"), entry_key(entry), SLICE("0"), buf_slice(&payload));
    buf_free(&payload);
}

static void write_key(void *context, const struct entry *entry)
{
    struct base_writer *writer = context;
    struct rewriter *rewriter = &writer->rewriter;
    const struct value *value = entry_value(entry);
    rewriter->key = entry_key(entry);
    if (!value)
        rewrite_string(rewriter, entry_string(entry));
    else if (!value_format(value->type)->rewrite(rewriter, value))
        write_payload(writer, entry);
    rewrite_end_elements(rewriter);

    char digits[INT_TEXT_MAX];
    if (entry->has_deadline)
        REWRITE_COMMAND(rewriter, SLICE("PEXPIREAT"), rewriter->key, format_int(digits, entry_deadline(entry)));
}

static void write_library(void *context, struct slice source)
{
    REWRITE_COMMAND(context, SLICE("FUNCTION"), SLICE("LOAD"), source);
}

static void write_command(void *context, size_t argc, const struct slice *argv)
{
    rewrite_command(context, argc, argv);
}

static bool write_as_commands(struct storage *storage, struct draft *draft)
{
    const struct persistence_parts *parts = &storage->parts;
    struct base_writer writer = { .rewriter.output = { .sink = draft_write, .context = draft },
                                  .payload_style = { (enum rdb_dialect)storage->options.dialect,
                                                     storage->options.compresses } };
    parts->libraries.each(parts->libraries.owner, write_library, &writer.rewriter);
    parts->module_state.rewrite(parts->module_state.owner, write_command, &writer.rewriter);
    struct key_walk walk = {
        .storage = storage, .output = &writer.rewriter.output, .write = write_key, .context = &writer
    };
    for (int i = 0; i < keyspace_db_count(parts->keyspace); i++) {
        const struct db *db = keyspace_db(parts->keyspace, i);
        char digits[INT_TEXT_MAX];
        if (db_count(db) > 0)
            REWRITE_COMMAND(&writer.rewriter, SLICE("SELECT"), format_int(digits, i));
        snapshot_walk_keys(&walk, db);
    }
    buf_free(&writer.rewriter.words);
    return output_finish(&writer.rewriter.output);
}

bool base_write(struct storage *storage, const char *path, struct base_style style, struct buf *error)
{
    struct snapshot_plan plan = { .dialect = (enum rdb_dialect)storage->options.dialect, .is_log_base = true };
    struct draft draft;
    bool complete =
        draft_open(&draft, path, style.syncs_early) &&
        (style.is_snapshot ? snapshot_write(storage, plan, draft_write, &draft) : write_as_commands(storage, &draft));
    return draft_close(&draft, complete) || datafile_explain(error, "write", path);
}
