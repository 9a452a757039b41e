/*
 * The parsers of the search indexes. The first byte picks one: a query in some dialect, an expression, or the saved
 * definitions. A query's candidates must agree with the verdict on each document, and definitions must read back.
 */
#include "base/text.h"
#include "search/candidates.h"
#include "search/judge.h"
#include "search/schema_format.h"
#include "support/fuzz.h"
#include "support/sandbox.h"
#include "value/hash/hash.h"

#define DEFINITION \
    "SCHEMA title TEXT body TEXT NOSTEM INDEXEMPTY tags TAG INDEXMISSING n NUMERIC at GEO " \
    "e VECTOR HNSW 6 TYPE INT8 DIM 2 DISTANCE_METRIC L2"

static const char *const documents[] = {
    "p:1 title 'Red running shoes' body 'light shoes' tags sport,red n 1 at 2.35,48.85 e ab",
    "p:2 title 'blue boots' body 'made for walking in red mud' tags 'out door' n 2 e cd",
    "p:3 title \"\\xc3\\x89charpe\" body '' n -3.5",
};

static void add_document(struct index *index, const struct source_keys *keys, const char *line)
{
    struct words words;
    ASSERT(words_split(slice_of(line), &words));
    struct value hash = hash_new(keys->values, 0);
    for (size_t i = 1; i < words.count; i += 2)
        hash_set(keys->values, &hash, words.items[i], words.items[i + 1], NO_DEADLINE);
    db_load_value(keys->db, words.items[0], hash, NO_DEADLINE);
    index_refresh(index, keys, words.items[0]);
    db_delete(keys->db, words.items[0]); /* the leak checker cannot follow its packed pointers */
    words_free(&words);
}

/* It lasts as long as the process. */
static struct index *sample_index(void)
{
    static struct sandbox *volatile sandbox;
    static struct index *index;
    if (index)
        return index;
    sandbox = sandbox_new("");
    struct keyspace *keyspace = sandbox_services(sandbox)->keyspace;
    struct source_keys keys = { keyspace_db(keyspace, 0), keyspace_values(keyspace) };
    struct words words;
    ASSERT(words_split(SLICE(DEFINITION), &words));
    struct arg_reader arguments = { words.items, words.count, 0, &(struct buf){ 0 } };
    index = index_new(schema_parse(SLICE("i"), &arguments), keys.values->dicts);
    words_free(&words);
    for (size_t i = 0; i < ARRAY_LEN(documents); i++)
        add_document(index, &keys, documents[i]);
    ASSERT(index->ids.count == ARRAY_LEN(documents));
    return index;
}

static void check_query(struct query *query, struct index *index)
{
    struct expansion expansion = { 0 };
    struct doc_set candidates = { 0 };
    ASSERT(candidates_expand(query, index, &expansion, INT64_MAX));
    bool is_exact = candidates_gather(query, index, &candidates);
    DOC_SET_EACH(id, &index->ids) {
        bool matches = judge_matches(query, index_document(index, id));
        ASSERT(matches == doc_set_has(&candidates, id) || (!matches && !is_exact));
        for (int scorer = 0; matches && scorer < SCORER_COUNT; scorer++)
            ASSERT(judge_score(query, index, index_document(index, id), (enum scorer)scorer) >= 0);
    }
    doc_set_clear(&candidates);
}

static void fuzz_query(struct slice text, int dialect, struct buf *out)
{
    const struct slice parameters[] = { SLICE("q"), SLICE("bc"), SLICE("t"), SLICE("red"), SLICE("x"), SLICE("3") };
    struct query_options options = { .dialect = dialect,
                                     .fields = ALL_TEXT_FIELDS,
                                     .slop = NO_SLOP,
                                     .parameters = { parameters, ARRAY_LEN(parameters) } };
    struct index *index = sample_index();
    struct query query = { 0 };
    if (query_parse(&query, text, index, &options, out)) {
        check_query(&query, index);
        query_explain(&query, index->schema, out);
    }
    ASSERT(out->len > 0);
    query_free(&query, index);
}

static bool any_property(void *owner UNUSED, struct slice name, size_t *column, struct buf *error UNUSED)
{
    *column = name.len % 3;
    return true;
}

static void fuzz_expression(struct slice text, struct buf *error)
{
    struct datum row[] = { datum_of_string(SLICE("2.35,48.85")), datum_of_number(3.5), NULL_DATUM };
    struct expr *expr = expr_parse(text, &(struct expr_names){ any_property }, error);
    ASSERT(!expr == (error->len > 0));
    if (expr)
        datum_free(expr_evaluate(expr, row));
    expr_free(expr);
    datum_free(row[0]);
}

/* Appends what the definitions are saved as, if they load. Returns its version, or 0. */
static unsigned load_and_save(struct slice bytes, unsigned version, struct buf *saved)
{
    struct input input = input_of(bytes, RDB_VERSION_COMMON);
    struct output output = { 0 };
    schema_list schemas = { 0 };
    schemas_load(&input, version, &schemas);
    if (!input.fault)
        schemas_save(&output, &schemas);
    *saved = output.bytes;
    version = input.fault ? 0 : schemas_version(&schemas);
    ARRAY_EACH(schema, &schemas)
        schema_free(*schema);
    ARRAY_FREE(&schemas);
    return version;
}

static void fuzz_definitions(struct slice input, struct buf *saved)
{
    unsigned version = fuzz_take_byte(&input);
    version = load_and_save(input, version, saved);
    struct buf again = { 0 };
    ASSERT(version == 0 || (load_and_save(buf_slice(saved), version, &again) == version &&
                            slice_equal(buf_slice(saved), buf_slice(&again))));
    buf_free(&again);
}

void fuzz_one(struct slice input)
{
    struct buf text = { 0 };
    int choice = fuzz_take_byte(&input) % 4;
    if (choice == 0)
        fuzz_expression(input, &text);
    else if (choice == 3)
        fuzz_definitions(input, &text);
    else
        fuzz_query(input, choice, &text);
    buf_free(&text);
}
