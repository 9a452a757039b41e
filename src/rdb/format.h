/* The numbers of the RDB format, which Redis and Valkey share up to version 11 and number differently after it. */
#pragma once

#include <isa-l/crc64.h>

#include "base/slice.h"

enum rdb_version {
    RDB_VERSION_CHECKSUM = 5, /* the first that ends in one */
    RDB_VERSION_COMMON = 11,
    RDB_VERSION_REDIS_FIELD_DEADLINES = 12,
    RDB_VERSION_REDIS_NEWEST = 14,
    RDB_VERSION_VALKEY = 80,
};

enum rdb_dialect {
    RDB_DIALECT_REDIS,
    RDB_DIALECT_VALKEY,
    RDB_DIALECT_REDIS_7 /* differs from Redis 8.8 only as rdb/listpack.h says */
};

enum {
    RDB_MAGIC_SIZE = 9
};

/* The byte before a key. */
enum rdb_tag {
    TAG_STRING = 0,
    TAG_LIST = 1,
    TAG_SET = 2,
    TAG_ZSET_TEXT_SCORES = 3,
    TAG_HASH = 4,
    TAG_ZSET = 5,
    TAG_MODULE_UNFRAMED = 6,
    TAG_MODULE = 7,
    TAG_HASH_ZIPMAP = 9,
    TAG_LIST_ZIPLIST = 10,
    TAG_SET_INTSET = 11,
    TAG_ZSET_ZIPLIST = 12,
    TAG_HASH_ZIPLIST = 13,
    TAG_LIST_OF_ZIPLISTS = 14,
    TAG_STREAM_BASIC = 15,
    TAG_HASH_LISTPACK = 16,
    TAG_ZSET_LISTPACK = 17,
    TAG_LIST_OF_NODES = 18,
    TAG_STREAM_COUNTED = 19, /* adds the counts of entries added and read */
    TAG_SET_LISTPACK = 20,
    TAG_STREAM = 21,              /* adds when each consumer was last active */
    TAG_HASH_TIMED_BY_BRAND = 22, /* Valkey's hash with deadlines, or that of Redis 7.4's previews */
    TAG_HASH_TIMED_PREVIEW = 23,  /* from here on, Redis only */
    TAG_HASH_TIMED = 24,
    TAG_HASH_TIMED_LISTPACK = 25,
    TAG_STREAM_PRODUCERS = 26, /* adds idempotent producers */
    TAG_STREAM_NACKS = 27,     /* adds entries that were handed back */
    TAG_ARRAY = 28,
    /* These stand for no value. */
    TAG_BY_BRAND = 243, /* Redis: modules' notes on the next key; Valkey: cluster slots being imported */
    TAG_SLOT_SIZES = 244,
    TAG_LIBRARY = 245,
    TAG_MODULE_STATE = 247,
    TAG_IDLE = 248,
    TAG_FREQUENCY = 249,
    TAG_PROPERTY = 250,
    TAG_DB_SIZE = 251,
    TAG_DEADLINE_MS = 252,
    TAG_DEADLINE_SECONDS = 253,
    TAG_DB = 254,
    TAG_END = 255,
};

/* The first byte of a length or a string. */
enum rdb_lead {
    LEAD_14_BITS = 0x40, /* a smaller one is the length itself */
    LEAD_32_BITS = 0x80,
    LEAD_64_BITS = 0x81,
    LEAD_INT8 = 0xc0,
    LEAD_INT16 = 0xc1,
    LEAD_INT32 = 0xc2,
    LEAD_COMPRESSED = 0xc3,
};

enum rdb_list_node {
    LIST_NODE_ELEMENT = 1,
    LIST_NODE_LISTPACK = 2
};

enum rdb_stream_flag {
    STREAM_FLAG_DELETED = 1,
    STREAM_FLAG_SHARED_FIELDS = 2
};

/* Valkey's "no deadline" for a hash field. */
enum {
    VALKEY_NO_DEADLINE = -1
};

/* Continues a checksum, which starts at 0. ISA-L inverts the value on the way in and out; the format does not. */
static inline uint64_t rdb_checksum(uint64_t sum, struct slice bytes)
{
    return ~crc64_jones_refl(~sum, (const unsigned char *)bytes.ptr, bytes.len);
}

static inline bool rdb_version_is_known(unsigned version)
{
    return version <= RDB_VERSION_REDIS_NEWEST || version == RDB_VERSION_VALKEY;
}

/* Numbers of 1 to 8 bytes. */
static inline uint64_t from_little_endian(const char *bytes, size_t size)
{
    uint64_t number = 0;
    memcpy(&number, bytes, size);
    return number;
}

static inline int64_t from_signed_little_endian(const char *bytes, size_t size)
{
    size_t spare_bits = 64 - 8 * size;
    return (int64_t)(from_little_endian(bytes, size) << spare_bits) >> spare_bits;
}

static inline uint64_t from_big_endian(const char *bytes, size_t size)
{
    return __builtin_bswap64(from_little_endian(bytes, size)) >> (64 - 8 * size);
}
