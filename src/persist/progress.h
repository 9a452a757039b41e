/* The state of loading: it turns clients away with -LOADING, and shows in INFO and the log how far a load has come. */
#pragma once

#include "exec/exec.h"

struct progress;

struct progress *progress_new(struct registry *registry, struct loop *loop, struct exec *exec);
void progress_free(struct progress *progress);

/* What clients get during a load. */
enum load_service {
    SERVE_NOTHING, /* they wait, as the load runs inside a command */
    SERVE_ERRORS,  /* -LOADING */
    SERVE_READS,   /* from the old data */
};

void progress_begin(struct progress *progress, size_t total_bytes, enum load_service service);
/* The old data is about to go, so reads must end. */
void progress_stop_reads(struct progress *progress);
/* Lets clients be answered. False once the server is stopping. */
bool progress_serve(struct progress *progress);
/* Within a mapped file, whose memory up to there is given back. False once the server is stopping. */
bool progress_reach(struct progress *progress, struct slice file, size_t offset);
/* Offsets now count from the start of the next file. */
void progress_end_file(struct progress *progress, size_t size);
/* Returns how many seconds the load took. */
double progress_end(struct progress *progress);
bool progress_is_loading(const struct progress *progress);

/* False in the middle of a script or a load, when a snapshot would hold a part of it. */
bool progress_data_is_whole(const struct progress *progress);
