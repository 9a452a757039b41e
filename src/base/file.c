#include "base/file.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <poll.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

/* Modes of new files and folders, before the umask. */
enum {
    FILE_MODE = 0644,
    FOLDER_MODE = 0755
};

/* In shared memory, so that a child's calls count too. */
struct faults {
    _Atomic int64_t calls;
    _Atomic int64_t failing_call;
    _Atomic int64_t hits;
    _Atomic int kind;
    _Atomic pid_t setter;
};

static struct faults *_Atomic faults;
static _Atomic int64_t sync_delay_ms;

int64_t file_set_fault(int64_t call, enum file_fault fault)
{
    if (!faults) {
        void *shared = mmap(NULL, sizeof(struct faults), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
        ASSERT(shared != MAP_FAILED);
        faults = shared;
    }
    faults->failing_call = 0;
    int64_t hits = atomic_exchange(&faults->hits, 0);
    faults->calls = 0;
    faults->kind = (int)fault;
    faults->setter = getpid();
    faults->failing_call = call;
    return hits;
}

void file_set_sync_delay(int64_t delay_ms)
{
    sync_delay_ms = delay_ms;
}

static bool must_fail(void)
{
    struct faults *plan = faults;
    int64_t failing = plan ? plan->failing_call : 0;
    if (LIKELY(failing == 0))
        return false;
    int64_t call = ++plan->calls;
    if (call < failing || (call > failing && plan->kind == FILE_FAULT_ONCE))
        return false;
    if (plan->kind == FILE_FAULT_CRASH) {
        kill(plan->setter, SIGKILL);
        kill(getpid(), SIGKILL);
    }
    plan->hits++;
    errno = ENOSPC;
    return true;
}

int file_create(const char *path)
{
    return must_fail() ? -1 : open(path, O_WRONLY | O_APPEND | O_CREAT | O_TRUNC | O_CLOEXEC, FILE_MODE);
}

int file_open_end(const char *path)
{
    return must_fail() ? -1 : open(path, O_WRONLY | O_APPEND | O_CLOEXEC);
}

bool file_write(int fd, struct slice *bytes)
{
    bool failing = must_fail();
    size_t unwritten = failing ? (bytes->len + 1) / 2 : 0;
    while (bytes->len > unwritten) {
        ssize_t written = write(fd, bytes->ptr, bytes->len - unwritten);
        if (written >= 0)
            *bytes = slice_skip(*bytes, (size_t)written);
        else if (errno != EINTR)
            return false;
    }
    if (failing)
        errno = ENOSPC;
    return !failing;
}

bool file_sync(int fd)
{
    int64_t delay_ms = sync_delay_ms;
    if (delay_ms > 0)
        usleep((useconds_t)delay_ms * 1000);
    return !must_fail() && fdatasync(fd) == 0;
}

void file_begin_sync(int fd)
{
    sync_file_range(fd, 0, 0, SYNC_FILE_RANGE_WRITE);
}

bool file_truncate(const char *path, size_t size)
{
    int fd = file_open_end(path);
    bool done = fd >= 0 && ftruncate(fd, (off_t)size) == 0 && file_sync(fd);
    file_close(fd);
    return done;
}

bool file_rename(const char *from, const char *to)
{
    return !must_fail() && rename(from, to) == 0;
}

bool file_make_folder(const char *path)
{
    return !must_fail() && (mkdir(path, FOLDER_MODE) == 0 || errno == EEXIST);
}

bool file_sync_folder(const char *path)
{
    int fd = must_fail() ? -1 : open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    /* EINVAL: this file system cannot sync a folder. */
    bool done = fd >= 0 && (fsync(fd) == 0 || errno == EINVAL);
    file_close(fd);
    return done;
}

void file_remove(const char *path)
{
    int cause = errno;
    unlink(path);
    errno = cause;
}

void file_close(int fd)
{
    int cause = errno;
    if (fd >= 0)
        close(fd);
    errno = cause;
}

bool file_read_to_end(int fd, size_t max, struct buf *out)
{
    enum {
        PIECE = 64 * KIB
    };
    for (size_t start = out->len; out->len - start <= max;) {
        ssize_t got = read(fd, buf_reserve(out, PIECE), PIECE);
        if (got == 0)
            return true;
        if (got > 0)
            out->len += (size_t)got;
        else if (errno == EAGAIN)
            poll(&(struct pollfd){ .fd = fd, .events = POLLIN }, 1, -1);
        else if (errno != EINTR)
            return false;
    }
    errno = EFBIG;
    return false;
}

bool file_read_all(const char *path, size_t max, struct buf *out)
{
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    bool is_read = fd >= 0 && file_read_to_end(fd, max, out);
    file_close(fd);
    return is_read;
}

void file_folder_of(const char *path, struct buf *folder)
{
    const char *slash = strrchr(path, '/');
    buf_append(folder, slash ? (struct slice){ path, GREATER((size_t)(slash - path), 1) } : SLICE("."));
}

/* `draft` is a pattern for mkostemp(), whose file nobody else can read until it has its mode. */
static bool replace_through(char *draft, const char *path, struct slice contents)
{
    struct stat old;
    bool exists = stat(path, &old) == 0;
    if (exists && !S_ISREG(old.st_mode)) {
        errno = S_ISDIR(old.st_mode) ? EISDIR : EINVAL;
        return false;
    }
    mode_t mode = exists ? old.st_mode & ACCESSPERMS : S_IRUSR | S_IWUSR;
    int fd = must_fail() ? -1 : mkostemp(draft, O_CLOEXEC);
    if (fd < 0)
        return false;
    /* Only root can keep the owner, and only a member can keep the group. Another group must not gain access. */
    if (exists && fchown(fd, old.st_uid, old.st_gid) != 0 && fchown(fd, (uid_t)-1, old.st_gid) != 0)
        mode &= ~(mode_t)S_IRWXG;
    bool done = fchmod(fd, mode) == 0 && file_write(fd, &contents) && file_sync(fd) && file_rename(draft, path);
    file_close(fd);
    if (!done)
        file_remove(draft);
    return done;
}

bool file_replace(const char *path, struct slice contents)
{
    char resolved[PATH_MAX];
    if (realpath(path, resolved))
        path = resolved;
    struct buf draft = { 0 };
    struct buf folder = { 0 };
    buf_printf(&draft, "%s.XXXXXX", path);
    buf_text(&draft);
    file_folder_of(path, &folder);
    bool done = replace_through(draft.data, path, contents) && file_sync_folder(buf_text(&folder));
    int cause = errno;
    buf_free(&draft);
    buf_free(&folder);
    errno = cause;
    return done;
}

int64_t file_size(const char *path)
{
    struct stat status;
    return stat(path, &status) == 0 ? status.st_size : -1;
}

bool file_map_open(int fd, struct slice *contents)
{
    struct stat status;
    if (fstat(fd, &status) != 0)
        return false;
    if (!S_ISREG(status.st_mode)) {
        errno = S_ISDIR(status.st_mode) ? EISDIR : EINVAL;
        return false;
    }
    *contents = SLICE("");
    if (status.st_size == 0)
        return true;
    void *bytes = mmap(NULL, (size_t)status.st_size, PROT_READ, MAP_PRIVATE, fd, 0);
    if (bytes == MAP_FAILED)
        return false;
    madvise(bytes, (size_t)status.st_size, MADV_SEQUENTIAL);
    *contents = (struct slice){ bytes, (size_t)status.st_size };
    return true;
}

bool file_map(const char *path, struct slice *contents)
{
    int fd = open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    bool done = fd >= 0 && file_map_open(fd, contents);
    file_close(fd);
    return done;
}

void file_unmap(struct slice contents)
{
    if (contents.len > 0)
        munmap((void *)contents.ptr, contents.len);
}

void file_release(struct slice contents, size_t from, size_t to)
{
    size_t page = (size_t)sysconf(_SC_PAGESIZE);
    from -= from % page;
    to -= to % page;
    if (from < to)
        madvise((void *)(contents.ptr + from), to - from, MADV_DONTNEED);
}

struct slice file_read_short(const char *path, char *text, size_t room)
{
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    ssize_t size = fd < 0 ? 0 : read(fd, text, room - 1);
    if (fd >= 0)
        close(fd);
    text[GREATER(size, 0)] = '\0';
    return slice_of(text);
}
