/* The things that can happen to a key, and what follows from each. */
#pragma once

#include "base/slice.h"

/* The classes of notify-keyspace-events. */
enum event_class {
    CLASS_NONE = 0,
    CLASS_GENERIC = 1 << 0,
    CLASS_STRING = 1 << 1,
    CLASS_LIST = 1 << 2,
    CLASS_SET = 1 << 3,
    CLASS_HASH = 1 << 4,
    CLASS_ZSET = 1 << 5,
    CLASS_EXPIRED = 1 << 6,
    CLASS_EVICTED = 1 << 7,
    CLASS_STREAM = 1 << 8,
    CLASS_MISS = 1 << 9,
    CLASS_NEW = 1 << 10,
    CLASS_ARRAY = 1 << 11,
    CLASS_MODULE = 1 << 16,
};

enum event_flag {
    EVENT_TOUCHES = 1 << 0,   /* breaks WATCH and invalidates cached copies */
    EVENT_WAKES = 1 << 1,     /* clients blocked on the key look again */
    EVENT_MAY_EMPTY = 1 << 2, /* a collection left empty is then removed */
    EVENT_UNASKED = 1 << 3,   /* no command stands for it, so a deletion is propagated */
    EVENT_GROWS = EVENT_TOUCHES | EVENT_WAKES,
    EVENT_SHRINKS = EVENT_TOUCHES | EVENT_MAY_EMPTY,
};

