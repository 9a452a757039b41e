/*
 * The row that declares a command. Dispatch, ACL, prefetching, COMMAND and redis-compat.md all read it.
 * Rows are constant, and stand at the foot of the file with their handlers.
 */
#pragma once

#include "base/slice.h"

struct call;

enum command_flag {
    /* Flags that COMMAND INFO shows. */
    CMD_WRITE = 1 << 0,
    CMD_READONLY = 1 << 1,
    CMD_DENYOOM = 1 << 2,
    CMD_ADMIN = 1 << 3,
    CMD_PUBSUB = 1 << 4,
    CMD_NOSCRIPT = 1 << 5,
    CMD_BLOCKING = 1 << 6,
    CMD_LOADING = 1 << 7,
    CMD_STALE = 1 << 8,
    CMD_SKIP_MONITOR = 1 << 9,
    CMD_SKIP_SLOWLOG = 1 << 10,
    CMD_ASKING = 1 << 11,
    CMD_FAST = 1 << 12,
    CMD_NO_AUTH = 1 << 13,
    CMD_NO_MANDATORY_KEYS = 1 << 14,
    CMD_NO_ASYNC_LOADING = 1 << 15,
    CMD_NO_MULTI = 1 << 16,
    CMD_ALLOW_BUSY = 1 << 17,
    /* Flags that only the server uses. */
    CMD_MAY_REPLICATE = 1 << 18,    /* not a write, but may reach replicas, so a write pause holds it */
    CMD_WHILE_SUBSCRIBED = 1 << 19, /* allowed on a subscribed RESP2 connection */
    CMD_NOT_QUEUED = 1 << 20,       /* runs at once inside MULTI */
    CMD_RUNS_OTHERS = 1 << 21,      /* EXEC and scripts: only the inner commands are propagated and tracked */
    CMD_ALL_KEYS = 1 << 22,         /* needs permission to write every key */
    CMD_FORKS = 1 << 23,            /* waits a moment if that makes its fork much quicker */
};

enum acl_category {
    ACL_KEYSPACE = 1 << 0,
    ACL_READ = 1 << 1,
    ACL_WRITE = 1 << 2,
    ACL_SET = 1 << 3,
    ACL_SORTEDSET = 1 << 4,
    ACL_LIST = 1 << 5,
    ACL_HASH = 1 << 6,
    ACL_STRING = 1 << 7,
    ACL_BITMAP = 1 << 8,
    ACL_HYPERLOGLOG = 1 << 9,
    ACL_GEO = 1 << 10,
    ACL_STREAM = 1 << 11,
    ACL_PUBSUB = 1 << 12,
    ACL_ADMIN = 1 << 13,
    ACL_FAST = 1 << 14,
    ACL_SLOW = 1 << 15,
    ACL_BLOCKING = 1 << 16,
    ACL_DANGEROUS = 1 << 17,
    ACL_CONNECTION = 1 << 18,
    ACL_TRANSACTION = 1 << 19,
    ACL_SCRIPTING = 1 << 20,
    ACL_JSON = 1 << 21,
    ACL_BLOOM = 1 << 22,
    ACL_SEARCH = 1 << 23,
    ACL_ARRAY = 1 << 24,
};
enum {
    ACL_CATEGORY_COUNT = 25
};
/* The name of category `1 << bit`, without its @. */
const char *acl_category_name(unsigned bit);
/* The category's bit, or 0. */
uint32_t acl_category_find(struct slice name);

enum key_flag {
    KEY_RO = 1 << 0,
    KEY_RW = 1 << 1,
    KEY_OW = 1 << 2,
    KEY_RM = 1 << 3,
    KEY_ACCESS = 1 << 4,
    KEY_UPDATE = 1 << 5,
    KEY_INSERT = 1 << 6,
    KEY_DELETE = 1 << 7,
    KEY_NOT_KEY = 1 << 8, /* a shard channel */
    KEY_INCOMPLETE = 1 << 9,
    KEY_VARIABLE_FLAGS = 1 << 10,
};

enum key_layout {
    KEYS_NONE,
    KEYS_RANGE,
    KEYS_COUNTED,
    KEYS_UNKNOWN
};

struct key_spec {
    uint8_t layout;
    int8_t start; /* the first argument; with a keyword, where the search for it starts (negative: from the end) */
    int8_t last;  /* relative to the first key, or negative from the end */
    uint8_t step;
    uint8_t share; /* 2: the keys are the first half of what remains */
    uint16_t flags;
    const char *keyword; /* the keys follow it */
};

