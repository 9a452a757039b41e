#include "value/stream/stream_group.h"

#include <setjmp.h>
#include <stdarg.h>

#include <cmocka.h>

#include "base/mem.h"
#include "base/random.h"
#include "base/slab.h"

enum {
    MAX_ENTRIES = 8000,
    MAX_PAIRS = 3,
    FILLER_BYTES = 20000,
};

/* An entry's words follow from its ID. */
struct model {
    struct value_env env;
    struct value value;
    struct stream *stream;
    struct stream_id ids[MAX_ENTRIES];
    size_t count;
    char filler[FILLER_BYTES + MAX_PAIRS];
};

static size_t words_for(const struct model *model, struct stream_id id, struct slice words[2 * MAX_PAIRS])
{
    uint64_t shape = (id.ms * 31 + id.seq) % 1009;
    size_t pairs = shape % 5 ? 2 : 1 + shape % MAX_PAIRS;
    for (size_t i = 0; i < pairs; i++) {
        words[2 * i] = (struct slice){ model->filler + i, shape % 7 ? 4 : shape % 3 };
        words[2 * i + 1] = (struct slice){ model->filler + i, shape == 1 ? FILLER_BYTES : shape % 140 };
    }
    return pairs;
}

static void append(struct model *model, struct stream_id id)
{
    struct slice words[2 * MAX_PAIRS];
    size_t pairs = words_for(model, id, words);
    assert_true(stream_append(&model->env, model->stream, id, words, pairs));
    assert_false(stream_append(&model->env, model->stream, id, words, pairs));
    model->ids[model->count++] = id;
}

static void append_next(struct model *model)
{
    struct stream_id id = model->stream->history.last_id;
    if (random_below(8) == 0)
        id = (struct stream_id){ id.ms + 1 + (random_next() >> (24 + random_below(40))),
                                 random_below(2) * (UINT64_MAX - 3) };
    else
        stream_id_increment(&id);
    append(model, id);
}

static void forget(struct model *model, size_t index, size_t count)
{
    model->count -= count;
    memmove(model->ids + index, model->ids + index + count, (model->count - index) * sizeof *model->ids);
}

static void assert_entry(const struct model *model, struct stream_entry *entry, struct stream_id id)
{
    struct slice words[2 * MAX_PAIRS], field, value;
    size_t pairs = words_for(model, id, words);
    assert_true(stream_id_equal(entry->id, id));
    assert_int_equal(entry->pairs, pairs);
    for (size_t i = 0; i < pairs; i++) {
        stream_entry_read(entry, &field, &value);
        assert_true(slice_equal(field, words[2 * i]) && slice_equal(value, words[2 * i + 1]));
    }
}

static void check_range(const struct model *model, const struct stream *stream, struct stream_id min,
                        struct stream_id max)
{
    for (int reverse = 0; reverse < 2; reverse++) {
        struct stream_iter iter;
        struct stream_entry entry;
        stream_walk(stream, min, max, reverse, &iter);
        for (size_t i = 0; i < model->count; i++) {
            struct stream_id id = model->ids[reverse ? model->count - 1 - i : i];
            if (stream_id_less(id, min) || stream_id_less(max, id))
                continue;
            assert_true(stream_next(&iter, &entry));
            assert_entry(model, &entry, id);
        }
        assert_false(stream_next(&iter, &entry));
    }
}

static void check(const struct model *model, const struct stream *stream)
{
    assert_int_equal(stream->length, model->count);
    assert_true(stream_id_equal(stream->first_id, model->count ? model->ids[0] : STREAM_ID_MIN));
    assert_true(stream_id_equal(stream_top_id(stream), model->count ? model->ids[model->count - 1] : STREAM_ID_MIN));
    check_range(model, stream, STREAM_ID_MIN, STREAM_ID_MAX);
}

static struct stream_id id_near_an_entry(const struct model *model)
{
    struct stream_id id = model->ids[random_below(model->count)];
    if (random_below(2))
        (random_below(2) ? stream_id_increment : stream_id_decrement)(&id);
    return id;
}

