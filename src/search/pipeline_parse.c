/* Builds the steps of FT.AGGREGATE from its arguments. */
#include "search/pipeline.h"

static struct column *find_column(const struct pipeline *pipeline, struct slice name)
{
    ARRAY_EACH(column, &pipeline->columns) {
        if (column->is_visible && column->origin != COLUMN_WHOLE && slice_equal(column->name, name))
            return column;
    }
    return NULL;
}

static struct column *add_column(struct pipeline *pipeline, struct slice name, enum column_origin origin)
{
    ARRAY_PUSH(&pipeline->columns, (struct column){ slice_clone(name), origin, .is_visible = true });
    return &ARRAY_LAST(&pipeline->columns);
}

static bool has_room(const struct pipeline *pipeline, struct buf *error)
{
    return pipeline->columns.count < PIPELINE_MAX_COLUMNS ||
           search_fail(error, "An aggregation is limited to %d properties", PIPELINE_MAX_COLUMNS);
}

void pipeline_init(struct pipeline *pipeline, struct matcher *matcher, struct query_options *options, bool adds_scores)
{
    *pipeline = (struct pipeline){ matcher, options, options->dialect >= 3 ? LOAD_ALL : LOAD_TYPED };
    pipeline->nearest = (struct selection){ .matcher = matcher, .wanted = SIZE_MAX };
    ARRAY_EACH(node, &matcher->query.nodes) {
        if ((*node)->kind == QUERY_VECTOR && (*node)->vector.yield.ptr && !find_column(pipeline, (*node)->vector.yield))
            add_column(pipeline, (*node)->vector.yield, COLUMN_DISTANCE)->clause = *node;
    }
    if (adds_scores)
        add_column(pipeline, SLICE("__score"), COLUMN_SCORE);
}

static struct column *add_load(struct pipeline *pipeline, struct slice place, struct slice name, struct buf *error)
{
    const struct schema *schema = pipeline->matcher->index->schema;
    const struct field *field = schema_find_field(schema, place);
    struct locator locator;
    if (!has_room(pipeline, error) || !schema_locate(schema, place, &locator, error))
        return NULL;
    struct column *column = add_column(pipeline, name, COLUMN_KEY);
    column->locator = locator;
    column->is_numeric = field && field->type == FIELD_NUMERIC;
    return column;
}

/* A field of the schema needs no LOAD. If it is SORTABLE, it then comes in the form by which it sorts. */
static bool find_property(void *owner, struct slice name, size_t *index, struct buf *error)
{
    struct pipeline *pipeline = owner;
    const struct schema *schema = pipeline->matcher->index->schema;
    const struct field *field = schema_find_field(schema, name);
    struct column *column = find_column(pipeline, name);
    if (!column && !pipeline->is_grouped && (field || pipeline->loads_all || slice_equal(name, KEY_PROPERTY))) {
        column = add_load(pipeline, name, name, error);
        if (column && field && field->type & (FIELD_TEXT | FIELD_TAG))
            column->is_folded =
                !pipeline->loads_all && schema->key_type == KEY_TYPE_HASH &&
                (field->options & (FIELD_SORTABLE | FIELD_UNF | FIELD_CASE_SENSITIVE)) == FIELD_SORTABLE;
    }
    if (!column)
        return search_fail(error, "Property `%.*s` not loaded nor in schema", QUOTED(name));
    column->is_operand = true;
    *index = (size_t)(column - pipeline->columns.items);
    return true;
}

static bool find_parameter(void *owner, struct slice name, struct slice *value, struct buf *error)
{
    return query_find_parameter(((struct pipeline *)owner)->options, name, value, error);
}

#define NAMES_OF(pipeline) (&(struct expr_names){ find_property, find_parameter, pipeline })

static struct step *add_step(struct pipeline *pipeline, enum step_kind kind)
{
    ARRAY_PUSH(&pipeline->steps, (struct step){ .kind = kind, .limit = SIZE_MAX });
    return &ARRAY_LAST(&pipeline->steps);
}

static bool parse_alias(struct arg_reader *arguments, struct slice *name)
{
    return !arguments_accept(arguments, "AS") || arguments_text(arguments, "AS", name);
}

