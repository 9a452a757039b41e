/* Receives a primary's snapshot. Its end is given by a length or by a mark that follows it. */
#pragma once

#include "persist/incoming.h"

struct download;

/* `header` is the line before it: "$length" or "$EOF:mark". NULL, with the cause in `error`, if it cannot begin. */
struct download *download_new(struct persistence *persistence, struct slice header, struct buf *error);
/* Accepts NULL. */
void download_free(struct download *download);

enum download_status {
    DOWNLOAD_INCOMPLETE,
    DOWNLOAD_COMPLETE,
    DOWNLOAD_FAILED /* errno says why */
};
/* Sets `used` to the bytes taken. The rest must come again. */
enum download_status download_take(struct download *download, struct slice bytes, size_t *used);

struct incoming *download_snapshot(const struct download *download);
/* -1 if it is not known. */
int64_t download_size(const struct download *download);
int64_t download_received(const struct download *download);
