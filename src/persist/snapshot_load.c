#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>

#include "base/array.h"
#include "base/clock.h"
#include "base/file.h"
#include "base/log.h"
#include "base/mem.h"
#include "base/number.h"
#include "exec/propagation.h"
#include "keyspace/usage.h"
#include "persist/datafile.h"
#include "persist/reader.h"
#include "persist/snapshot.h"

enum {
    BATCH_SIZE = 32,
    /* Beside copying a longer string a cache miss is nothing, and the batch should not hold many that were decoded. */
    BATCHED_STRING_MAX = 16 * KIB,
};

struct loader {
    struct storage *storage;
    struct snapshot_load *load;
    struct buf *error;
    struct reader reader;
    struct stage *stage;
    ARRAY_OF(struct slice) libraries; /* each a copy */
    int64_t now_ms;
    bool failed_trial;
    size_t freed; /* bytes at the start of the file that take no memory any more */
    struct storage_stats counts;

    /* Keys that have been read and not yet stored, so that their buckets can be fetched together. */
    struct db *db;
    uint64_t db_index;
    size_t waiting;
    struct record records[BATCH_SIZE];
    struct slice keys[BATCH_SIZE];
};

/*
 * Gives up the old data once it and the new no longer fit together. A file is first read to its end in a trial, so
 * that a bad one costs nothing. One in memory cannot be, as its start is gone.
 */
static bool make_room(struct loader *loader)
{
    struct snapshot_load *load = loader->load;
    struct storage *storage = loader->storage;
    if (LIKELY(!load->may_drop_old) ||
        storage_has_memory_for(storage, load->memory_fd > 0 ? load->file.len - loader->freed : 0))
        return !loader->failed_trial;
    load->may_drop_old = false;
    struct snapshot_load trial = { .path = load->path, .file = load->file, .depth = LOAD_NOTHING, .keeps_due = true };
    loader->failed_trial = load->memory_fd <= 0 && !snapshot_load(storage, &trial, loader->error);
    load->is_refused = trial.is_refused;
    if (loader->failed_trial)
        return false;
    log_notice("The old and the new data do not fit in memory together, so the old is dropped now");
    progress_stop_reads(storage->progress);
    storage_drop_data(storage);
    storage_note_replaced(storage);
    load->dropped_old = true;
    /* Loading could outrun the thread that frees. */
    keyspace_await_frees(storage->parts.keyspace);
    return true;
}

static bool report_progress(void *context, size_t offset)
{
    struct loader *loader = context;
    if (loader->load->depth != LOAD_NOTHING)
        return make_room(loader) && progress_reach(loader->storage->progress, loader->load->file, offset);
    file_release(loader->load->file, loader->freed, offset);
    loader->freed = offset;
    return progress_serve(loader->storage->progress);
}

static bool explain_fault(struct loader *loader, const struct record *record)
{
    const char *path = loader->load->path;
    buf_printf(loader->error, "cannot load %s: ", path);
    reader_explain_fault(&loader->reader, record, loader->error);
    buf_printf(loader->error, ". A snapshot cannot be repaired: put a sound copy in its place");
    return false;
}

static bool store(struct loader *loader, struct record *record)
{
    struct entry *entry = record->kind == RECORD_STRING
                              ? db_load_string(loader->db, record->key, record->bytes, record->deadline)
                              : db_load_value(loader->db, record->key, record->value, record->deadline);
    if (!entry)
        return input_fail(&loader->reader.decoder.input, "the key has appeared before") ||
               explain_fault(loader, record);
    if (record->idle_seconds >= 0)
        usage_set_idle_seconds(loader->storage->parts.keyspace, entry, record->idle_seconds);
    if (record->frequency >= 0)
        usage_set_frequency(loader->storage->parts.keyspace, entry, (unsigned)record->frequency);
    if (UNLIKELY(record->bytes_scratch.cap > BATCHED_STRING_MAX))
        buf_free(&record->bytes_scratch);
    loader->counts.rdb_last_load_keys_loaded++;
    return true;
}

static void drop_value(struct record *record)
{
    if (record->kind == RECORD_COLLECTION)
        value_free(&record->value);
}

/* Empties the batch, whose values are freed from the first failure on. */
static bool store_batch(struct loader *loader, bool sound)
{
    if (sound && loader->waiting > 0)
        db_prefetch(loader->db, loader->keys, loader->waiting);
    for (size_t i = 0; i < loader->waiting; i++) {
        sound = sound && store(loader, &loader->records[i]);
        if (!sound)
            drop_value(&loader->records[i]);
    }
    loader->waiting = 0;
    return sound;
}

