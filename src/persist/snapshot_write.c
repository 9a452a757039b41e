#include "base/clock.h"
#include "base/log.h"
#include "base/mem.h"
#include "base/number.h"
#include "base/text.h"
#include "keyspace/usage.h"
#include "persist/encode.h"
#include "persist/snapshot.h"

enum {
    KEYS_PER_REPORT = 1024,
    CACHE_LINE = 64,
    DISPUTED_KEYS_NAMED = 10,
    KEY_SHOWN_MAX = 200,
};

struct writer {
    struct output output;
    const struct keyspace *keyspace;
    enum rdb_dialect dialect;
    enum usage_kind usage;
    unsigned version;
    size_t disputed_keys;
};

static void pass_key(struct key_walk *walk, const struct entry *entry)
{
    if (!entry || UNLIKELY(walk->output->error))
        return;
    struct storage *storage = walk->storage;
    if (UNLIKELY(walk->written++ % KEYS_PER_REPORT == 0 || storage->options.save_delay_us)) {
        child_report(storage->child, walk->written - 1, keyspace_key_count(storage->parts.keyspace));
        storage_pause(storage->options.save_delay_us, walk->written);
    }
    walk->write(walk->context, entry);
}

/* Puts an entry, or NULL, at the end of the line, and passes on the one at its front. */
static void move_up(struct key_walk *walk, const struct entry *entry)
{
    const struct entry **place = &walk->waiting[walk->turns++ % ARRAY_LEN(walk->waiting)];
    pass_key(walk, *place);
    *place = entry;
}

static void visit_key(void *context, void *entry)
{
    const struct value *value = entry_value(entry);
    if (!value) {
        pass_key(context, entry);
        return;
    }
    prefetch(value_data(value));
    prefetch((const char *)value_data(value) + CACHE_LINE);
    move_up(context, entry);
}

void snapshot_walk_keys(struct key_walk *walk, const struct db *db)
{
    db_each(db, visit_key, walk);
    for (size_t i = 0; i < ARRAY_LEN(walk->waiting); i++)
        move_up(walk, NULL);
}

static void raise_version(void *context, void *entry)
{
    struct writer *writer = context;
    if (writer->version == RDB_VERSION_REDIS_NEWEST)
        return;
    unsigned version = encode_version(encode_tag(entry, writer->dialect));
    if (version != RDB_VERSION_COMMON)
        writer->version = version;
}

static void choose_version(struct writer *writer)
{
    bool had_redis8_data = keyspace_values(writer->keyspace)->had_redis8_data;
    for (int i = 0; i < keyspace_db_count(writer->keyspace); i++) {
        const struct db *db = keyspace_db(writer->keyspace, i);
        if (had_redis8_data || (writer->version == RDB_VERSION_COMMON && db_may_have_field_deadlines(db)))
            db_each(db, raise_version, writer);
    }
    /* Valkey has no form for what only Redis 8.8 can hold, and one file has one dialect. */
    if (writer->version == RDB_VERSION_REDIS_NEWEST)
        writer->dialect = RDB_DIALECT_REDIS;
}

unsigned snapshot_version(const struct storage *storage)
{
    struct writer writer = { .keyspace = storage->parts.keyspace,
                             .dialect = (enum rdb_dialect)storage->options.dialect,
                             .version = RDB_VERSION_COMMON };
    choose_version(&writer);
    return writer.version;
}

static void write_property(struct output *output, const char *name, struct slice value)
{
    output_byte(output, TAG_PROPERTY);
    output_string(output, slice_of(name));
    output_string(output, value);
}

static void write_number_property(struct output *output, const char *name, int64_t value)
{
    char digits[INT_TEXT_MAX];
    write_property(output, name, format_int(digits, value));
}

static void write_origin(struct output *output, const struct persistence_hooks *hooks)
{
    struct origin origin = { .stream_db = -1 };
    if (hooks->describe)
        hooks->describe(hooks->owner, &origin);
    if (origin.stream_db >= 0)
        write_number_property(output, "repl-stream-db", origin.stream_db);
    if (origin.id[0]) {
        write_property(output, "repl-id", slice_of(origin.id));
        write_number_property(output, "repl-offset", origin.offset);
    }
}

static void write_log_mark(struct output *output, const struct log_mark *mark)
{
    struct buf text = { 0 };
    log_mark_format(mark, &text);
    write_property(output, LOG_MARK_PROPERTY, buf_slice(&text));
    buf_free(&text);
}

