/* The log's state, for the files of this folder that carry out aof.h. */
#pragma once

#include "exec/propagation.h"
#include "persist/aof/aof.h"
#include "persist/aof/appender.h"
#include "persist/aof/folder.h"

#define AOF_USUAL_STEM "appendonly.aof"
#define AOF_USUAL_FOLDER "appendonlydir"

#define AOF_OPTIONS(X) \
    X(flag, enabled, "appendonly", .initial = "no", .apply = apply_enabled, .doc = "Log every write to disk.") \
    X(choice, policy, "appendfsync", .initial = "everysec", .choices = OPTION_CHOICES("everysec", "always", "no"), \
      .doc = "When the log is synced: each second, before each reply, or when the kernel sees fit.") \
    X(text, stem, "appendfilename", .initial = AOF_USUAL_STEM, .flags = OPTION_AT_START, .parse = check_name, \
      .doc = "What the names of the log's files start with.") \
    X(text, folder, "appenddirname", .initial = AOF_USUAL_FOLDER, .flags = OPTION_AT_START, .parse = check_name, \
      .doc = "The log's folder, in `dir`.") \
    X(flag, spares_child, "no-appendfsync-on-rewrite", .initial = "no", \
      .doc = "Do not sync the log while a child writes, at the risk of losing more in a power cut.") \
    X(number, rewrite_growth, "auto-aof-rewrite-percentage", .initial = "100", .max = INT32_MAX, \
      .doc = "Rewrite the log when it has grown by this much since the last rewrite; 0 for never.") \
    X(bytes, rewrite_min, "auto-aof-rewrite-min-size", .initial = "64mb", \
      .doc = "Never rewrite a smaller log unasked.") \
    X(flag, mends_cut, "aof-load-truncated", .initial = "yes", \
      .doc = "Set a cut or zero-filled end of the log aside and load the rest, rather than refuse to start.") \
    X(bytes, damaged_end_max, "aof-load-corrupt-tail-max-size", .initial = "0", \
      .doc = "Do the same with a damaged end of up to this many bytes.") \
    X(flag, base_is_snapshot, "aof-use-rdb-preamble", .initial = "yes", \
      .doc = "Write the log's base as a snapshot, which is smaller and loads faster than commands.") \
    X(flag, notes_time, "aof-timestamp-enabled", .initial = "no", .doc = "Note the time in the log, once a second.") \
    X(flag, syncs_early, "aof-rewrite-incremental-fsync", .initial = "yes", \
      .doc = "Send a new base to the disk every 4 MB while it is written, not all at its end.")

#define AOF_STATS(X) \
    X(computed, aof_enabled, .section = INFO_PERSISTENCE, .read = read_enabled, .doc = "1 if writes are logged.") \
    X(computed, aof_rewrite_in_progress, .section = INFO_PERSISTENCE, .read = read_rewriting, \
      .doc = "1 while a child rewrites the log.") \
    X(computed, aof_rewrite_scheduled, .section = INFO_PERSISTENCE, .read = read_scheduled, \
      .doc = "1 while a rewrite waits to start.") \
    X(gauge, aof_last_rewrite_time_sec, .section = INFO_PERSISTENCE, .doc = "Seconds that the last rewrite took.") \
    X(computed, aof_current_rewrite_time_sec, .section = INFO_PERSISTENCE, .read = read_rewrite_age, \
      .doc = "Seconds since the running rewrite began, or -1.") \
    X(status, aof_last_bgrewrite_status, .section = INFO_PERSISTENCE, .read = read_rewrite_status, \
      .doc = "ok or err.") \
    X(counter, aof_rewrites, .section = INFO_PERSISTENCE, .doc = "Rewrites started.") \
    X(gauge, aof_rewrites_consecutive_failures, .section = INFO_PERSISTENCE, \
      .doc = "Rewrites that have failed since one succeeded.") \
    X(status, aof_last_write_status, .section = INFO_PERSISTENCE, .read = read_write_status, \
      .doc = "ok, or err while writes are refused.") \
    X(computed, aof_last_cow_size, .section = INFO_PERSISTENCE, .read = read_copied, \
      .doc = "Bytes copied on write during the last rewrite.") \
    X(computed, aof_current_size, .section = INFO_PERSISTENCE, .read = read_size, .doc = "Bytes in the log.") \
    X(gauge, aof_base_size, .section = INFO_PERSISTENCE, \
      .doc = "Bytes in the log after start-up or the last rewrite.") \
    X(computed, aof_pending_rewrite, .section = INFO_PERSISTENCE, .read = read_scheduled, \
      .doc = "The same as aof_rewrite_scheduled.") \
    X(computed, aof_buffer_length, .section = INFO_PERSISTENCE, .read = read_pending, \
      .doc = "Bytes that wait to be written to the log.") \
    X(computed, mem_aof_buffer, .section = INFO_MEMORY, .read = read_buffer_size, .account = "aof.buffer", \
      .exempt = read_buffer_size, .doc = "Bytes of the buffer in which writes wait for the log.") \
    X(computed, aof_pending_bio_fsync, .section = INFO_PERSISTENCE, .read = read_syncing, \
      .doc = "1 while a sync runs in the background.") \
    X(counter, aof_delayed_fsync, .section = INFO_PERSISTENCE, .doc = "Times that writers had to wait for a slow sync.")