static void trim_at_random(struct model *model)
{
    size_t wanted = random_below(model->count / 8 + 1);
    struct stream_trim trim = { .whole_blocks = random_below(2),
                                .by_id = random_below(2),
                                .min_id = model->ids[wanted] };
    trim.max_length = trim.by_id ? 0 : model->count - wanted;
    size_t removed = stream_trim(model->stream, &trim);
    assert_in_range(removed, trim.whole_blocks ? 0 : wanted, wanted);
    forget(model, 0, removed);
}

static void change_at_random(struct model *model)
{
    uint64_t choice = model->count ? random_below(200) : 0;
    if (choice < 140) {
        append_next(model);
    } else if (choice < 196) {
        size_t index = choice < 150 ? model->count - 1 : random_below(model->count);
        assert_true(stream_delete(model->stream, model->ids[index]));
        assert_false(stream_find(model->stream, model->ids[index], NULL));
        forget(model, index, 1);
    } else if (choice < 197) {
        trim_at_random(model);
    } else {
        check_range(model, model->stream, id_near_an_entry(model), id_near_an_entry(model));
    }
}

static int start(void **state)
{
    struct model *model = MEM_NEW(struct model);
    model->env.options = (struct value_options){ .stream_block_entries = 10 };
    model->value = stream_new();
    model->stream = stream_of(&model->value);
    random_seed(3);
    for (size_t i = 0; i < sizeof model->filler; i++)
        model->filler[i] = (char)random_next();
    *state = model;
    return 0;
}

static int finish(void **state)
{
    struct model *model = *state;
    stream_kind.free(&model->value);
    mem_free(model);
    assert_int_equal(slab_usage().live, 0);
    return 0;
}

static void random_changes_match_the_model(void **state)
{
    static const int64_t limits[][2] = { { 1, 0 }, { 3, 0 }, { 100, 4096 }, { 0, 300 }, { 0, 0 } };
    struct model *model = *state;
    for (size_t i = 0; i < ARRAY_LEN(limits); i++) {
        model->env.options =
            (struct value_options){ .stream_block_entries = limits[i][0], .stream_block_bytes = limits[i][1] };
        for (size_t step = 0; step < 4000; step++)
            change_at_random(model);
        for (uint64_t cursor = stream_kind.compact(&model->value, 0); cursor != 0;)
            cursor = stream_kind.compact(&model->value, cursor);
        check(model, model->stream);
        struct value copy = stream_kind.copy(&model->env, &model->value);
        check(model, stream_of(&copy));
        stream_kind.free(&copy);
    }
}

static void append_up_to(struct model *model, uint64_t last_ms)
{
    for (uint64_t ms = 1; ms <= last_ms; ms++)
        append(model, (struct stream_id){ ms, 0 });
}

static void a_rough_trim_goes_by_whole_blocks_within_its_limit(void **state)
{
    struct model *model = *state;
    append_up_to(model, 95);
    assert_int_equal(stream_trim(model->stream, &(struct stream_trim){ .max_length = 86, .whole_blocks = true }), 0);
    assert_int_equal(stream_trim(model->stream, &(struct stream_trim){ .max_length = 70, .whole_blocks = true }), 20);
    assert_int_equal(stream_trim(model->stream, &(struct stream_trim){ .limit = 39, .whole_blocks = true }), 30);
    assert_int_equal(stream_trim(model->stream, &(struct stream_trim){ .whole_blocks = true }), 45);
    assert_int_equal(model->stream->blocks.count, 0);
}