static bool parse_load(struct pipeline *pipeline, struct arg_reader *arguments)
{
    if (pipeline->is_grouped)
        return search_fail(arguments->error, "LOAD cannot be applied after projectors or reducers");
    if (arguments_accept(arguments, "*")) {
        if (!pipeline->loads_all)
            add_column(pipeline, SLICE(""), COLUMN_WHOLE);
        pipeline->loads_all = true;
        return true;
    }
    struct arg_reader list;
    if (!arguments_list(arguments, "LOAD", &list))
        return false;
    while (arguments_left(&list)) {
        struct slice place = property_name(list.items[list.next++]);
        struct slice name = place;
        if (!parse_alias(&list, &name) ||
            (!find_column(pipeline, name) && !add_load(pipeline, place, name, list.error)))
            return false;
    }
    return true;
}

static struct step *parse_expression(struct pipeline *pipeline, struct arg_reader *arguments, enum step_kind kind,
                                     struct slice *text)
{
    if (!arguments_text(arguments, kind == STEP_APPLY ? "APPLY" : "FILTER", text))
        return NULL;
    struct step *step = add_step(pipeline, kind);
    step->expr = expr_parse(*text, NAMES_OF(pipeline), arguments->error);
    return step->expr ? step : NULL;
}

static bool parse_filter(struct pipeline *pipeline, struct arg_reader *arguments)
{
    struct slice text;
    return parse_expression(pipeline, arguments, STEP_FILTER, &text) != NULL;
}

static bool parse_apply(struct pipeline *pipeline, struct arg_reader *arguments)
{
    struct slice name;
    struct step *step = parse_expression(pipeline, arguments, STEP_APPLY, &name);
    if (!step || !parse_alias(arguments, &name) || !has_room(pipeline, arguments->error))
        return false;
    struct column *column = find_column(pipeline, name);
    column = column ? column : add_column(pipeline, name, COLUMN_COMPUTED);
    step->column = (size_t)(column - pipeline->columns.items);
    return true;
}

static bool parse_keys(struct pipeline *pipeline, struct arg_reader *arguments, struct step *step)
{
    struct arg_reader list;
    if (!arguments_list(arguments, step->kind == STEP_SORT ? "SORTBY" : "GROUPBY", &list))
        return false;
    if (list.count > PIPELINE_MAX_COLUMNS)
        return search_fail(list.error, "An aggregation is limited to %d properties", PIPELINE_MAX_COLUMNS);
    while (arguments_left(&list)) {
        struct sort_key key = { 0 };
        if (!find_property(pipeline, property_name(list.items[list.next++]), &key.column, list.error))
            return false;
        key.descending = step->kind == STEP_SORT && !arguments_accept(&list, "ASC") && arguments_accept(&list, "DESC");
        ARRAY_PUSH(&step->keys, key);
    }
    return true;
}

/* Adds its column, hidden until the step ends. */
static bool parse_reducer(struct pipeline *pipeline, struct arg_reader *arguments, struct step *step)
{
    size_t first = arguments->next;
    struct reducer reducer;
    if (!reducer_parse(&reducer, arguments, NAMES_OF(pipeline)))
        return false;
    struct buf generated = { 0 };
    buf_append(&generated, SLICE("__generated_alias"));
    words_append_lower(&generated, arguments->items[first]);
    for (size_t i = first + 2; i < arguments->next; i++) {
        buf_append(&generated, i > first + 2 ? SLICE(",") : SLICE(""));
        words_append_lower(&generated, property_name(arguments->items[i]));
    }
    struct slice name = buf_slice(&generated);
    bool is_good = parse_alias(arguments, &name) && has_room(pipeline, arguments->error);
    reducer.output = pipeline->columns.count;
    add_column(pipeline, name, COLUMN_COMPUTED)->is_visible = false;
    ARRAY_PUSH(&step->reducers, reducer);
    buf_free(&generated);
    return is_good;
}

static bool reveal(struct pipeline *pipeline, size_t index, struct buf *error)
{
    struct column *column = &pipeline->columns.items[index];
    if (find_column(pipeline, column->name))
        return search_fail(error, "Property `%.*s` specified more than once", QUOTED(column->name));
    column->is_visible = true;
    return true;
}

static bool parse_group(struct pipeline *pipeline, struct arg_reader *arguments)
{
    struct step *step = add_step(pipeline, STEP_GROUP);
    if (!parse_keys(pipeline, arguments, step))
        return false;
    step->column = pipeline->columns.count;
    ARRAY_EACH(key, &step->keys)
        add_column(pipeline, pipeline->columns.items[key->column].name, COLUMN_COMPUTED)->is_visible = false;
    bool is_good = has_room(pipeline, arguments->error);
    while (is_good && arguments_accept(arguments, "REDUCE"))
        is_good = parse_reducer(pipeline, arguments, step);
    pipeline->is_grouped = true;
    ARRAY_EACH(column, &pipeline->columns)
        column->is_visible = false;
    for (size_t i = 0; i < step->keys.count; i++)
        is_good = is_good && reveal(pipeline, step->column + i, arguments->error);
    ARRAY_EACH(reducer, &step->reducers)
        is_good = is_good && reveal(pipeline, reducer->output, arguments->error);
    return is_good;
}

