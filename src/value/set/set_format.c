/* Sets in snapshots, rewritten logs and digests. */
#include "value/elements.h"
#include "value/format.h"
#include "value/set/set.h"

static unsigned set_tag(const struct value *set UNUSED, enum rdb_dialect dialect UNUSED)
{
    return TAG_SET;
}

static void set_save(struct output *output, const struct value *set, unsigned tag UNUSED)
{
    output_length(output, set_count(set));
    struct set_iter iter;
    set_iter_start(&iter, set);
    for (struct slice member; set_next(&iter, &member);)
        output_string(output, member);
}

static struct value set_decode(struct decoder *decoder, unsigned tag)
{
    struct elements elements = elements_open(decoder, tag, 1);
    struct value set = set_new(decoder->values, elements.expected);
    bool distinct = true;
    while (distinct && elements_next(&elements))
        distinct = set_load(decoder->values, &set, elements_take(&elements, 0));
    if (!distinct || !set_load_end(decoder->values, &set))
        input_fail(&decoder->input, FAULT_DUPLICATE);
    return set;
}

static bool set_rewrite(struct rewriter *rewriter, const struct value *set)
{
    struct set_iter iter;
    set_iter_start(&iter, set);
    for (struct slice member; set_next(&iter, &member);)
        rewrite_elements(rewriter, "SADD", &member, 1);
    return true;
}

static void set_digest(struct digest *digest, const struct value *set)
{
    struct set_iter iter;
    set_iter_start(&iter, set);
    for (struct slice member; set_next(&iter, &member);)
        digest_add_unordered(digest, member);
}

VALUE_FORMAT(set, 2, TAG_BIT(TAG_SET) | TAG_BIT(TAG_SET_INTSET) | TAG_BIT(TAG_SET_LISTPACK));
