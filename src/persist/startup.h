/* Chooses between the snapshot and the log at start-up, and loads the newer. */
#pragma once

#include "persist/aof/aof.h"
#include "persist/saver.h"

enum data_source {
    SOURCE_SNAPSHOT,
    SOURCE_LOG,
    SOURCE_EITHER,  /* only the files' times say that the one which the options name is older, so both are compared */
    SOURCE_UNCLEAR, /* the server must not start */
};

/* What is known of the two before either is loaded. */
struct startup_facts {
    bool log_is_on;
    bool has_log;
    bool has_snapshot;
    bool may_share_folder; /* the snapshot has a name of its own and the log has not, so it may be another server's */
    struct log_mark log_mark;
    int64_t log_written_s;
    struct snapshot_header snapshot;
    int64_t snapshot_written_s;
};

/* `reason` is set if the answer is not simply the file that the options name. */
enum data_source startup_choose(const struct startup_facts *facts, const char **reason);

/* Loads the data, and starts the log if it is on. */
bool startup_load(struct storage *storage, struct saver *saver, struct aof *aof, struct buf *error);
