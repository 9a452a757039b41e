#include "search/reducer.h"

#include <math.h>

#include "base/random.h"

enum {
    SAMPLE_MAX = 1000
};

enum reducer_kind {
    REDUCE_COUNT,
    REDUCE_FIRST,
    REDUCE_DISTINCT,
    REDUCE_LIST,
    REDUCE_SAMPLE,
    /* The rest pass over what is not a number. */
    REDUCE_SUM,
    REDUCE_AVERAGE,
    REDUCE_MIN,
    REDUCE_MAX,
    REDUCE_DEVIATION,
    REDUCE_QUANTILE,
};

static const struct reducer_type {
    const char *name;
    enum reducer_kind kind;
} types[] = {
    { "COUNT", REDUCE_COUNT },
    { "FIRST_VALUE", REDUCE_FIRST },
    { "COUNT_DISTINCT", REDUCE_DISTINCT },
    { "COUNT_DISTINCTISH", REDUCE_DISTINCT },
    { "TOLIST", REDUCE_LIST },
    { "RANDOM_SAMPLE", REDUCE_SAMPLE },
    { "SUM", REDUCE_SUM },
    { "AVG", REDUCE_AVERAGE },
    { "MIN", REDUCE_MIN },
    { "MAX", REDUCE_MAX },
    { "STDDEV", REDUCE_DEVIATION },
    { "QUANTILE", REDUCE_QUANTILE },
};

static bool parse_property(struct arg_reader *list, const char *option, const struct expr_names *names, size_t *column)
{
    struct slice text;
    return arguments_text(list, option, &text) &&
           names->property(names->owner, property_name(text), column, list->error);
}

static bool parse_operands(struct reducer *reducer, struct arg_reader *list, const struct expr_names *names)
{
    const char *name = reducer->type->name;
    enum reducer_kind kind = reducer->type->kind;
    if (kind != REDUCE_COUNT && !parse_property(list, name, names, &reducer->input))
        return false;
    if (kind == REDUCE_QUANTILE || kind == REDUCE_SAMPLE)
        return arguments_double(list, name, 0, kind == REDUCE_SAMPLE ? SAMPLE_MAX : 1, &reducer->amount);
    if (kind != REDUCE_FIRST || !arguments_accept(list, "BY"))
        return true;
    reducer->is_ordered = parse_property(list, name, names, &reducer->order_by);
    reducer->descending = !arguments_accept(list, "ASC") && arguments_accept(list, "DESC");
    return reducer->is_ordered;
}

bool reducer_parse(struct reducer *reducer, struct arg_reader *arguments, const struct expr_names *names)
{
    struct slice name;
    if (!arguments_text(arguments, "REDUCE", &name))
        return false;
    for (size_t i = 0; i < ARRAY_LEN(types); i++) {
        if (!slice_is(name, types[i].name))
            continue;
        struct arg_reader list;
        *reducer = (struct reducer){ .type = &types[i] };
        return arguments_list(arguments, types[i].name, &list) && parse_operands(reducer, &list, names) &&
               (!arguments_left(&list) || arguments_reject(&list, NULL));
    }
    return search_fail(arguments->error, "No such reducer `%.*s`", QUOTED(name));
}

static void add_number(enum reducer_kind kind, struct reduction *reduction, double number)
{
    bool is_first = reduction->count++ == 0;
    if (kind == REDUCE_QUANTILE) {
        ARRAY_PUSH(&reduction->values, datum_of_number(number));
    } else if (kind == REDUCE_DEVIATION) { /* Welford's method, with the mean in `total` */
        double step = number - reduction->total;
        reduction->total += step / (double)reduction->count;
        reduction->squares += step * (number - reduction->total);
    } else if (kind == REDUCE_MIN || kind == REDUCE_MAX) {
        reduction->total = is_first ? number : (kind == REDUCE_MIN ? fmin : fmax)(reduction->total, number);
    } else {
        reduction->total += number;
    }
}

static void add_distinct(enum reducer_kind kind, struct reduction *reduction, struct datum value,
                         struct dict_env *dicts)
{
    struct buf key = { 0 };
    datum_append_key(&key, value);
    if (!reduction->seen)
        reduction->seen = map_new(dicts, NULL);
    if (!map_get(reduction->seen, buf_slice(&key))) {
        map_set(reduction->seen, buf_slice(&key), reduction);
        reduction->count++;
        if (kind == REDUCE_LIST)
            ARRAY_PUSH(&reduction->values, datum_copy(value));
    }
    buf_free(&key);
}

