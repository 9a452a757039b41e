#include "search/pipeline.h"

#include "base/heap.h"

struct group {
    struct datum *row; /* its keys, and in the end its results */
    struct slice name; /* in `group_by_key` */
    struct reduction reductions[];
};

static struct datum *new_row(const struct pipeline *pipeline)
{
    return mem_zalloc((pipeline->columns.count + 1) * sizeof(struct datum));
}

void pipeline_free_row(const struct pipeline *pipeline, struct datum *row)
{
    for (size_t i = 0; row && i < pipeline->columns.count; i++)
        datum_free(row[i]);
    mem_free(row);
}

static void free_group(const struct pipeline *pipeline, const struct step *step, struct group *group)
{
    if (!group)
        return;
    for (size_t i = 0; i < step->reducers.count; i++)
        reduction_free(&group->reductions[i]);
    pipeline_free_row(pipeline, group->row);
    mem_free(group);
}

void pipeline_free(struct pipeline *pipeline)
{
    ARRAY_EACH(step, &pipeline->steps) {
        ARRAY_EACH(group, &step->groups)
            free_group(pipeline, step, *group);
        ARRAY_EACH(held, &step->held)
            pipeline_free_row(pipeline, held->row);
        if (step->group_by_key)
            map_free(step->group_by_key);
        expr_free(step->expr);
        ARRAY_FREE(&step->groups);
        ARRAY_FREE(&step->held);
        ARRAY_FREE(&step->keys);
        ARRAY_FREE(&step->reducers);
    }
    ARRAY_EACH(column, &pipeline->columns) {
        slice_free(column->name);
        locator_free(&column->locator);
    }
    ARRAY_FREE(&pipeline->steps);
    ARRAY_FREE(&pipeline->columns);
    selection_free(&pipeline->nearest);
    buf_free(&pipeline->error);
}

static void add_pair(void *context, struct slice name, struct slice value)
{
    datum_list *pairs = context;
    ARRAY_PUSH(pairs, datum_of_string(name));
    ARRAY_PUSH(pairs, datum_of_string(value));
}

static struct datum load_column(const struct pipeline *pipeline, const struct column *column,
                                const struct source *source)
{
    if (column->origin == COLUMN_WHOLE) {
        datum_list pairs = { 0 };
        source_each(source, pipeline->form, add_pair, &pairs);
        return datum_of_list(&pairs);
    }
    struct datum value = source_load(source, &column->locator, column->is_operand ? LOAD_TYPED : pipeline->form);
    struct datum changed;
    double number;
    if (column->is_numeric && datum_to_number(value, &number)) {
        changed = datum_of_number(number);
    } else if (column->is_folded && value.kind == DATUM_STRING) {
        struct buf lower = { 0 };
        words_append_lower(&lower, datum_string(value));
        changed = datum_of_buf(&lower);
    } else {
        return value;
    }
    datum_free(value);
    return changed;
}

static struct datum *row_of(const struct pipeline *pipeline, const struct document *document)
{
    const struct matcher *matcher = pipeline->matcher;
    struct datum *row = new_row(pipeline);
    struct source source = { 0 };
    for (size_t i = 0; i < pipeline->columns.count; i++) {
        const struct column *column = &pipeline->columns.items[i];
        if (column->origin == COLUMN_SCORE)
            row[i] = datum_of_number(judge_score(&matcher->query, matcher->index, document, matcher->scorer));
        else if (column->origin == COLUMN_DISTANCE)
            row[i] = matcher_yield(column->clause, document);
        else if (column->origin != COLUMN_COMPUTED && (source.entry || matcher_open(matcher, document, &source)))
            row[i] = load_column(pipeline, column, &source);
    }
    return row;
}

/* The nearest are found first. Each is then given through the matcher, which checks that it still matches. */
static enum progress next_nearest(struct pipeline *pipeline, int64_t deadline, const struct document **document)
{
    if (!pipeline->has_nearest && !(pipeline->has_nearest = selection_run(&pipeline->nearest, deadline)))
        return PROGRESS_WAIT;
    while (pipeline->next_nearest < pipeline->nearest.best.count) {
        if ((*document = matcher_confirm(pipeline->matcher, pipeline->nearest.best.items[pipeline->next_nearest++].id)))
            return PROGRESS_READY;
    }
    return PROGRESS_END;
}