// clang-format off
#define KEY_AT(index, key_flags) { KEYS_RANGE, index, 0, 1, 0, key_flags, NULL }
#define KEY_RANGE(first, last, step, key_flags) { KEYS_RANGE, first, last, step, 0, key_flags, NULL }
/* The argument at `index` says how many keys follow it. */
#define KEY_COUNTED(index, step, key_flags) { KEYS_COUNTED, index, 0, step, 0, key_flags, NULL }
#define KEY_AFTER(keyword, from, last, share, key_flags) { KEYS_RANGE, from, last, 1, share, key_flags, keyword }
/* Only the row's find_keys can tell. */
#define KEY_UNKNOWN(key_flags) { KEYS_UNKNOWN, 0, 0, 0, 0, key_flags, NULL }
// clang-format on

enum {
    COMMAND_KEY_SPECS = 3
};

typedef void key_visitor(void *context, size_t index, unsigned flags);

/* The channels of a pub/sub command, for ACL. */
enum command_channels {
    CHANNELS_NONE,
    CHANNELS_FIRST,
    CHANNELS_ALL,
    CHANNELS_PATTERNS
};

/* The databases that a command's arguments name, for ACL. */
enum command_databases {
    DATABASES_NONE,
    DATABASES_SELECTED,     /* the first argument, in which later commands run */
    DATABASES_PAIR,         /* the first two arguments, and not the connection's own */
    DATABASES_SECOND,       /* the second argument */
    DATABASES_AFTER_OPTION, /* what follows each DB option */
    DATABASES_ALL
};

struct command {
    const char *name; /* lower case; a subcommand's is without its parent's */
    void (*run)(struct call *call);
    int arity; /* counting the name; negative: at least so many */
    uint32_t flags;
    uint32_t acl;         /* categories besides those that follow from the flags */
    uint32_t acl_without; /* categories that would follow from the flags, yet do not apply */
    struct key_spec keys[COMMAND_KEY_SPECS];
    /* Replaces `keys` where positions or access depend on options. */
    void (*find_keys)(size_t argc, const struct slice *argv, key_visitor *visit, void *context);
    enum command_channels channels;
    enum command_databases databases;
    /* For a script command: what this call may do, as CMD_WRITE, CMD_DENYOOM, CMD_MAY_REPLICATE and CMD_STALE. */
    uint32_t (*adjust_flags)(void *services, size_t argc, const struct slice *argv, uint32_t flags);
    /* Is this argument a credential, to be hidden from MONITOR and the slow log? */
    bool (*is_secret)(size_t argc, const struct slice *argv, size_t index);
    /* A subcommand's row, in any file, names its parent, whose own `run` (if any) serves the bare name. */
    const char *parent;
    /*
     * The arguments after the name, as in "key:key [NX|XX] [EX seconds:int|KEEPTTL] (score:double member)...".
     * A lower-case word is a value, of type string unless :key, :int, :double, :pattern or :time follows; an upper-case
     * word is a keyword. [] is optional, () groups, | separates choices and ... repeats what is before it.
     */
    const char *syntax;
    const char *since;
    const char *complexity;
    const char *summary;
    const char *tips;        /* COMMAND INFO's tips, separated by spaces */
    const char *replaced_by; /* marks the command as deprecated */
    const char *differs;     /* any departure from Redis */
};

struct command_group {
    const char *name; /* as COMMAND DOCS has it: "string", "sorted-set", "generic" */
    const struct command *rows;
    size_t count;
};

/* Adds a file's rows to the server. The linker gathers the groups, so there is no list to keep in step. */
#define COMMAND_GROUP(group_name, table) \
    static const struct command_group table##_group = { group_name, table, ARRAY_LEN(table) }; \
    static const struct command_group *const table##_entry __attribute__((used, section("command_groups"))) = \
        &table##_group

/* All ACL categories of the command, including those that follow from its flags. */
uint32_t command_categories(const struct command *command);
bool command_accepts_count(const struct command *command, size_t argc);
/* Visits each key of a call that has the right arity. False if the arguments that locate the keys are invalid. */
bool command_each_key(const struct command *command, size_t argc, const struct slice *argv, key_visitor *visit,
                      void *context);