#define EVENTS(X) \
    X(DEL, "del", GENERIC, EVENT_GROWS) \
    X(EXPIRE, "expire", GENERIC, EVENT_TOUCHES) \
    X(PERSIST, "persist", GENERIC, EVENT_TOUCHES) \
    X(RENAME_FROM, "rename_from", GENERIC, EVENT_GROWS) \
    X(RENAME_TO, "rename_to", GENERIC, EVENT_GROWS) \
    X(MOVE_FROM, "move_from", GENERIC, EVENT_GROWS) \
    X(MOVE_TO, "move_to", GENERIC, EVENT_GROWS) \
    X(COPY_TO, "copy_to", GENERIC, EVENT_GROWS) \
    X(RESTORE, "restore", GENERIC, EVENT_GROWS) \
    X(SET, "set", STRING, EVENT_GROWS) \
    X(SETRANGE, "setrange", STRING, EVENT_TOUCHES) \
    X(INCRBY, "incrby", STRING, EVENT_TOUCHES) \
    X(INCRBYFLOAT, "incrbyfloat", STRING, EVENT_TOUCHES) \
    X(APPEND, "append", STRING, EVENT_TOUCHES) \
    X(SETBIT, "setbit", STRING, EVENT_TOUCHES) \
    X(PFADD, "pfadd", STRING, EVENT_TOUCHES) \
    X(LPUSH, "lpush", LIST, EVENT_GROWS) \
    X(RPUSH, "rpush", LIST, EVENT_GROWS) \
    X(LPOP, "lpop", LIST, EVENT_SHRINKS) \
    X(RPOP, "rpop", LIST, EVENT_SHRINKS) \
    X(LINSERT, "linsert", LIST, EVENT_TOUCHES) \
    X(LSET, "lset", LIST, EVENT_TOUCHES) \
    X(LREM, "lrem", LIST, EVENT_SHRINKS) \
    X(LTRIM, "ltrim", LIST, EVENT_SHRINKS) \
    X(SORTSTORE, "sortstore", LIST, EVENT_GROWS) \
    X(SADD, "sadd", SET, EVENT_TOUCHES) \
    X(SREM, "srem", SET, EVENT_SHRINKS) \
    X(SPOP, "spop", SET, EVENT_SHRINKS) \
    X(SINTERSTORE, "sinterstore", SET, EVENT_GROWS) \
    X(SUNIONSTORE, "sunionstore", SET, EVENT_GROWS) \
    X(SDIFFSTORE, "sdiffstore", SET, EVENT_GROWS) \
    X(HSET, "hset", HASH, EVENT_TOUCHES) \
    X(HDEL, "hdel", HASH, EVENT_SHRINKS) \
    X(HINCRBY, "hincrby", HASH, EVENT_TOUCHES) \
    X(HINCRBYFLOAT, "hincrbyfloat", HASH, EVENT_TOUCHES) \
    X(HEXPIRE, "hexpire", HASH, EVENT_TOUCHES) \
    X(HPERSIST, "hpersist", HASH, EVENT_TOUCHES) \
    X(HEXPIRED, "hexpired", HASH, EVENT_SHRINKS) \
    X(ZADD, "zadd", ZSET, EVENT_GROWS) \
    X(ZINCR, "zincr", ZSET, EVENT_GROWS) \
    X(ZREM, "zrem", ZSET, EVENT_SHRINKS) \
    X(ZREMRANGEBYSCORE, "zremrangebyscore", ZSET, EVENT_SHRINKS) \
    X(ZREMRANGEBYRANK, "zremrangebyrank", ZSET, EVENT_SHRINKS) \
    X(ZREMRANGEBYLEX, "zremrangebylex", ZSET, EVENT_SHRINKS) \
    X(ZPOPMIN, "zpopmin", ZSET, EVENT_SHRINKS) \
    X(ZPOPMAX, "zpopmax", ZSET, EVENT_SHRINKS) \
    X(ZUNIONSTORE, "zunionstore", ZSET, EVENT_GROWS) \
    X(ZINTERSTORE, "zinterstore", ZSET, EVENT_GROWS) \
    X(ZDIFFSTORE, "zdiffstore", ZSET, EVENT_GROWS) \
    X(ZRANGESTORE, "zrangestore", ZSET, EVENT_GROWS) \
    X(GEOSEARCHSTORE, "geosearchstore", ZSET, EVENT_GROWS) \
    X(GEORADIUSSTORE, "georadiusstore", ZSET, EVENT_GROWS) \
    X(XADD, "xadd", STREAM, EVENT_GROWS) \
    X(XTRIM, "xtrim", STREAM, EVENT_TOUCHES) \
    X(XDEL, "xdel", STREAM, EVENT_TOUCHES) \
    X(VREM, "", NONE, EVENT_SHRINKS) \
    X(XNACK, "", NONE, EVENT_WAKES) \
    X(XSETID, "xsetid", STREAM, 0) \
    X(XGROUP_CREATE, "xgroup-create", STREAM, 0) \
    X(XGROUP_CREATECONSUMER, "xgroup-createconsumer", STREAM, 0) \
    X(XGROUP_DELCONSUMER, "xgroup-delconsumer", STREAM, 0) \
    X(XGROUP_DESTROY, "xgroup-destroy", STREAM, EVENT_WAKES) \
    X(XGROUP_SETID, "xgroup-setid", STREAM, 0) \
    X(ARSET, "arset", ARRAY, EVENT_TOUCHES) \
    X(ARMSET, "armset", ARRAY, EVENT_TOUCHES) \
    X(ARINSERT, "arinsert", ARRAY, EVENT_TOUCHES) \
    X(ARRING, "arring", ARRAY, EVENT_TOUCHES) \
    X(ARSEEK, "arseek", ARRAY, EVENT_TOUCHES) \
    X(ARDEL, "ardel", ARRAY, EVENT_SHRINKS) \
    X(ARDELRANGE, "ardelrange", ARRAY, EVENT_SHRINKS) \
    X(JSON_SET, "json.set", MODULE, EVENT_TOUCHES) \
    X(JSON_MERGE, "json.merge", MODULE, EVENT_TOUCHES) \
    X(JSON_MSET, "json.mset", MODULE, EVENT_TOUCHES) \
    X(JSON_DEL, "json.del", MODULE, EVENT_TOUCHES) \
    X(JSON_CLEAR, "json.clear", MODULE, EVENT_TOUCHES) \
    X(JSON_TOGGLE, "json.toggle", MODULE, EVENT_TOUCHES) \
    X(JSON_NUMINCRBY, "json.numincrby", MODULE, EVENT_TOUCHES) \
    X(JSON_NUMMULTBY, "json.nummultby", MODULE, EVENT_TOUCHES) \
    X(JSON_NUMPOWBY, "json.numpowby", MODULE, EVENT_TOUCHES) \
    X(JSON_STRAPPEND, "json.strappend", MODULE, EVENT_TOUCHES) \
    X(JSON_ARRAPPEND, "json.arrappend", MODULE, EVENT_TOUCHES) \
    X(JSON_ARRINSERT, "json.arrinsert", MODULE, EVENT_TOUCHES) \
    X(JSON_ARRPOP, "json.arrpop", MODULE, EVENT_TOUCHES) \
    X(JSON_ARRTRIM, "json.arrtrim", MODULE, EVENT_TOUCHES) \
    X(BF_RESERVE, "bf.reserve", MODULE, EVENT_TOUCHES) \
    X(BF_ADD, "bf.add", MODULE, EVENT_TOUCHES) \
    X(BF_LOADCHUNK, "bf.loadchunk", MODULE, EVENT_TOUCHES) \
    X(EXPIRED, "expired", EXPIRED, EVENT_GROWS | EVENT_UNASKED) \
    X(EVICTED, "evicted", EVICTED, EVENT_GROWS | EVENT_UNASKED) \
    X(DISOWNED, "", NONE, EVENT_GROWS | EVENT_UNASKED) /* its slot has gone to another node */ \
    X(MISS, "keymiss", MISS, 0) \
    X(NEW, "new", NEW, 0) \
    X(TOUCHED, "", NONE, EVENT_TOUCHES) /* a change that nobody is notified of */ \
    X(QUIET, "", NONE, 0)               /* one that does not even break WATCH */

#define EVENT_ENUMERATOR(id, ...) EVENT_##id,
enum event {
    EVENTS(EVENT_ENUMERATOR) EVENT_COUNT
};

struct event_info {
    const char *name;
    enum event_class class;
    unsigned flags;
};

extern const struct event_info event_table[EVENT_COUNT];

struct change {
    int db;
    enum event event;
    struct slice key;
    int64_t count; /* what it adds to the changes since the last save; 0 if no command asked for it */
};
