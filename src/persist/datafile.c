#include "persist/datafile.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/statvfs.h>
#include <unistd.h>
#include <xxhash.h>

#include "base/file.h"
#include "base/log.h"

#define DRAFT_PREFIX "temp-"

enum {
    /* Leaves room for what the names of drafts and of the log's files add. */
    DATAFILE_NAME_MAX = NAME_MAX - 55,
    EARLY_SYNC_BYTES = 4 * MIB,
    /* The child of a server that was just killed may hold its claims for a moment. */
    CLAIM_TRIES = 10,
    CLAIM_PAUSE_US = 10 * 1000,
};

bool datafile_check_name(struct slice name, struct buf *error)
{
    if (name.len > DATAFILE_NAME_MAX)
        buf_printf(error, "a name can't be longer than %d bytes", DATAFILE_NAME_MAX);
    else if (name.len == 0 || slice_is(name, ".") || slice_is(name, ".."))
        buf_printf(error, "a name can't be empty, '.' or '..'");
    else if (memchr(name.ptr, '/', name.len) || memchr(name.ptr, '\\', name.len))
        buf_printf(error, "it can't be a path, just a filename");
    else
        return true;
    return false;
}

bool datafile_explain(struct buf *error, const char *action, const char *path)
{
    buf_printf(error, "cannot %s %s: %s", action, path, strerror(errno));
    return false;
}

bool datafile_lacks_room(int error)
{
    return error == ENOSPC || error == EDQUOT;
}

int64_t datafile_free_bytes(void)
{
    struct statvfs disk;
    bool is_known = statvfs(".", &disk) == 0 && disk.f_blocks > 0;
    return is_known ? (int64_t)(disk.f_bavail * disk.f_frsize) : INT64_MAX / 2;
}

void datafile_draft_path(struct buf *path, const char *folder, const char *kind, const char *name)
{
    buf_printf(path, "%s/" DRAFT_PREFIX "%d-%s-%s", folder, (int)getpid(), kind, name);
    buf_text(path);
}

/* Process ids repeat, as in a container, so a draft of a living process is in use only while it is locked. */
static bool is_unlocked(DIR *folder, const char *file)
{
    int fd = openat(dirfd(folder), file, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    bool unlocked = fd >= 0 && flock(fd, LOCK_SH | LOCK_NB) == 0;
    file_close(fd);
    return unlocked;
}

static bool is_abandoned_draft(DIR *folder, const char *file, const char *name)
{
    if (strncmp(file, DRAFT_PREFIX, strlen(DRAFT_PREFIX)) != 0)
        return false;
    char *rest;
    long pid = strtol(file + strlen(DRAFT_PREFIX), &rest, 10);
    rest = *rest == '-' ? strchr(rest + 1, '-') : NULL;
    if (!rest || strcmp(rest + 1, name) != 0 || pid <= 0 || pid > INT_MAX)
        return false;
    return (kill((pid_t)pid, 0) != 0 && errno == ESRCH) || is_unlocked(folder, file);
}

static void remove_abandoned_drafts(const char *folder, const char *name)
{
    DIR *listing = opendir(folder);
    if (!listing)
        return;
    for (struct dirent *file = readdir(listing); file; file = readdir(listing)) {
        if (is_abandoned_draft(listing, file->d_name, name) && unlinkat(dirfd(listing), file->d_name, 0) == 0)
            log_notice("Removed %s, which an earlier server left unfinished", file->d_name);
    }
    closedir(listing);
}

/*
 * Each name stands for one byte of the folder. A folder can only be opened for reading, and so only be locked for it:
 * hence a claim takes a shared lock and then asks whether anybody else has one.
 */
static bool is_claimed_by_another(int fd, const char *name)
{
    off_t byte = (off_t)(XXH3_64bits(name, strlen(name)) >> 2);
    struct flock lock = { .l_type = F_RDLCK, .l_whence = SEEK_SET, .l_start = byte, .l_len = 1 };
    struct flock query = lock;
    query.l_type = F_WRLCK;
    if (fcntl(fd, F_OFD_SETLK, &lock) != 0 || fcntl(fd, F_OFD_GETLK, &query) != 0) {
        log_warning("Cannot lock %s against other servers: %s", name, strerror(errno));
        return false;
    }
    return query.l_type != F_UNLCK;
}

/* -1, with errno set, if that fails; EWOULDBLOCK if another process has it. */
static int try_claim(const char *folder, const char *name)
{
    int fd = open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (fd >= 0 && is_claimed_by_another(fd, name)) {
        close(fd);
        errno = EWOULDBLOCK;
        return -1;
    }
    if (fd >= 0)
        remove_abandoned_drafts(folder, name);
    return fd;
}

void datafile_sweep(const char *folder, const char *name)
{
    file_close(try_claim(folder, name));
}

bool datafile_is_claimed(const char *folder, const char *name)
{
    int fd = open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    bool is_claimed = fd >= 0 && is_claimed_by_another(fd, name);
    file_close(fd);
    return is_claimed;
}

int datafile_claim(const char *folder, const char *name, struct buf *error)
{
    for (int tries = 0; tries < CLAIM_TRIES; tries++) {
        int fd = try_claim(folder, name);
        if (fd < 0 && errno == EWOULDBLOCK) {
            usleep(CLAIM_PAUSE_US);
            continue;
        }
        if (fd < 0)
            datafile_explain(error, "open the folder", folder);
        return fd;
    }
    char full[PATH_MAX];
    buf_printf(error, "%s in %s is in use by another server; give each server a `dir` of its own", name,
               realpath(folder, full) ? full : folder);
    return -1;
}

static void close_job(void *argument)
{
    close((int)(intptr_t)argument);
}

void datafile_close_later(struct worker *worker, int fd)
{
    int cause = errno;
    if (fd >= 0)
        worker_submit(worker, close_job, (void *)(intptr_t)fd); // NOLINT(performance-no-int-to-ptr)
    errno = cause;
}

void datafile_remove(struct worker *worker, const char *path)
{
    int fd = open(path, O_PATH | O_CLOEXEC);
    file_remove(path);
    datafile_close_later(worker, fd);
}

bool datafile_rename(struct worker *worker, const char *from, const char *to)
{
    int fd = open(to, O_PATH | O_CLOEXEC);
    bool renamed = file_rename(from, to);
    datafile_close_later(worker, fd);
    return renamed;
}

static void do_nothing(UNUSED void *owner)
{
}

void datafile_wake(struct loop *loop)
{
    loop_post(loop, do_nothing, NULL);
}

bool draft_open(struct draft *draft, const char *path, bool syncs_early)
{
    *draft = (struct draft){ .fd = file_create(path), .syncs_early = syncs_early };
    if (draft->fd >= 0)
        flock(draft->fd, LOCK_EX | LOCK_NB);
    return draft->fd >= 0;
}

bool draft_write(void *context, struct slice bytes)
{
    struct draft *draft = context;
    draft->unsynced += bytes.len;
    if (!file_write(draft->fd, &bytes))
        return false;
    if (draft->syncs_early && draft->unsynced >= EARLY_SYNC_BYTES) {
        file_begin_sync(draft->fd);
        draft->unsynced = 0;
    }
    return true;
}

bool draft_close(struct draft *draft, bool complete)
{
    bool durable = complete && file_sync(draft->fd);
    file_close(draft->fd);
    return durable;
}