static bool parse_sort(struct pipeline *pipeline, struct arg_reader *arguments)
{
    /* A LIMIT just before a SORTBY applies to the sorted rows. */
    bool follows_limit = pipeline->steps.count > 0 && ARRAY_LAST(&pipeline->steps).kind == STEP_LIMIT;
    struct step limit = follows_limit ? ARRAY_POP(&pipeline->steps) : (struct step){ 0 };
    struct step *step = add_step(pipeline, STEP_SORT);
    int64_t most = 0;
    if (!parse_keys(pipeline, arguments, step) ||
        (arguments_accept(arguments, "MAX") && !arguments_int(arguments, "MAX", 0, INT64_MAX, &most)))
        return false;
    step->limit = most > 0 ? (size_t)most : SIZE_MAX;
    if (follows_limit) {
        step->limit = LESSER(step->limit, limit.offset + limit.limit);
        ARRAY_PUSH(&pipeline->steps, limit);
    }
    return true;
}

static bool parse_limit(struct pipeline *pipeline, struct arg_reader *arguments)
{
    int64_t offset;
    int64_t count;
    if (!arguments_int(arguments, "LIMIT", 0, INT64_MAX, &offset) ||
        !arguments_int(arguments, "LIMIT", 0, INT64_MAX, &count))
        return false;
    struct step *step = add_step(pipeline, STEP_LIMIT);
    if (pipeline->steps.count > 1 && step[-1].kind == STEP_SORT)
        step[-1].limit = LESSER(step[-1].limit, (size_t)offset + (size_t)count);
    step->offset = (size_t)offset;
    step->limit = (size_t)count;
    return true;
}

/* In `shape`, each "1" is one argument and each "n" a counted list. */
static const struct step_syntax {
    const char *keyword;
    bool (*parse)(struct pipeline *pipeline, struct arg_reader *arguments);
    const char *shape;
    const char *trailer; /* a keyword that may follow, with one argument */
} syntaxes[] = {
    { "LOAD", parse_load, "n" },     { "APPLY", parse_apply, "1", "AS" },  { "FILTER", parse_filter, "1" },
    { "GROUPBY", parse_group, "n" }, { "SORTBY", parse_sort, "n", "MAX" }, { "LIMIT", parse_limit, "11" },
};
static const struct step_syntax reducer_syntax = { "REDUCE", NULL, "1n", "AS" };

static const struct step_syntax *syntax_at(const struct arg_reader *arguments)
{
    for (size_t i = 0; i < ARRAY_LEN(syntaxes); i++) {
        if (slice_is(arguments->items[arguments->next], syntaxes[i].keyword))
            return &syntaxes[i];
    }
    return NULL;
}

bool pipeline_is_at_step(const struct arg_reader *arguments)
{
    return syntax_at(arguments) != NULL;
}

static bool skip_operands(struct arg_reader *arguments, const struct step_syntax *syntax)
{
    struct slice text;
    struct arg_reader list;
    for (const char *part = syntax->shape; *part; part++) {
        if (*part == '1' ? !arguments_text(arguments, syntax->keyword, &text)
                         : !arguments_list(arguments, syntax->keyword, &list))
            return false;
    }
    return !syntax->trailer || !arguments_accept(arguments, syntax->trailer) ||
           arguments_text(arguments, syntax->trailer, &text);
}

bool pipeline_skip_step(struct arg_reader *arguments)
{
    const struct step_syntax *syntax = syntax_at(arguments);
    arguments->next++;
    bool is_good =
        (syntax->parse == parse_load && arguments_accept(arguments, "*")) || skip_operands(arguments, syntax);
    while (is_good && syntax->parse == parse_group && arguments_accept(arguments, "REDUCE"))
        is_good = skip_operands(arguments, &reducer_syntax);
    return is_good;
}

bool pipeline_parse_step(struct pipeline *pipeline, struct arg_reader *arguments)
{
    if (pipeline->steps.count == PIPELINE_MAX_STEPS)
        return search_fail(arguments->error, "An aggregation is limited to %d steps", PIPELINE_MAX_STEPS);
    const struct step_syntax *syntax = syntax_at(arguments);
    arguments->next++;
    return syntax->parse(pipeline, arguments);
}