struct aof_options {
    AOF_OPTIONS(OPTION_FIELD)
};

struct aof_stats {
    AOF_STATS(STAT_FIELD)
};

enum aof_phase {
    AOF_OFF,
    AOF_ON,
    AOF_NEEDS_BASE,  /* the files do not lead up to the data; writes go nowhere until a rewrite starts */
    AOF_AWAITS_BASE, /* that rewrite runs; writes go to a tail that no manifest lists yet */
};

struct aof {
    struct storage *storage;
    struct aof_options options;
    struct aof_stats stats;
    enum aof_phase phase;
    struct folder folder; /* open unless the phase is AOF_OFF and no rewrite runs */
    struct appender appender;
    struct worker *syncer;
    size_t earlier_size; /* of the files before the newest tail */

    bool scheduled;
    bool rewrites_snapshot; /* what kind of base the running rewrite writes */
    bool awaits_manifest;   /* the child is done, and the manifest that lists its base is on its way */
    int64_t rewrite_began_ms;
    int64_t retry_ms;

    int lost_error; /* the errno that made a new base necessary, until that is in place */
    int gate_error; /* the one for which writes are refused */
    bool holds_writers;
    bool holds_replies;
    int64_t safe_offset;    /* writes up to here are as safe as `appendfsync` asks */
    int64_t guarded_offset; /* the offset at the end of the last turn */
    int64_t announced_offset;
    int64_t noted_second;
};

static inline struct propagation *aof_propagation(const struct aof *aof)
{
    return exec_propagation(aof->storage->parts.exec);
}

static inline int64_t aof_offset(const struct aof *aof)
{
    return propagation_offset(aof_propagation(aof));
}

static inline size_t aof_size(const struct aof *aof)
{
    return aof->earlier_size + aof->appender.size;
}

/* The errno of a failure that keeps writes from the disk and that a retry can mend, or 0. */
static inline int aof_write_error(const struct aof *aof)
{
    bool needs_manifest = aof->phase == AOF_ON && aof->folder.has_unlisted_tail;
    return aof->appender.write_error ? aof->appender.write_error : needs_manifest ? aof->folder.publisher.error : 0;
}

/* writing.c */
void aof_set_phase(struct aof *aof, enum aof_phase phase);
/* Goes on in that tail. */
void aof_use_tail(struct aof *aof, int fd, size_t size);
void aof_turn(void *owner);

/* rewrite.c */
bool aof_open_folder(struct aof *aof, struct buf *error);
/* These two replace the log by a base, without a child and without a tail. Each sets errno if it fails. */
bool aof_write_base_draft(struct aof *aof, struct buf *error);
bool aof_install_base_alone(struct aof *aof, struct buf *error);
/* Takes the size of the files as the one that growth is measured from. */
void aof_measure(struct aof *aof);
/* Once per loop turn: ends a rewrite whose manifest has reached the disk, or has failed to. */
void aof_follow_manifest(struct aof *aof);
/* Starts a rewrite that has been asked for or is needed, if it can start now. */
void aof_start_waiting_rewrite(struct aof *aof);