static void the_last_id_may_go_back_below_deleted_entries(void **state)
{
    struct model *model = *state;
    append_up_to(model, 5);
    assert_false(stream_restore_history(model->stream, &(struct stream_history){ .last_id = { 4, 9 } }));
    while (model->count > 2)
        assert_true(stream_delete(model->stream, model->ids[--model->count]));
    assert_true(stream_restore_history(model->stream, &(struct stream_history){ .last_id = { 2, 0 } }));
    append(model, (struct stream_id){ 3, 0 });
    append(model, (struct stream_id){ 4, 0 });
    check(model, model->stream);
    check_range(model, model->stream, (struct stream_id){ 2, 1 }, STREAM_ID_MAX);
    assert_int_equal(stream_trim(model->stream, &(struct stream_trim){ .by_id = true, .min_id = { 4, 0 } }), 3);
}

static void an_oversized_entry_is_refused(void **state)
{
    struct model *model = *state;
    const struct slice words[] = { { "", STREAM_ENTRY_MAX / 2 }, { "", STREAM_ENTRY_MAX / 2 } };
    assert_false(stream_entry_fits(words, 1));
    assert_false(stream_append(&model->env, model->stream, STREAM_ID_MAX, words, 1));
    check(model, model->stream);
}

static void check_owners(const struct stream_group *group, struct stream_consumer *const *owners, size_t count)
{
    size_t owned = 0, listed = 0;
    for (size_t i = 0; i < count; i++) {
        const struct stream_pending *pending = stream_pending_find(group, (struct stream_id){ i / 50, i % 50 });
        assert_int_equal(pending != NULL, owners[i] != NULL);
        assert_true(!pending || !owners[i] || slice_equal(pending->consumer->name, owners[i]->name));
        owned += pending != NULL;
    }
    TREE_EACH(const struct stream_consumer, consumer, &group->consumers) {
        TREE_EACH(const struct stream_pending, pending, &consumer->pending)
            listed += pending->consumer == consumer;
    }
    assert_int_equal(group->pending.count, owned);
    assert_int_equal(listed, owned);
}

static void pending_entries_have_one_owner_each(void **state)
{
    struct model *model = *state;
    struct stream_consumer *owners[1000] = { 0 };
    struct stream_group *group = stream_group_add(model->stream, SLICE("g"), STREAM_ID_MIN, 0);
    for (size_t step = 0; step < 20000; step++) {
        struct slice name = slice_head(SLICE("consumer\0\0one"), random_below(14));
        struct stream_consumer *consumer = stream_consumer_find(group, name);
        if (!consumer)
            consumer = stream_consumer_add(group, name, 0);
        size_t index = random_below(ARRAY_LEN(owners));
        struct stream_id id = { index / 50, index % 50 };
        if (step % 500 == 0) {
            for (size_t i = 0; i < ARRAY_LEN(owners); i++)
                owners[i] = owners[i] == consumer ? NULL : owners[i];
            stream_consumer_remove(group, consumer);
        } else if (random_below(3) == 0) {
            assert_int_equal(stream_pending_remove(group, id), owners[index] != NULL);
            owners[index] = NULL;
        } else {
            assert_int_equal(stream_pending_add(group, NULL, id) == NULL, owners[index] != NULL);
            stream_pending_assign(stream_pending_find(group, id), owners[index] = consumer);
        }
    }
    check_owners(group, owners, ARRAY_LEN(owners));
    struct value copy = stream_kind.copy(&model->env, &model->value);
    check_owners(stream_group_find(stream_of(&copy), SLICE("g")), owners, ARRAY_LEN(owners));
    assert_true(stream_kind.blocks(&copy) > group->pending.count);
    assert_true(stream_kind.memory(&copy, 0) > group->pending.count * sizeof(struct stream_pending));
    stream_kind.free(&copy);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup_teardown(random_changes_match_the_model, start, finish),
        cmocka_unit_test_setup_teardown(a_rough_trim_goes_by_whole_blocks_within_its_limit, start, finish),
        cmocka_unit_test_setup_teardown(the_last_id_may_go_back_below_deleted_entries, start, finish),
        cmocka_unit_test_setup_teardown(an_oversized_entry_is_refused, start, finish),
        cmocka_unit_test_setup_teardown(pending_entries_have_one_owner_each, start, finish),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
