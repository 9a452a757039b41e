/* What the snapshot file and the log share: the server's parts, the child, and the options of the snapshot format. */
#pragma once

#include <stdio.h>

#include "base/worker.h"
#include "persist/persistence.h"
#include "persist/progress.h"

#define STORAGE_OPTIONS(X) \
    X(flag, compresses, "rdbcompression", .initial = "yes", .doc = "Compress long strings in snapshots.") \
    X(flag, sums, "rdbchecksum", .initial = "yes", .flags = OPTION_AT_START, \
      .doc = "End each snapshot with a checksum, and compare it when loading.") \
    X(choice, dialect, "rdb-dialect", .initial = "redis", .choices = OPTION_CHOICES("redis", "valkey", "redis7"), \
      .doc = "Whose format to write for data that has no common one, such as deadlines on hash fields.") \
    X(flag, skips_unsupported, "rdb-skip-unsupported", .initial = "no", \
      .doc = "Load a file that has data which Ferry cannot hold, or logged commands that fail, and log what is left " \
             "out.") \
    X(choice, sync_load, "repl-diskless-load", .initial = "disabled", \
      .choices = OPTION_CHOICES("disabled", "on-empty-db", "swapdb", "flush-before-load", "flushdb"), \
      .doc = "Unless disabled, a replica with no `save` rule and no log keeps a full sync off its disk. With swapdb " \
             "it also serves reads while it loads.") \
    X(number, save_delay_us, "rdb-key-save-delay", .initial = "0", .min = INT32_MIN, .max = INT32_MAX, \
      .doc = "For tests: microseconds to pause after saving each key. -N pauses for one after every Nth.") \
    X(number, load_delay_us, "key-load-delay", .initial = "0", .min = INT32_MIN, .max = INT32_MAX, \
      .doc = "For tests: the same pause after loading each key or logged command.")

#define STORAGE_STATS(X) \
    X(counter, total_unsupported_skipped, .section = INFO_PERSISTENCE, \
      .doc = "Keys, parts of keys and commands that were left out under `rdb-skip-unsupported`.") \
    X(gauge, rdb_last_load_keys_expired, .section = INFO_PERSISTENCE, \
      .doc = "Keys of the last snapshot loaded whose deadline had passed.") \
    X(gauge, rdb_last_load_keys_loaded, .section = INFO_PERSISTENCE, .doc = "Keys taken from the last snapshot loaded.")

/* The first choices of `repl-diskless-load`. The others act as the second. */
enum sync_load {
    SYNC_LOAD_FROM_DISK,
    SYNC_LOAD_FROM_MEMORY,
    SYNC_LOAD_SERVING
};

struct storage_options {
    STORAGE_OPTIONS(OPTION_FIELD)
};

struct storage_stats {
    STORAGE_STATS(STAT_FIELD)
};

struct storage {
    struct persistence_parts parts;
    struct persistence_hooks hooks;
    struct storage_options options;
    struct storage_stats stats;
    struct child *child;
    struct progress *progress;
    struct worker *cleaner; /* frees the blocks of removed files */
    size_t usable_memory;   /* as of the start of the last full sync */
    unsigned drafts;        /* names given out */
    FILE *findings;         /* for --check: data that cannot be loaded is listed here, and the load goes on */
};

void storage_init(struct storage *storage, const struct persistence_parts *parts);
void storage_free(struct storage *storage);

/* The pause that `rdb-key-save-delay` or `key-load-delay` asks for after the `count`th key. */
void storage_pause(int64_t delay_us, uint64_t count);
/* `what` is a sentence about data that cannot be loaded. Either logs it as left out, or says why the load must end. */
bool storage_may_leave_out(struct storage *storage, const char *path, struct slice what, struct buf *error);

/* Sets `path` to a draft's name that this process has not used before. */
void storage_name_draft(struct storage *storage, struct buf *path, const char *folder, const char *kind,
                        const char *name);
/* Would so many more bytes stay within `maxmemory`, or without that within the machine's or container's memory? */
bool storage_has_memory_for(const struct storage *storage, size_t bytes);
/* Removes all keys and libraries, outside any command. */
void storage_drop_data(struct storage *storage);
/* Tells replication that the data no longer follows from its stream. */
void storage_note_replaced(const struct storage *storage);