static enum progress next_match(struct pipeline *pipeline, int64_t deadline, struct datum **row)
{
    const struct document *document;
    enum progress progress = pipeline->matcher->query.nearest
                                 ? next_nearest(pipeline, deadline, &document)
                                 : matcher_next(pipeline->matcher, true, deadline, &document);
    if (progress == PROGRESS_READY) {
        *row = row_of(pipeline, document);
        pipeline->matches++;
    }
    return progress;
}

static size_t row_memory(const struct pipeline *pipeline, const struct datum *row)
{
    size_t bytes = sizeof(struct held_row);
    for (size_t i = 0; i < pipeline->columns.count; i++)
        bytes += datum_memory(row[i]);
    return bytes;
}

static void count_held(struct pipeline *pipeline, size_t bytes)
{
    if ((pipeline->held_bytes += bytes) > PIPELINE_MAX_BYTES)
        search_fail(&pipeline->error, "An aggregation may hold at most %d bytes to sort and group", PIPELINE_MAX_BYTES);
}

/* Each combination of the items of the keys that are arrays is a group, and `combination` numbers them. */
static struct datum key_item(const struct datum *key, size_t *combination)
{
    size_t count;
    const struct datum *items = datum_items(key, &count);
    if (count == 0)
        return NULL_DATUM;
    struct datum item = items[*combination % count];
    *combination /= count;
    return item;
}

static struct group *find_group(struct pipeline *pipeline, struct step *step, const struct datum *row,
                                size_t combination, struct buf *name)
{
    size_t rest = combination;
    name->len = 0;
    ARRAY_EACH(key, &step->keys)
        datum_append_key(name, key_item(&row[key->column], &rest));
    struct group *group = map_get(step->group_by_key, buf_slice(name));
    if (group)
        return group;
    group = mem_zalloc(sizeof *group + step->reducers.count * sizeof(struct reduction));
    group->row = new_row(pipeline);
    for (size_t i = 0; i < step->keys.count; i++)
        group->row[step->column + i] = datum_copy(key_item(&row[step->keys.items[i].column], &combination));
    group->name = map_set(step->group_by_key, buf_slice(name), group);
    ARRAY_PUSH(&step->groups, group);
    count_held(pipeline, row_memory(pipeline, group->row) + mem_size(group) + name->len);
    return group;
}

static void add_to_groups(struct pipeline *pipeline, struct step *step, const struct datum *row)
{
    struct dict_env *dicts = pipeline->matcher->indexer->keys->values->dicts;
    if (!step->group_by_key)
        step->group_by_key = map_new(dicts, NULL);
    size_t combinations = 1;
    ARRAY_EACH(key, &step->keys) {
        size_t count;
        datum_items(&row[key->column], &count);
        if ((combinations *= GREATER(count, 1)) > PIPELINE_MAX_GROUPS_PER_ROW) {
            search_fail(&pipeline->error, "A row may belong to at most %d groups", PIPELINE_MAX_GROUPS_PER_ROW);
            return;
        }
    }
    struct buf name = { 0 };
    for (size_t combination = 0; combination < combinations && pipeline->error.len == 0; combination++) {
        struct group *group = find_group(pipeline, step, row, combination, &name);
        for (size_t i = 0; i < step->reducers.count; i++)
            count_held(pipeline, reducer_add(&step->reducers.items[i], &group->reductions[i], row, dicts));
    }
    buf_free(&name);
}

static struct group *take_group(struct step *step)
{
    struct group *group = step->groups.items[step->given];
    step->groups.items[step->given] = NULL;
    map_delete(step->group_by_key, group->name);
    return group;
}

static enum progress give_group(struct pipeline *pipeline, struct step *step, struct datum **row)
{
    if (step->given == step->groups.count)
        return PROGRESS_END;
    struct group *group = take_group(step);
    *row = group->row;
    group->row = NULL;
    for (size_t i = 0; i < step->reducers.count; i++)
        (*row)[step->reducers.items[i].output] = reducer_result(&step->reducers.items[i], &group->reductions[i]);
    free_group(pipeline, step, group);
    return PROGRESS_READY;
}

static int compare_rows(const void *left, const void *right, void *context)
{
    const struct held_row *a = left;
    const struct held_row *b = right;
    ARRAY_EACH(key, &((const struct step *)context)->keys) {
        int order = datum_order(a->row[key->column], b->row[key->column], key->descending);
        if (order != 0)
            return order;
    }
    return (a->arrival > b->arrival) - (a->arrival < b->arrival);
}