static void write_header(struct writer *writer, bool is_log_base)
{
    struct output *output = &writer->output;
    bool is_valkey = writer->version == RDB_VERSION_VALKEY;
    buf_printf(&output->bytes, is_valkey ? "VALKEY%03u" : "REDIS%04u", writer->version);
    /* The oldest release that reads this version. */
    write_property(output, is_valkey ? "valkey-ver" : "redis-ver",
                   slice_of(is_valkey                                     ? "9.0.0"
                            : writer->version == RDB_VERSION_COMMON       ? "7.2.0"
                            : writer->version == RDB_VERSION_REDIS_NEWEST ? "8.8.0"
                                                                          : "7.4.0"));
    write_number_property(output, "redis-bits", 64);
    write_number_property(output, "ctime", clock_wall_ms() / 1000);
    write_number_property(output, "used-mem", (int64_t)mem_used());
    write_number_property(output, "aof-base", is_log_base);
}

static void write_library(void *context, struct slice source)
{
    output_byte(context, TAG_LIBRARY);
    output_string(context, source);
}

static void write_usage(struct writer *writer, const struct entry *entry)
{
    if (writer->usage == USAGE_RECENCY) {
        output_byte(&writer->output, TAG_IDLE);
        output_length(&writer->output, (uint64_t)usage_idle_seconds(writer->keyspace, entry));
    } else {
        output_byte(&writer->output, TAG_FREQUENCY);
        output_byte(&writer->output, usage_frequency(writer->keyspace, entry));
    }
}

static void name_disputed_key(struct writer *writer, const struct entry *entry)
{
    writer->output.has_disputed_item = false;
    if (writer->dialect != RDB_DIALECT_REDIS || writer->version == RDB_VERSION_REDIS_NEWEST ||
        writer->disputed_keys++ >= DISPUTED_KEYS_NAMED)
        return;
    struct buf key = { 0 };
    text_append_quoted(&key, slice_head(log_user_data(entry_key(entry)), KEY_SHOWN_MAX));
    log_warning("The stream %s holds a value of a size that Redis 7 reads in another form than later servers. This "
                "snapshot is for the later ones; `rdb-dialect redis7` writes one for Redis 7",
                buf_text(&key));
    buf_free(&key);
}

static void write_key(void *context, const struct entry *entry)
{
    struct writer *writer = context;
    struct output *output = &writer->output;
    if (entry->has_deadline) {
        output_byte(output, TAG_DEADLINE_MS);
        output_little_endian(output, (uint64_t)entry_deadline(entry), sizeof(int64_t));
    }
    if (writer->usage != USAGE_UNUSED)
        write_usage(writer, entry);
    unsigned tag = encode_tag(entry, writer->dialect);
    output_byte(output, tag);
    output_string(output, entry_key(entry));
    encode_value(output, entry, tag);
    if (UNLIKELY(output->has_disputed_item))
        name_disputed_key(writer, entry);
}

static void write_databases(struct writer *writer, struct storage *storage)
{
    struct output *output = &writer->output;
    struct key_walk walk = { .storage = storage, .output = output, .write = write_key, .context = writer };
    for (int i = 0; i < keyspace_db_count(writer->keyspace); i++) {
        const struct db *db = keyspace_db(writer->keyspace, i);
        if (db_count(db) == 0)
            continue;
        output_byte(output, TAG_DB);
        output_length(output, (uint64_t)i);
        output_byte(output, TAG_DB_SIZE);
        output_length(output, db_count(db));
        output_length(output, db_count_with_deadline(db));
        snapshot_walk_keys(&walk, db);
    }
}

bool snapshot_write(struct storage *storage, struct snapshot_plan plan, output_sink *sink, void *context)
{
    const struct storage_options *options = &storage->options;
    struct writer writer = {
        .output = { .sink = sink, .context = context, .compresses = options->compresses, .sums = options->sums },
        .keyspace = storage->parts.keyspace,
        .dialect = plan.dialect,
        .usage = usage_kind(storage->parts.keyspace),
        .version = RDB_VERSION_COMMON,
    };
    struct output *output = &writer.output;
    if (plan.content == SNAPSHOT_EVERYTHING)
        choose_version(&writer);
    output->for_redis_7 = writer.dialect == RDB_DIALECT_REDIS_7;
    write_header(&writer, plan.is_log_base);
    if (!plan.is_log_base) {
        write_origin(output, &storage->hooks);
        write_log_mark(output, &plan.log_mark);
    }
    if (plan.content != SNAPSHOT_NOTHING)
        storage->parts.libraries.each(storage->parts.libraries.owner, write_library, output);
    if (plan.content == SNAPSHOT_EVERYTHING) {
        storage->parts.module_state.save(storage->parts.module_state.owner, output);
        write_databases(&writer, storage);
    }
    output_byte(output, TAG_END);
    output_flush(output);
    output_little_endian(output, output->checksum, sizeof output->checksum);
    return output_finish(output);
}