/* Moves on to the reader's database. The record, which follows the batch, is then the first. */
static bool change_db(struct loader *loader)
{
    size_t newest = loader->waiting;
    bool stored = store_batch(loader, true);
    struct record first = loader->records[0];
    loader->records[0] = loader->records[newest];
    loader->records[newest] = first;
    if (!stored)
        return false;

    int count = keyspace_db_count(loader->storage->parts.keyspace);
    loader->db_index = loader->reader.db;
    if (loader->db_index >= (uint64_t)count) {
        buf_printf(loader->error, "cannot load %s: it uses database %" PRIu64 ", but `databases` is %d",
                   loader->load->path, loader->db_index, count);
        loader->load->is_refused = true;
        return false;
    }
    loader->db = stage_db(loader->stage, (int)loader->db_index);
    return true;
}

static void take_property(struct loader *loader, const struct record *record)
{
    struct origin *origin = &loader->load->origin;
    int64_t number = -1;
    parse_int(record->bytes, &number);
    if (slice_is(record->key, "repl-offset")) {
        origin->offset = number;
    } else if (slice_is(record->key, "repl-stream-db")) {
        origin->stream_db = number >= 0 ? (int)LESSER(number, INT32_MAX) : -1;
    } else if (slice_is(record->key, "repl-id") && record->bytes.len == ORIGIN_ID_LENGTH) {
        memcpy(origin->id, record->bytes.ptr, ORIGIN_ID_LENGTH);
        /* Replicas that resume from this snapshot have those keys too, and must hear of their removal. */
        loader->reader.decoder.gone_until = INT64_MIN;
    }
}

static void take_library(struct loader *loader, struct slice source)
{
    ARRAY_PUSH(&loader->libraries, (struct slice){ mem_text(source), source.len });
    loader->load->tally.libraries++;
}

static void count_key(struct loader *loader, const struct record *record)
{
    struct snapshot_tally *tally = &loader->load->tally;
    tally->keys[record->kind == RECORD_STRING ? VALUE_STRING : record->value.type]++;
    tally->with_deadline += record->deadline != NO_DEADLINE;
    tally->expired += record->deadline < loader->now_ms;
}

/* Only while the batch is empty, since its records point into the file. */
static void free_read_bytes(struct loader *loader)
{
    if (loader->load->memory_fd <= 0 || loader->reader.summed == loader->freed)
        return;
    loader->freed = loader->reader.summed;
    fallocate(loader->load->memory_fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, 0, (off_t)loader->freed);
}

static bool take_key(struct loader *loader, struct record *record)
{
    struct storage_stats *counts = &loader->counts;
    int64_t delay_us = loader->storage->options.load_delay_us;
    if (UNLIKELY(delay_us)) {
        storage_pause(delay_us, (uint64_t)counts->rdb_last_load_keys_loaded + loader->waiting);
        input_report(&loader->reader.decoder.input);
    }
    count_key(loader, record);
    if (UNLIKELY(loader->load->depth != LOAD_ALL)) {
        drop_value(record);
        record->kind = RECORD_STRING;
        record->bytes = SLICE("");
        if (loader->load->depth == LOAD_NOTHING)
            return true;
    }
    if (record->deadline <= loader->reader.decoder.gone_until) {
        drop_value(record);
        counts->rdb_last_load_keys_expired++;
        return true;
    }
    loader->keys[loader->waiting++] = record->key;
    bool is_long = record->kind == RECORD_STRING && record->bytes.len > BATCHED_STRING_MAX;
    if (loader->waiting < BATCH_SIZE && !is_long)
        return true;
    bool stored = store_batch(loader, true);
    free_read_bytes(loader);
    return stored && make_room(loader);
}

static bool may_leave_out(struct loader *loader, const struct record *record)
{
    if (loader->load->depth == LOAD_NOTHING && loader->storage->options.skips_unsupported)
        return true;
    struct buf what = { 0 };
    reader_explain_unsupported(&loader->reader, record, &what);
    bool may = storage_may_leave_out(loader->storage, loader->load->path, buf_slice(&what), loader->error);
    loader->load->is_refused = !may;
    buf_free(&what);
    return may;
}

/* The reader has marked it as unsupported, which stands unless the state's owner takes it. */
static void offer_module_state(struct loader *loader, const struct record *record)
{
    const struct module_state *state = &loader->storage->parts.module_state;
    struct decoder *decoder = &loader->reader.decoder;
    struct buf refusal = { 0 };
    if (state->stage(state->owner, record->bytes, loader->load->depth == LOAD_NOTHING, &refusal))
        decoder->unsupported[0] = '\0';
    else if (refusal.len > 0)
        snprintf(decoder->unsupported, sizeof decoder->unsupported, "%s", buf_text(&refusal));
    buf_free(&refusal);
}

