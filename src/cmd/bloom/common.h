/* What the files of the BF commands share. */
#pragma once

#include "cmd/services.h"
#include "exec/call.h"
#include "keyspace/evict.h"
#include "value/bloom/bloom.h"

#define ERR_NO_FILTER "ERR not found"

/* Asking how much memory there is takes system calls, which a filter of this size does without. */
#define BLOOM_ALWAYS_FITS MIB

/* The most that a new filter or layer may take: a command of a few bytes must not exhaust the machine, or evict every
 * key. */
static inline size_t call_bloom_size_max(const struct call *call)
{
    if (call->client->flags & CLIENT_REPLAYS)
        return SIZE_MAX;
    size_t total = mem_machine_total();
    size_t room = total - LESSER(mem_used(), total);
    size_t bound = eviction_bound(call->services->eviction);
    return GREATER(bound > 0 ? LESSER(bound, room) : room, BLOOM_ALWAYS_FITS);
}

#define BLOOM_READS \
    .flags = CMD_READONLY | CMD_FAST, .acl = ACL_BLOOM, .keys = { KEY_AT(1, KEY_RO | KEY_ACCESS) }, .since = "8.0.0"
#define BLOOM_WRITES \
    .flags = CMD_WRITE | CMD_DENYOOM, .acl = ACL_BLOOM, .keys = { KEY_AT(1, KEY_RW | KEY_ACCESS | KEY_UPDATE) }, \
    .since = "8.0.0"
