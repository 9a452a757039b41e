/* Brings in the data that the log's files hold. */
#pragma once

#include "persist/aof/manifest.h"
#include "persist/aof/scan.h"
#include "persist/snapshot.h"

/* What was found in one file. */
struct replayed_file {
    const char *path;
    struct slice bytes;
    struct snapshot_load snapshot; /* its `size` is 0 if the file does not start with one */
    struct scan scan;
    uint64_t commands;
    bool is_last;
    bool may_mend; /* its end is not sound, and the rules allow setting that aside */
};

/* Hears of each file whose commands have run. With a watcher no file is changed. False ends the replay. */
struct replay_watcher {
    bool (*replayed)(void *owner, const struct replayed_file *file);
    void *owner;
};

struct replay_rules {
    enum load_service service;
    bool mends_cut;         /* a cut end is set aside, not refused */
    size_t damaged_end_max; /* so is a damaged end of up to this many bytes */
    bool lacks_start;       /* a tail is checked on its own, so its commands may fail for want of earlier data */
    const struct replay_watcher *watcher;
};

/*
 * Loads the files into an empty keyspace. False, with the cause in `error` and no file changed, if one is damaged or
 * refused or the server is stopping; a part of the data may then have been loaded.
 */
bool replay_files(struct storage *storage, const struct manifest *manifest, struct replay_rules rules,
                  struct buf *error);