static void set_value(datum_list *values, size_t place, struct datum value)
{
    if (place == values->count)
        ARRAY_PUSH(values, NULL_DATUM);
    datum_free(values->items[place]);
    values->items[place] = datum_copy(value);
}

static void add_to_sample(struct reduction *reduction, struct datum value, size_t size)
{
    size_t place = reduction->count < size ? reduction->count : random_below(reduction->count + 1);
    reduction->count++;
    if (place < size)
        set_value(&reduction->values, place, value);
}

static void add_if_first(const struct reducer *reducer, struct reduction *reduction, const struct datum *row)
{
    struct datum rank = reducer->is_ordered ? row[reducer->order_by] : NULL_DATUM;
    if (reduction->count++ > 0 && datum_order(rank, reduction->rank, reducer->descending) >= 0)
        return;
    datum_free(reduction->rank);
    reduction->rank = datum_copy(rank);
    set_value(&reduction->values, 0, row[reducer->input]);
}

size_t reducer_add(const struct reducer *reducer, struct reduction *reduction, const struct datum *row,
                   struct dict_env *dicts)
{
    enum reducer_kind kind = reducer->type->kind;
    if (kind == REDUCE_COUNT) {
        reduction->count++;
        return 0;
    }
    if (kind == REDUCE_FIRST) {
        add_if_first(reducer, reduction, row);
        return reduction->count == 1 ? datum_memory(row[reducer->input]) : 0;
    }
    size_t count;
    size_t grown = 0;
    const struct datum *items = datum_items(&row[reducer->input], &count);
    for (size_t i = 0; i < count; i++) {
        double number;
        size_t before = kind == REDUCE_DISTINCT ? reduction->count : reduction->values.count;
        if (kind == REDUCE_SAMPLE)
            add_to_sample(reduction, items[i], (size_t)reducer->amount);
        else if (kind < REDUCE_SUM)
            add_distinct(kind, reduction, items[i], dicts);
        else if (datum_to_number(items[i], &number) && !isnan(number))
            add_number(kind, reduction, number);
        if (before < (kind == REDUCE_DISTINCT ? reduction->count : reduction->values.count))
            grown += datum_memory(items[i]);
    }
    return grown;
}

/* Quickselect, with random pivots so that no order of the input is slow. The values are numbers, and none is NaN. */
static double select_rank(struct datum *values, size_t count, size_t rank)
{
    for (size_t first = 0, end = count;;) {
        double pivot = values[first + random_below(end - first)].number;
        size_t below = first;
        size_t above = end;
        for (size_t at = first; at < above;) {
            double number = values[at].number;
            size_t place = number < pivot ? below++ : number > pivot ? --above : at;
            values[at].number = values[place].number;
            values[place].number = number;
            at += number <= pivot;
        }
        if (rank >= below && rank < above)
            return pivot;
        first = rank < below ? first : above;
        end = rank < below ? below : end;
    }
}

/* The least value that at least that share of all is not above. */
static double quantile(datum_list *values, double share)
{
    if (values->count == 0)
        return NAN;
    return select_rank(values->items, values->count, (size_t)fmax(ceil(share * (double)values->count), 1) - 1);
}

struct datum reducer_result(const struct reducer *reducer, struct reduction *reduction)
{
    double count = (double)reduction->count;
    switch (reducer->type->kind) {
    case REDUCE_COUNT:
    case REDUCE_DISTINCT:
        return datum_of_number(count);
    case REDUCE_FIRST:
        return datum_copy(reduction->values.items[0]);
    case REDUCE_LIST:
    case REDUCE_SAMPLE:
        return datum_of_list(&reduction->values);
    case REDUCE_AVERAGE:
        return datum_of_number(count > 0 ? reduction->total / count : NAN);
    case REDUCE_DEVIATION:
        return datum_of_number(count > 1 ? sqrt(reduction->squares / (count - 1)) : 0);
    case REDUCE_QUANTILE:
        return datum_of_number(quantile(&reduction->values, reducer->amount));
    default:
        return datum_of_number(count > 0 ? reduction->total : NAN);
    }
}

void reduction_free(struct reduction *reduction)
{
    datum_free(reduction->rank);
    datum_list_free(&reduction->values);
    if (reduction->seen)
        map_free(reduction->seen);
}
