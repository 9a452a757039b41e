/* A snapshot file. What a server loads from it must come back the same from the snapshot that it then writes. */
#include <unistd.h>

#include "base/file.h"
#include "cmd/persist/digest.h"
#include "persist/reader.h"
#include "persist/snapshot.h"
#include "support/fuzz.h"
#include "support/loose_values.h"
#include "support/sandbox.h"

#define PATH "input.rdb"

enum {
    DAMAGED_PER_LOAD = 16
};

/* In the fuzzer's own buffer, where a read past the end is seen, unlike in a mapped file. */
static bool is_sound(struct slice input)
{
    struct reader reader;
    struct record record = { 0 };
    reader_open(&reader, input, loose_values());
    reader.verifies = false;
    while (reader_next(&reader, &record)) {
        if (record.kind == RECORD_COLLECTION)
            value_free(&record.value);
    }
    record_free(&record);
    reader_free(&reader);
    return !reader.decoder.input.fault;
}

static bool gather(void *context, struct slice bytes)
{
    buf_append(context, bytes);
    return true;
}

static bool load(struct services *services, struct slice contents)
{
    int fd = file_create(PATH);
    ASSERT(fd >= 0 && file_write(fd, &contents));
    close(fd);
    struct buf error = { 0 };
    struct snapshot_load file = { .path = PATH };
    bool loaded = snapshot_load_file(persistence_storage(services->persistence), &file, SERVE_NOTHING, &error);
    ASSERT(loaded == (error.len == 0));
    buf_free(&error);
    unlink(PATH);
    return loaded;
}

void fuzz_one(struct slice input)
{
    /* A server is slow to start, so it sees only some of the damaged files. */
    if (!is_sound(input) && input.len % DAMAGED_PER_LOAD != 0)
        return;
    struct sandbox *sandbox = sandbox_new("rdbchecksum no\nrdb-skip-unsupported yes\nmaxmemory-policy allkeys-lfu");
    struct services *services = sandbox_services(sandbox);
    exec_set_replica(services->exec, true); /* so no key goes because time has passed */
    if (load(services, input)) {
        struct digest first = digest_keyspace(services->keyspace);
        struct buf written = { 0 };
        ASSERT(persistence_write_snapshot(services->persistence, SNAPSHOT_EVERYTHING, (enum rdb_dialect)(input.len % 3),
                                          gather, &written));
        ASSERT(load(services, buf_slice(&written)));
        struct digest second = digest_keyspace(services->keyspace);
        ASSERT(memcmp(&first, &second, sizeof first) == 0);
        buf_free(&written);
    } else {
        ASSERT(keyspace_key_count(services->keyspace) == 0);
    }
    sandbox_free(sandbox);
}
