/* Sorted sets in snapshots, rewritten logs and digests. */
#include <math.h>

#include "value/elements.h"
#include "value/format.h"
#include "value/zset/zset.h"

/* In place of the length of a score that is spelled out. */
enum {
    SCORE_NAN = 253,
    SCORE_INFINITY = 254,
    SCORE_MINUS_INFINITY = 255
};

static unsigned zset_tag(const struct value *zset UNUSED, enum rdb_dialect dialect UNUSED)
{
    return TAG_ZSET;
}

static void zset_save(struct output *output, const struct value *zset, unsigned tag UNUSED)
{
    output_length(output, zset_count(zset));
    struct zset_iter iter;
    zset_walk(zset, zset_span_all(zset), false, &iter);
    for (struct zset_item item; zset_next(&iter, &item);) {
        uint64_t bits;
        memcpy(&bits, &item.score, sizeof bits);
        output_string(output, item.member);
        output_little_endian(output, bits, sizeof bits);
    }
}

static double score_of(struct slice text)
{
    double score;
    return parse_double(text, &score) ? score : NAN;
}

static double take_score(struct elements *elements, unsigned tag)
{
    struct input *input = &elements->decoder->input;
    if (elements->packed) {
        struct block_item item = block_take(&elements->block);
        return item.is_integer ? (double)item.integer : score_of(item.bytes);
    }
    if (tag == TAG_ZSET) {
        int64_t bits = input_signed(input, sizeof bits);
        double score;
        memcpy(&score, &bits, sizeof score);
        return score;
    }
    unsigned length = input_byte(input);
    if (length >= SCORE_NAN)
        return length == SCORE_INFINITY ? INFINITY : length == SCORE_MINUS_INFINITY ? -INFINITY : NAN;
    return score_of(input_bytes(input, length));
}

static struct value zset_decode(struct decoder *decoder, unsigned tag)
{
    struct elements elements = elements_open(decoder, tag, 2);
    struct value zset = zset_new();
    zset_expect(decoder->values, &zset, elements.expected);
    while (elements_next(&elements)) {
        struct slice member = elements_take(&elements, 0);
        double score = take_score(&elements, tag);
        if (isnan(score))
            input_fail(&decoder->input, "a score is not a number");
        else if (!zset_set(decoder->values, &zset, member, score))
            input_fail(&decoder->input, FAULT_DUPLICATE);
    }
    return zset;
}

static bool zset_rewrite(struct rewriter *rewriter, const struct value *zset)
{
    struct zset_iter iter;
    zset_walk(zset, zset_span_all(zset), false, &iter);
    for (struct zset_item item; zset_next(&iter, &item);) {
        char digits[DOUBLE_TEXT_MAX];
        rewrite_elements(rewriter, "ZADD", (struct slice[]){ format_double(digits, item.score), item.member }, 2);
    }
    return true;
}

static void zset_digest(struct digest *digest, const struct value *zset)
{
    struct zset_iter iter;
    zset_walk(zset, zset_span_all(zset), false, &iter);
    for (struct zset_item item; zset_next(&iter, &item);) {
        char digits[DOUBLE_TEXT_MAX];
        struct digest pair = digest_pair(item.member, format_double(digits, item.score));
        digest_add_unordered(digest, digest_bytes(&pair));
    }
}

VALUE_FORMAT(zset, 3,
             TAG_BIT(TAG_ZSET) | TAG_BIT(TAG_ZSET_TEXT_SCORES) | TAG_BIT(TAG_ZSET_ZIPLIST) |
                 TAG_BIT(TAG_ZSET_LISTPACK));
