/* The definitions in snapshots and rewritten logs. A load builds each index anew from the keys. */
#include "search/catalog.h"
#include "search/schema_format.h"

/* Redis's search module also saves the dictionaries of FT.SPELLCHECK, even when there are none. */
#define DICTIONARIES_MODULE_NAME "scdtype00"

enum {
    BEFORE_KEYS = 1
};

void catalog_save(void *owner, struct output *output)
{
    const struct catalog *catalog = owner;
    if (catalog->indexers.count == 0)
        return;
    schema_list schemas = { 0 };
    ARRAY_EACH(indexer, &catalog->indexers)
        ARRAY_PUSH(&schemas, (*indexer)->index->schema);
    output_byte(output, TAG_MODULE_STATE);
    module_write_id(output, SCHEMA_MODULE_NAME, schemas_version(&schemas));
    module_write_uint(output, BEFORE_KEYS);
    schemas_save(output, &schemas);
    module_write_end(output);
    ARRAY_FREE(&schemas);
}

void catalog_rewrite(void *owner, void (*write)(void *context, size_t argc, const struct slice *argv), void *context)
{
    ARRAY_EACH(indexer, &((const struct catalog *)owner)->indexers) {
        const struct schema *schema = (*indexer)->index->schema;
        slice_list words = { 0 };
        ARRAY_PUSH(&words, slice_clone(SLICE("FT.CREATE")));
        ARRAY_PUSH(&words, slice_clone(schema->name));
        schema_spell(schema, &words);
        write(context, words.count, words.items);
        slice_list_free(&words);
        ARRAY_EACH(alias, &schema->aliases)
            write(context, 3, (struct slice[]){ SLICE("FT.ALIASADD"), *alias, schema->name });
    }
}

bool catalog_stage(void *owner, struct slice record, bool is_trial, struct buf *refusal)
{
    struct catalog *catalog = owner;
    struct input input = input_of(record, RDB_VERSION_COMMON);
    struct module_id id = module_read_id(&input);
    bool is_before_keys = module_read_uint(&input) == BEFORE_KEYS;
    if (strcmp(id.name, DICTIONARIES_MODULE_NAME) == 0)
        return is_before_keys || module_read_uint(&input) == 0;
    if (strcmp(id.name, SCHEMA_MODULE_NAME) != 0)
        return false;
    size_t before = catalog->staged.count;
    schemas_load(&input, id.version, &catalog->staged);
    module_read_end(&input);
    if (input.fault)
        buf_printf(refusal, "%s", input.fault);
    while ((input.fault || is_trial) && catalog->staged.count > before)
        schema_free(ARRAY_POP(&catalog->staged));
    return !input.fault;
}

/* Of two that claim a name, the first gets it. */
static void adopt(struct catalog *catalog, struct schema *schema)
{
    if (map_get(catalog->by_name, schema->name)) {
        schema_free(schema);
        return;
    }
    slice_list aliases = schema->aliases;
    schema->aliases = (slice_list){ 0 };
    struct indexer *indexer = catalog_add(catalog, schema);
    ARRAY_EACH(alias, &aliases) {
        if (!map_get(catalog->by_alias, *alias))
            catalog_set_alias(catalog, *alias, indexer);
    }
    slice_list_free(&aliases);
    catalog_build(catalog, indexer);
}

void catalog_end_load(void *owner, bool commit)
{
    struct catalog *catalog = owner;
    while (commit && catalog->indexers.count > 0)
        catalog_drop(catalog, ARRAY_LAST(&catalog->indexers));
    ARRAY_EACH(schema, &catalog->staged) {
        if (commit)
            adopt(catalog, *schema);
        else
            schema_free(*schema);
    }
    ARRAY_FREE(&catalog->staged);
}
