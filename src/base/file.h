/*
 * File calls that the safety of the data depends on. Each returns false, or -1 for a descriptor, with errno set. They
 * are safe on any thread and in a forked child, and tests can make them fail.
 */
#pragma once

#include "base/buf.h"

/* Both open for appending. file_create() creates or empties the file; file_open_end() needs it to exist. */
int file_create(const char *path);
int file_open_end(const char *path);
/* Advances `bytes` past what was written, which is all of it on success. */
bool file_write(int fd, struct slice *bytes);
bool file_sync(int fd);
/* Asks the disk to begin on what has been written, so that a later sync has little left to do. */
void file_begin_sync(int fd);
bool file_truncate(const char *path, size_t size);
bool file_rename(const char *from, const char *to);
/* Also returns true if the folder exists already. */
bool file_make_folder(const char *path);
/* Makes the names in a folder durable. */
bool file_sync_folder(const char *path);
/* For tidying up after a failure: both leave errno alone, and do nothing if there is no such file. */
void file_remove(const char *path);
void file_close(int fd);

/* Appends all that a file or pipe holds; EFBIG if that is more than `max` bytes. */
bool file_read_all(const char *path, size_t max, struct buf *out);
bool file_read_to_end(int fd, size_t max, struct buf *out);
/* Durably replaces a regular file, or leaves it whole. It keeps its mode and owner, and a link is followed. */
bool file_replace(const char *path, struct slice contents);
/* Appends the folder that a path lies in. */
void file_folder_of(const char *path, struct buf *folder);

/* The size, or -1. */
int64_t file_size(const char *path);
/* Maps a whole regular file for reading. */
bool file_map(const char *path, struct slice *contents);
bool file_map_open(int fd, struct slice *contents);
void file_unmap(struct slice contents);
/* Gives back the memory behind a part of a mapped file. It can still be read. */
void file_release(struct slice contents, size_t from, size_t to);

enum file_fault {
    FILE_FAULT_ONCE,
    FILE_FAULT_FOR_GOOD,
    FILE_FAULT_CRASH /* kills the process that makes the call, and the one that set the fault */
};
/*
 * Makes the `call`th changing call from now fail as on a full disk, counting those of later children too; 0 ends that.
 * A write that fails first writes half its bytes. Returns how many calls the last fault has hit.
 */
int64_t file_set_fault(int64_t call, enum file_fault fault);
/* Makes every sync take this much longer. */
void file_set_sync_delay(int64_t delay_ms);

/* The start of a file such as those in /proc, with a terminator and without allocating. Empty if it cannot be read. */
struct slice file_read_short(const char *path, char *text, size_t room);
