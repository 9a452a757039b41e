/*
 * The row that declares an INFO field. INFO, CONFIG RESETSTAT and /metrics all read it. It is used like an option's:
 *
 *     #define AOF_STATS(X) X(counter, aof_rewrites, .section = INFO_PERSISTENCE, .doc = "Rewrites started.")
 */
#pragma once

#include "base/buf.h"
#include "spec/stat_sink.h"

enum info_section {
    INFO_SERVER,
    INFO_TLS,
    INFO_CLIENTS,
    INFO_MEMORY,
    INFO_PERSISTENCE,
    INFO_STATS,
    INFO_REPLICATION,
    INFO_CPU,
    INFO_MODULES,
    INFO_COMMANDSTATS,
    INFO_ERRORSTATS,
    INFO_LATENCYSTATS,
    INFO_HOTKEYS,
    INFO_CLUSTER,
    INFO_DICT,
    INFO_KEYSPACE,
    INFO_KEYSIZES,
    INFO_SECTION_COUNT
};

enum stat_kind {
    STAT_counter,
    STAT_gauge,
    STAT_computed,
    STAT_decimal,
    STAT_status,
    STAT_text,
    STAT_fields
};
typedef uint64_t stat_type_counter; /* CONFIG RESETSTAT clears it */
typedef int64_t stat_type_gauge;
typedef char stat_type_computed; /* `read` gives the value */
typedef char stat_type_decimal;  /* `measure` gives the value, which INFO rounds to two places */
typedef char stat_type_status;   /* `read` gives non-zero for "ok" and zero for "err" */
typedef char stat_type_text;     /* `write` appends the value, which is not a metric */
typedef char stat_type_fields;   /* `report` gives the sink any number of fields and records */

struct stat_spec {
    const char *name;
    enum stat_kind kind;
    size_t offset;
    enum info_section section;
    int64_t (*read)(void *owner);
    double (*measure)(void *owner);
    void (*report)(void *owner, struct stat_sink *sink);
    void (*write)(void *owner, struct buf *out);
    void (*reset)(void *owner); /* optional, for CONFIG RESETSTAT */
    /* For the ledger of memory (spec/ledger.h). Both are optional. */
    const char *account;            /* `read` gives bytes of overhead, which MEMORY STATS shows under this name */
    int64_t (*exempt)(void *owner); /* the bytes, all or some, that do not count towards maxmemory; constant time */
    const char *doc;
};

#define STAT_FIELD(kind, field, ...) stat_type_##kind field;
#define STAT_ROW(type, stat_kind, field, ...) \
    { .kind = STAT_##stat_kind, .offset = offsetof(type, field), .name = #field, __VA_ARGS__ },
