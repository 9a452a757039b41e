/* BITOP. It works through the strings a block at a time, so that the result stays in the cache for all sources. */
#include <stdlib.h>

#include "base/mem.h"
#include "client/notify.h"
#include "cmd/services.h"
#include "cmd/string/access.h"
#include "ds/bits.h"
#include "value/string/string.h"

enum {
    FIRST_SOURCE = 3,
    BLOCK_SIZE = 8192
};

/* One stretch of the result, and the sources. A source reads as zeros past its end. */
struct block {
    uint8_t *out;
    size_t offset;
    size_t size;
    const struct slice *sources;
    size_t source_count;
};

struct formula {
    const char *name;
    void (*compute)(const struct block *block, enum bit_operation operation);
    enum bit_operation operation;
    size_t least_sources;
};

/* Applies the block's part of one source to `target`. */
static void apply(const struct block *block, enum bit_operation operation, uint8_t *target, size_t source)
{
    struct slice whole = block->sources[source];
    struct slice part = slice_head(slice_skip(whole, LESSER(block->offset, whole.len)), block->size);
    bit_loops()->combine(operation, target, (const uint8_t *)part.ptr, part.len);
    if (operation == BITS_AND || operation == BITS_ONLY_SOURCE)
        memset(target + part.len, 0, block->size - part.len);
}

static void fold_from(const struct block *block, enum bit_operation operation, size_t first)
{
    memset(block->out, operation == BITS_AND ? UINT8_MAX : 0, block->size);
    for (size_t i = first; i < block->source_count; i++)
        apply(block, operation, block->out, i);
}

static void fold_all(const struct block *block, enum bit_operation operation)
{
    fold_from(block, operation, 0);
}

static void invert(const struct block *block, enum bit_operation operation)
{
    memset(block->out, UINT8_MAX, block->size);
    apply(block, operation, block->out, 0);
}

static void first_against_rest(const struct block *block, enum bit_operation operation)
{
    fold_from(block, BITS_OR, 1);
    apply(block, operation, block->out, 0);
}

static void exactly_one(const struct block *block, enum bit_operation operation)
{
    uint8_t repeated[BLOCK_SIZE];
    uint8_t shared[BLOCK_SIZE];
    memset(block->out, 0, block->size);
    memset(repeated, 0, block->size);
    for (size_t i = 0; i < block->source_count; i++) {
        if (block->sources[i].len <= block->offset)
            continue;
        memcpy(shared, block->out, block->size);
        apply(block, BITS_AND, shared, i);
        bit_loops()->combine(BITS_OR, repeated, shared, block->size);
        apply(block, BITS_OR, block->out, i);
    }
    bit_loops()->combine(operation, block->out, repeated, block->size);
}

static const struct formula formulas[] = {
    { "AND", fold_all, BITS_AND, 1 },
    { "OR", fold_all, BITS_OR, 1 },
    { "XOR", fold_all, BITS_XOR, 1 },
    { "NOT", invert, BITS_XOR, 1 },
    { "DIFF", first_against_rest, BITS_ONLY_SOURCE, 2 },
    { "DIFF1", first_against_rest, BITS_ONLY_TARGET, 2 },
    { "ANDOR", first_against_rest, BITS_AND, 2 },
    { "ONE", exactly_one, BITS_ONLY_TARGET, 1 },
};

/* Is this an operation that Redis 7.2 and Valkey lack, and so cannot replay? */
static bool is_newer(const struct formula *formula)
{
    return formula->compute == first_against_rest || formula->compute == exactly_one;
}

/* Returns NULL after sending an error. */
static const struct formula *parse_formula(struct call *call)
{
    size_t source_count = call->argc - FIRST_SOURCE;
    const struct formula *formula = formulas;
    while (formula < formulas + ARRAY_LEN(formulas) && !slice_is(call->argv[1], formula->name))
        formula++;
    if (formula == formulas + ARRAY_LEN(formulas))
        call_fail(call, ERR_SYNTAX);
    else if (formula->compute == invert && source_count != 1)
        call_fail(call, "ERR BITOP NOT must be called with a single source key.");
    else if (source_count < formula->least_sources)
        call_failf(call, "ERR BITOP %s must be called with at least two source keys.", formula->name);
    else
        return formula;
    return NULL;
}

static bool find_sources(struct call *call, struct slice *sources, size_t *longest)
{
    for (size_t i = 0; i < call->argc - FIRST_SOURCE; i++) {
        struct entry *entry;
        if (!call_read_string(call, call->argv[FIRST_SOURCE + i], &entry))
            return false;
        sources[i] = string_or_empty(entry);
        *longest = GREATER(*longest, sources[i].len);
    }
    return true;
}

static int longer_first(const void *left, const void *right)
{
    const struct slice *a = left, *b = right;
    return (a->len < b->len) - (a->len > b->len);
}

/*
 * Only the first source's position matters. Of the other sources that have ended, one is enough, as all read as zeros.
 */
static struct value compute(const struct formula *formula, struct slice *sources, size_t count, size_t length)
{
    qsort(sources + 1, count - 1, sizeof *sources, longer_first);
    struct value result = string_new_unset(length);
    uint8_t *out = (uint8_t *)string_edit(&result, length);
    for (size_t offset = 0; offset < length; offset += BLOCK_SIZE) {
        while (count > 2 && sources[count - 2].len <= offset)
            count--;
        struct block block = { out + offset, offset, LESSER(length - offset, (size_t)BLOCK_SIZE), sources, count };
        formula->compute(&block, formula->operation);
    }
    return result;
}

static void bitop_command(struct call *call)
{
    const struct formula *formula = parse_formula(call);
    if (!formula)
        return;
    struct slice key = call->argv[2];
    size_t count = call->argc - FIRST_SOURCE;
    struct slice *sources = mem_alloc(count * sizeof *sources);
    size_t length = 0;
    if (find_sources(call, sources, &length)) {
        if (length > 0) {
            notify_overwriting(call->services->notify, call->db, key, VALUE_STRING);
            const struct value *stored = call_store(call, key, compute(formula, sources, count, length));
            if (is_newer(formula))
                CALL_PROPAGATE(call, SLICE("SET"), key, string_bytes(stored));
            call_changed(call, key, EVENT_SET, 1);
        } else if (db_delete(call->db, key)) {
            if (is_newer(formula))
                CALL_PROPAGATE(call, SLICE("DEL"), key);
            call_changed(call, key, EVENT_DEL, 1);
        }
        reply_int(call->reply, (int64_t)length);
    }
    mem_free(sources);
}

static const struct command bitop_commands[] = {
    { .name = "bitop",
      .run = bitop_command,
      .arity = -4,
      .flags = CMD_WRITE | CMD_DENYOOM,
      .acl = ACL_BITMAP,
      .keys = { KEY_AT(2, KEY_OW | KEY_UPDATE), KEY_RANGE(3, -1, 1, KEY_RO | KEY_ACCESS) },
      .syntax = "(AND|OR|XOR|NOT|DIFF|DIFF1|ANDOR|ONE) destination:key key:key...",
      .since = "2.6.0",
      .complexity = "O(N) for N bytes",
      .summary = "Combines strings bit by bit and stores the result." },
};
COMMAND_GROUP("bitmap", bitop_commands);
