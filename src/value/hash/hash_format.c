/* Hashes in snapshots, rewritten logs and digests. */
#include "value/elements.h"
#include "value/format.h"
#include "value/hash/hash.h"

/* hash_earliest() may speak of a deadline that is gone. */
static int64_t earliest_field(const struct value *hash)
{
    int64_t earliest = NO_DEADLINE;
    if (hash_earliest(hash) == NO_DEADLINE)
        return earliest;
    struct hash_iter iter;
    hash_iter_start(&iter, hash, INT64_MIN);
    for (struct hash_field field; hash_next(&iter, &field);)
        earliest = LESSER(earliest, field.deadline);
    return earliest;
}

static unsigned hash_tag(const struct value *hash, enum rdb_dialect dialect)
{
    if (earliest_field(hash) == NO_DEADLINE)
        return TAG_HASH;
    return dialect == RDB_DIALECT_VALKEY ? TAG_HASH_TIMED_BY_BRAND : TAG_HASH_TIMED;
}

static void hash_save(struct output *output, const struct value *hash, unsigned tag)
{
    int64_t earliest = tag == TAG_HASH_TIMED ? earliest_field(hash) : 0;
    if (tag == TAG_HASH_TIMED)
        output_little_endian(output, (uint64_t)earliest, sizeof earliest);
    output_length(output, hash_count(hash));
    struct hash_iter iter;
    hash_iter_start(&iter, hash, INT64_MIN);
    for (struct hash_field field; hash_next(&iter, &field);) {
        bool is_timed = field.deadline != NO_DEADLINE;
        if (tag == TAG_HASH_TIMED)
            output_length(output, is_timed ? (uint64_t)(field.deadline - earliest) + 1 : 0);
        output_string(output, field.name);
        output_string(output, field.value);
        if (tag == TAG_HASH_TIMED_BY_BRAND)
            output_little_endian(output, (uint64_t)(is_timed ? field.deadline : VALKEY_NO_DEADLINE), sizeof(int64_t));
    }
}

/* Where a form of hash keeps the deadline of a field. */
enum deadline_place {
    DEADLINE_NOWHERE,
    DEADLINE_BEFORE, /* a length: 0, or one more than the time since the hash's earliest */
    DEADLINE_AFTER,  /* eight bytes */
    DEADLINE_PACKED, /* a third item: 0, or the time */
};

static enum deadline_place deadline_place(unsigned tag, unsigned version)
{
    if (tag == TAG_HASH_TIMED_BY_BRAND)
        return version == RDB_VERSION_VALKEY ? DEADLINE_AFTER : DEADLINE_BEFORE;
    if (tag == TAG_HASH_TIMED)
        return DEADLINE_BEFORE;
    return tag == TAG_HASH_TIMED_PREVIEW || tag == TAG_HASH_TIMED_LISTPACK ? DEADLINE_PACKED : DEADLINE_NOWHERE;
}

/* Valkey allows later deadlines than we do, but ours reach past the year 10000. */
static int64_t field_deadline(struct input *input, uint64_t time)
{
    if (time > INT64_MAX)
        return input_fail(input, "the deadline of a field is out of range");
    return LESSER((int64_t)time, HASH_MAX_DEADLINE);
}

static void take_field(struct elements *elements, enum deadline_place place, uint64_t earliest,
                       struct hash_field *field)
{
    struct input *input = &elements->decoder->input;
    uint64_t distance = place == DEADLINE_BEFORE ? input_length(input) : 0;
    field->deadline = distance ? field_deadline(input, earliest + distance - 1) : NO_DEADLINE;
    field->name = elements_take(elements, 0);
    field->value = elements_take(elements, 1);
    if (place == DEADLINE_AFTER || place == DEADLINE_PACKED) {
        int64_t time = elements->packed ? block_take_integer(&elements->block) : input_signed(input, sizeof time);
        if (time != (elements->packed ? 0 : VALKEY_NO_DEADLINE))
            field->deadline = field_deadline(input, (uint64_t)time);
    }
}

static struct value hash_decode(struct decoder *decoder, unsigned tag)
{
    struct input *input = &decoder->input;
    enum deadline_place place = deadline_place(tag, input->version);
    /* The previews wrote no earliest deadline, and their distances are the times themselves. */
    uint64_t earliest = tag >= TAG_HASH_TIMED ? (uint64_t)input_signed(input, sizeof earliest) : 1;
    struct elements elements = elements_open(decoder, tag, place == DEADLINE_NOWHERE ? 2 : 3);
    struct value hash = hash_new(decoder->values, elements.expected);
    bool distinct = true;
    while (distinct && elements_next(&elements)) {
        struct hash_field field;
        take_field(&elements, place, earliest, &field);
        if (field.deadline > decoder->gone_until)
            distinct = hash_load(decoder->values, &hash, field.name, field.value, field.deadline);
    }
    if (!distinct || !hash_load_end(decoder->values, &hash))
        input_fail(input, FAULT_DUPLICATE);
    return hash;
}

static bool hash_rewrite(struct rewriter *rewriter, const struct value *hash)
{
    struct hash_iter iter;
    hash_iter_start(&iter, hash, INT64_MIN);
    for (struct hash_field field; hash_next(&iter, &field);) {
        rewrite_elements(rewriter, "HSET", (struct slice[]){ field.name, field.value }, 2);
        if (field.deadline == NO_DEADLINE)
            continue;
        char digits[INT_TEXT_MAX];
        rewrite_end_elements(rewriter);
        REWRITE_COMMAND(rewriter, SLICE("HPEXPIREAT"), rewriter->key, format_int(digits, field.deadline),
                        SLICE("FIELDS"), SLICE("1"), field.name);
    }
    return true;
}

static void hash_digest(struct digest *digest, const struct value *hash)
{
    struct hash_iter iter;
    hash_iter_start(&iter, hash, INT64_MIN);
    for (struct hash_field field; hash_next(&iter, &field);) {
        struct digest pair = digest_pair(field.name, field.value);
        if (field.deadline != NO_DEADLINE)
            digest_add_unordered(&pair, SLICE("!!hexpire!!"));
        digest_add_unordered(digest, digest_bytes(&pair));
    }
}

VALUE_FORMAT(hash, 4,
             TAG_BIT(TAG_HASH) | TAG_BIT(TAG_HASH_ZIPMAP) | TAG_BIT(TAG_HASH_ZIPLIST) | TAG_BIT(TAG_HASH_LISTPACK) |
                 TAG_BIT(TAG_HASH_TIMED_BY_BRAND) | TAG_BIT(TAG_HASH_TIMED_PREVIEW) | TAG_BIT(TAG_HASH_TIMED) |
                 TAG_BIT(TAG_HASH_TIMED_LISTPACK));
