/*
 * The append-only log: a manifest and the files a, b and c, with the byte 0x1c between them. Without a manifest the
 * first file is an old single one. A log that a server has loaded, and perhaps mended, must pass --check, and the
 * reverse.
 */
#include <dirent.h>
#include <unistd.h>

#include "base/file.h"
#include "persist/aof/aof.h"
#include "persist/aof/scan.h"
#include "persist/check.h"
#include "support/fuzz.h"
#include "support/sandbox.h"

#define FOLDER "appendonlydir"
#define OLD_FILE "appendonly.aof"

enum {
    SEPARATOR = 0x1c
};

static void put_file(const char *path, struct slice contents)
{
    struct scan scan = scan_open(contents, 0);
    while (scan_next(&scan))
        ASSERT(scan.words.count > 0);
    ASSERT(scan.sound_size <= contents.len);
    scan_free(&scan);

    int fd = file_create(path);
    ASSERT(fd >= 0 && file_write(fd, &contents));
    close(fd);
}

static void remove_files(const char *folder)
{
    DIR *listing = opendir(folder);
    for (struct dirent *file = readdir(listing); file; file = readdir(listing))
        unlinkat(dirfd(listing), file->d_name, 0);
    closedir(listing);
}

static struct sandbox *new_sandbox(bool skips)
{
    /* A logged script may run for ever. */
    static const char *const scripts[] = { "eval", "evalsha", "fcall" };
    struct sandbox *sandbox = sandbox_new(skips ? "rdb-skip-unsupported yes" : "");
    for (size_t i = 0; i < ARRAY_LEN(scripts); i++)
        command_table_find(sandbox_services(sandbox)->commands, slice_of(scripts[i]))->flags = CMD_READONLY;
    return sandbox;
}

static bool passes_check(const char *path, bool skips)
{
    struct sandbox *sandbox = new_sandbox(skips);
    FILE *nowhere = fopen("/dev/null", "w");
    bool passes = check_data_file(sandbox_services(sandbox)->persistence, path, false, nowhere);
    fclose(nowhere);
    sandbox_free(sandbox);
    return passes;
}

static bool is_loaded(bool skips)
{
    struct sandbox *sandbox = new_sandbox(skips);
    struct aof *aof = persistence_aof(sandbox_services(sandbox)->persistence);
    struct buf error = { 0 };
    struct log_files files;
    aof_find_files(aof, &files);
    bool loaded = aof_open(aof, &error) && aof_load(aof, &files, NULL, &error);
    ASSERT(loaded == (error.len == 0));
    log_files_free(&files);
    buf_free(&error);
    sandbox_free(sandbox);
    return loaded;
}

void fuzz_one(struct slice input)
{
    static const char *const paths[] = { FOLDER "/a", FOLDER "/b", FOLDER "/c" };
    bool skips = input.len % 4 != 0;
    ASSERT(file_make_folder(FOLDER));
    struct slice manifest = fuzz_take_until(&input, SEPARATOR);
    if (manifest.len > 0)
        put_file(FOLDER "/" OLD_FILE ".manifest", manifest);
    for (size_t i = 0; i < ARRAY_LEN(paths); i++)
        put_file(i == 0 && manifest.len == 0 ? OLD_FILE : paths[i], fuzz_take_until(&input, SEPARATOR));

    bool passes = passes_check(manifest.len > 0 ? FOLDER : OLD_FILE, skips);
    ASSERT(is_loaded(skips) == passes);
    remove_files(FOLDER);
    remove_files(".");
}