static void hold_row(struct pipeline *pipeline, struct step *step, struct datum *row)
{
    struct held_row held = { row, step->taken };
    HEAP_PUSH(&step->held, held, compare_rows, step);
    count_held(pipeline, row_memory(pipeline, row));
    if (step->held.count <= step->limit)
        return;
    row = HEAP_POP(&step->held, compare_rows, step).row;
    pipeline->held_bytes -= row_memory(pipeline, row);
    pipeline_free_row(pipeline, row);
}

static struct datum *take_sorted(struct step *step)
{
    struct datum *row = step->held.items[step->given].row;
    step->held.items[step->given].row = NULL;
    return row;
}

/* Heapsort, which can pause after any row. */
static enum progress give_sorted(struct pipeline *pipeline, struct step *step, int64_t deadline, struct datum **row)
{
    while (step->sorted < step->held.count) {
        heap_move_top_to_end(step->held.items, step->held.count - step->sorted++, sizeof *step->held.items,
                             compare_rows, step);
        if (matcher_time_is_up(pipeline->matcher, deadline))
            return PROGRESS_WAIT;
    }
    if (step->given == step->held.count)
        return PROGRESS_END;
    *row = take_sorted(step);
    return PROGRESS_READY;
}

/* Takes over the row, unless it returns true to pass it on. */
static bool take_row(struct pipeline *pipeline, struct step *step, struct datum *row)
{
    bool passes = false;
    step->taken++;
    if (step->kind == STEP_SORT) {
        hold_row(pipeline, step, row);
        return false;
    }
    if (step->kind == STEP_GROUP) {
        add_to_groups(pipeline, step, row);
    } else if (step->kind == STEP_LIMIT) {
        passes = step->taken > step->offset && step->limit > 0;
    } else {
        struct datum value = expr_evaluate(step->expr, row);
        passes = step->kind == STEP_APPLY || datum_is_true(value);
        datum_free(step->kind == STEP_APPLY ? row[step->column] : value);
        if (step->kind == STEP_APPLY)
            row[step->column] = value;
    }
    if (!passes)
        pipeline_free_row(pipeline, row);
    return passes;
}

static enum progress pull(struct pipeline *pipeline, size_t steps, int64_t deadline, struct datum **row);

static enum progress run_step(struct pipeline *pipeline, size_t index, int64_t deadline, struct datum **row)
{
    struct step *step = &pipeline->steps.items[index];
    /* A limit of none reads on, for the total. */
    while (!step->has_all && (step->kind != STEP_LIMIT || step->limit == 0 || step->given < step->limit)) {
        enum progress progress = pull(pipeline, index, deadline, row);
        step->has_all = progress == PROGRESS_END;
        if (progress == PROGRESS_WAIT || (progress == PROGRESS_READY && take_row(pipeline, step, *row)))
            return progress;
        if (matcher_time_is_up(pipeline->matcher, deadline))
            return PROGRESS_WAIT;
    }
    if (step->kind == STEP_GROUP)
        return give_group(pipeline, step, row);
    return step->kind == STEP_SORT ? give_sorted(pipeline, step, deadline, row) : PROGRESS_END;
}

/* A row that has been through so many steps. */
static enum progress pull(struct pipeline *pipeline, size_t steps, int64_t deadline, struct datum **row)
{
    if (pipeline->error.len > 0)
        return PROGRESS_END;
    if (steps == 0)
        return next_match(pipeline, deadline, row);
    enum progress progress = run_step(pipeline, steps - 1, deadline, row);
    pipeline->steps.items[steps - 1].given += progress == PROGRESS_READY;
    return progress;
}

enum progress pipeline_next(struct pipeline *pipeline, int64_t deadline, struct datum **row)
{
    return pull(pipeline, pipeline->steps.count, deadline, row);
}

bool pipeline_drain(struct pipeline *pipeline, int64_t deadline)
{
    ARRAY_EACH(step, &pipeline->steps) {
        for (; step->given < step->groups.count + step->held.count; step->given++) {
            if (matcher_time_is_up(pipeline->matcher, deadline))
                return false;
            if (step->kind == STEP_GROUP)
                free_group(pipeline, step, take_group(step));
            else
                pipeline_free_row(pipeline, take_sorted(step));
        }
    }
    return true;
}

size_t pipeline_total(const struct pipeline *pipeline)
{
    size_t total = pipeline->matches;
    ARRAY_EACH(step, &pipeline->steps) {
        if (step->kind == STEP_GROUP || step->kind == STEP_FILTER)
            total = step->kind == STEP_GROUP ? step->groups.count : step->given;
    }
    return total;
}
