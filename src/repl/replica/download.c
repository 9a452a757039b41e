#include "repl/replica/download.h"

#include "base/mem.h"
#include "base/number.h"

#define MARK_PREFIX SLICE("$EOF:")

enum {
    MARK_LENGTH = 40
};

struct download {
    struct incoming *snapshot;
    int64_t size;
    int64_t received;
    char mark[MARK_LENGTH];
};

static bool read_header(struct download *download, struct slice header)
{
    if (header.len == MARK_PREFIX.len + MARK_LENGTH && slice_equal(slice_head(header, MARK_PREFIX.len), MARK_PREFIX)) {
        memcpy(download->mark, header.ptr + MARK_PREFIX.len, MARK_LENGTH);
        download->size = -1;
        return true;
    }
    return header.len > 0 && header.ptr[0] == '$' && parse_int(slice_skip(header, 1), &download->size) &&
           download->size > 0;
}

struct download *download_new(struct persistence *persistence, struct slice header, struct buf *error)
{
    struct download draft = { 0 };
    if (!read_header(&draft, header)) {
        buf_printf(error, "it sent '%.*s' in place of a snapshot", SLICE_ARG(header));
        return NULL;
    }
    draft.snapshot = incoming_new(persistence, error);
    if (!draft.snapshot)
        return NULL;
    return memcpy(MEM_NEW(struct download), &draft, sizeof(draft));
}

void download_free(struct download *download)
{
    if (!download)
        return;
    incoming_free(download->snapshot);
    mem_free(download);
}

enum download_status download_take(struct download *download, struct slice bytes, size_t *used)
{
    bool complete;
    struct slice payload;
    if (download->size >= 0) {
        payload = slice_head(bytes, (size_t)(download->size - download->received));
        complete = download->received + (int64_t)payload.len == download->size;
        *used = payload.len;
    } else {
        /* The last bytes may be the start of the mark, so they wait for more. */
        const char *mark = memmem(bytes.ptr, bytes.len, download->mark, MARK_LENGTH);
        complete = mark != NULL;
        payload = slice_head(bytes, complete ? (size_t)(mark - bytes.ptr) : bytes.len - LESSER(bytes.len, MARK_LENGTH));
        *used = payload.len + (complete ? MARK_LENGTH : 0);
    }
    download->received += (int64_t)payload.len;
    if (!incoming_write(download->snapshot, payload))
        return DOWNLOAD_FAILED;
    return complete ? DOWNLOAD_COMPLETE : DOWNLOAD_INCOMPLETE;
}

struct incoming *download_snapshot(const struct download *download)
{
    return download->snapshot;
}

int64_t download_size(const struct download *download)
{
    return download->size;
}

int64_t download_received(const struct download *download)
{
    return download->received;
}