static bool take_record(struct loader *loader)
{
    if (UNLIKELY(loader->records[loader->waiting].kind == RECORD_MODULE_STATE))
        offer_module_state(loader, &loader->records[loader->waiting]);
    bool acceptable =
        (loader->reader.db == loader->db_index || change_db(loader)) &&
        (!loader->reader.decoder.unsupported[0] || may_leave_out(loader, &loader->records[loader->waiting]));
    struct record *record = &loader->records[loader->waiting];
    if (!acceptable) {
        drop_value(record);
        return false;
    }
    if (record->kind == RECORD_STRING || record->kind == RECORD_COLLECTION)
        return take_key(loader, record);
    if (record->kind == RECORD_PROPERTY)
        take_property(loader, record);
    else if (record->kind == RECORD_LIBRARY)
        take_library(loader, record->bytes);
    else if (record->kind == RECORD_DB_SIZE && db_count(loader->db) == 0 && loader->load->depth != LOAD_NOTHING)
        db_reserve(loader->db, record->count);
    return true;
}

static bool read_all(struct loader *loader)
{
    bool sound = true;
    while (sound && reader_next(&loader->reader, &loader->records[loader->waiting]))
        sound = take_record(loader);
    if (sound && loader->reader.decoder.input.fault && !loader->failed_trial)
        sound = explain_fault(loader, &loader->records[loader->waiting]);
    return store_batch(loader, sound && !loader->failed_trial);
}

static bool replace_libraries(struct loader *loader)
{
    const struct library_store *store = &loader->storage->parts.libraries;
    struct buf cause = { 0 };
    bool replaced = store->replace(store->owner, loader->libraries.items, loader->libraries.count, &cause);
    if (!replaced)
        buf_printf(loader->error, "cannot load %s: a function library is refused: %s", loader->load->path,
                   buf_text(&cause));
    loader->load->is_refused = !replaced;
    buf_free(&cause);
    return replaced;
}

static void loader_free(struct loader *loader)
{
    ARRAY_EACH(source, &loader->libraries)
        mem_free((void *)source->ptr);
    ARRAY_FREE(&loader->libraries);
    for (size_t i = 0; i < BATCH_SIZE; i++)
        record_free(&loader->records[i]);
    reader_free(&loader->reader);
}

static void commit(struct loader *loader)
{
    struct snapshot_load *load = loader->load;
    stage_commit(loader->stage);
    loader->storage->stats.rdb_last_load_keys_loaded = loader->counts.rdb_last_load_keys_loaded;
    loader->storage->stats.rdb_last_load_keys_expired = loader->counts.rdb_last_load_keys_expired;
    load->size = input_offset(&loader->reader.decoder.input);
    if (load->origin.offset < 0)
        load->origin.id[0] = '\0';
    if (load->size < load->file.len && !load->is_log_base)
        log_warning("%s goes on for %zu bytes after the end of its snapshot; they are not loaded", load->path,
                    load->file.len - load->size);
}

bool snapshot_load(struct storage *storage, struct snapshot_load *load, struct buf *error)
{
    struct keyspace *keyspace = storage->parts.keyspace;
    struct loader loader = { .storage = storage, .load = load, .error = error, .stage = keyspace_stage(keyspace) };
    loader.db = stage_db(loader.stage, 0);
    load->origin = (struct origin){ .offset = -1, .stream_db = -1 };
    reader_open(&loader.reader, load->file, keyspace_values(keyspace));
    loader.reader.verifies = storage->options.sums;
    loader.reader.pace = report_progress;
    loader.reader.context = &loader;
    loader.now_ms = clock_wall_ms();
    load->version = loader.reader.decoder.input.version;
    if (!load->keeps_due)
        loader.reader.decoder.gone_until = loader.now_ms - 1;

    bool is_trial = load->depth == LOAD_NOTHING;
    bool loaded = read_all(&loader) && (is_trial || replace_libraries(&loader));
    if (loaded && !is_trial)
        commit(&loader);
    else
        stage_discard(loader.stage);
    if (!is_trial)
        storage->parts.module_state.end_load(storage->parts.module_state.owner, loaded);
    loader_free(&loader);
    return loaded;
}

bool snapshot_load_file(struct storage *storage, struct snapshot_load *load, enum load_service service,
                        struct buf *error)
{
    struct exec *exec = storage->parts.exec;
    /* A log or a replica that has a key which is due must hear of its removal. */
    load->keeps_due |= exec_is_replica(exec) || propagation_is_on(exec_propagation(exec));
    bool maps = !load->file.ptr;
    if (maps && !file_map(load->path, &load->file))
        return datafile_explain(error, "read", load->path);
    log_notice("Loading %s (%zu bytes)", load->path, load->file.len);
    progress_begin(storage->progress, load->file.len, service);
    bool loaded = snapshot_load(storage, load, error);
    double seconds = progress_end(storage->progress);
    if (maps)
        file_unmap(load->file);
    if (loaded)
        log_notice("DB loaded from disk: %.3f seconds, %" PRId64 " keys, %" PRId64 " more had expired", seconds,
                   storage->stats.rdb_last_load_keys_loaded, storage->stats.rdb_last_load_keys_expired);
    return loaded;
}
