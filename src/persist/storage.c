#include "persist/storage.h"

#include <unistd.h>

#include "base/log.h"
#include "base/mem.h"
#include "exec/latency.h"
#include "persist/datafile.h"

#define STORAGE_OPTION(...) OPTION_ROW(struct storage_options, __VA_ARGS__)
#define STORAGE_STAT(...) STAT_ROW(struct storage_stats, __VA_ARGS__)
static const struct option_spec option_table[] = { STORAGE_OPTIONS(STORAGE_OPTION) };
static const struct stat_spec stat_table[] = { STORAGE_STATS(STORAGE_STAT) };

static void note_fork(void *owner, int64_t microseconds)
{
    struct storage *storage = owner;
    latency_note_event(storage->parts.latency, "fork", microseconds / 1000);
}

void storage_init(struct storage *storage, const struct persistence_parts *parts)
{
    *storage = (struct storage){ .parts = *parts, .cleaner = worker_new("ferry-unlink") };
    storage->progress = progress_new(parts->registry, parts->loop, parts->exec);
    storage->child = child_new(parts->registry, parts->loop, parts->dicts, note_fork, storage);
    registry_add_options(parts->registry, option_table, ARRAY_LEN(option_table), &storage->options, storage);
    registry_add_stats(parts->registry, stat_table, ARRAY_LEN(stat_table), &storage->stats, storage);
}

void storage_free(struct storage *storage)
{
    worker_free(storage->cleaner);
    child_free(storage->child);
    progress_free(storage->progress);
}

void storage_pause(int64_t delay_us, uint64_t count)
{
    if (delay_us > 0)
        usleep((useconds_t)delay_us);
    else if (delay_us < 0 && count % (uint64_t)-delay_us == 0)
        usleep(1);
}

bool storage_may_leave_out(struct storage *storage, const char *path, struct slice what, struct buf *error)
{
    if (storage->findings) {
        fprintf(storage->findings, "%s: %.*s\n", path, SLICE_ARG(what));
    } else if (storage->options.skips_unsupported) {
        log_warning("Left out of %s: %.*s", path, SLICE_ARG(what));
    } else {
        buf_printf(error, "cannot load %s: %.*s. To load the rest without it, set `rdb-skip-unsupported yes`", path,
                   SLICE_ARG(what));
        return false;
    }
    storage->stats.total_unsupported_skipped++;
    return true;
}

void storage_name_draft(struct storage *storage, struct buf *path, const char *folder, const char *kind,
                        const char *name)
{
    struct buf numbered = { 0 };
    buf_printf(&numbered, "%s%u", kind, ++storage->drafts);
    path->len = 0;
    datafile_draft_path(path, folder, buf_text(&numbered), name);
    buf_free(&numbered);
}

bool storage_has_memory_for(const struct storage *storage, size_t bytes)
{
    size_t limit = eviction_limit(storage->parts.eviction);
    return mem_used() + bytes <= (limit ? limit : storage->usable_memory);
}

void storage_drop_data(struct storage *storage)
{
    const struct library_store *libraries = &storage->parts.libraries;
    keyspace_flush_all(storage->parts.keyspace);
    libraries->replace(libraries->owner, NULL, 0, NULL);
}

void storage_note_replaced(const struct storage *storage)
{
    if (storage->hooks.replaced)
        storage->hooks.replaced(storage->hooks.owner);
}
