/* Making, changing and dropping indexes and aliases. Redis logs each of these under a name that forgives a repeat. */
#include "acl/user.h"
#include "client/client.h"
#include "cmd/admin/modules.h"
#include "cmd/search/inquiry.h"
#include "cmd/search/rows.h"

enum {
    /* A small database is read before FT.CREATE answers. */
    FIRST_BUILD_US = 500
};

static bool is_forgiving(const struct call *call)
{
    return call->argv[0].ptr[strlen("ft.")] == '_';
}

/* For a command whose work has been done before. */
static void reply_repeat(struct call *call, const char *error)
{
    if (is_forgiving(call))
        reply_ok(call->reply);
    else
        call_fail(call, error);
}

static void reply_done(struct call *call)
{
    call_dirty(call, 1);
    reply_ok(call->reply);
}

static void start_build(struct call *call, struct indexer *indexer)
{
    catalog_build(call->services->catalog, indexer);
    indexer_build(indexer, clock_steady_us() + FIRST_BUILD_US);
}

static void create_command(struct call *call)
{
    struct catalog *catalog = call->services->catalog;
    if (!call_is_unsharded(call))
        return;
    if (db_index(call->db) != 0) {
        call_fail(call, "Cannot create index on db != 0");
        return;
    }
    if (map_get(catalog->by_name, call->argv[1])) {
        reply_repeat(call, "Index already exists");
        return;
    }
    struct buf error = { 0 };
    struct arg_reader arguments = call_arguments(call, 2, &error);
    struct schema *schema = schema_parse(call->argv[1], &arguments);
    if (!schema) {
        call_fail_with(call, &error);
        return;
    }
    struct indexer *indexer = catalog_add(catalog, schema);
    if (!(schema->flags & SCHEMA_SKIP_SCAN))
        start_build(call, indexer);
    reply_done(call);
}

static void alter_command(struct call *call)
{
    struct indexer *indexer = call_find_index(call, call->argv[1]);
    if (!indexer)
        return;
    struct schema *schema = indexer->index->schema;
    struct buf error = { 0 };
    struct arg_reader arguments = call_arguments(call, 2, &error);
    bool skips_scan = arguments_accept(&arguments, "SKIPINITIALSCAN");
    if (!arguments_accept(&arguments, "SCHEMA") || !arguments_accept(&arguments, "ADD")) {
        call_fail(call, "ALTER must be followed by SCHEMA ADD");
    } else if (is_forgiving(call) && arguments_left(&arguments) &&
               schema_find_field(schema, call->argv[arguments.next])) {
        reply_ok(call->reply);
    } else if (!schema_parse_fields(schema, &arguments)) {
        call_fail_with(call, &error);
    } else {
        index_add_fields(indexer->index);
        if (!skips_scan)
            start_build(call, indexer);
        reply_done(call);
    }
}

/* Dropping an index with its keys. A user who may not delete every key first has them all checked. */
struct removal {
    struct inquiry inquiry;
    bool is_checked;
    uint32_t position;
};

static bool may_delete(const struct removal *removal, const struct call *call, struct slice key)
{
    const struct inquiry *inquiry = &removal->inquiry;
    const struct acl_user *user = call->client->user;
    return !user || acl_may_use_key(user, 0, call->command, inquiry->argc, inquiry->argv, key, KEY_DELETE);
}

static void delete_document(struct call *call, struct indexer *indexer, struct slice key)
{
    key = slice_clone(key);
    index_remove(indexer->index, key);
    if (db_delete(call->db, key)) {
        call_changed(call, key, EVENT_DEL, 1);
        CALL_PROPAGATE(call, SLICE("DEL"), key);
    }
    slice_free(key);
}

static bool removal_step(struct call *call, void *state, int64_t deadline)
{
    struct removal *removal = state;
    struct indexer *indexer = removal->inquiry.matcher.indexer;
    if (db_index(call->db) != 0)
        return call_fail(call, "ERR an index's keys can be deleted only from database 0");
    enum progress progress = inquiry_begin_step(&removal->inquiry, call, &deadline);
    if (progress != PROGRESS_READY)
        return progress == PROGRESS_WAIT;
    for (;;) {
        uint32_t id = doc_set_next(&indexer->index->ids, removal->position);
        if (id == NO_DOC && removal->is_checked)
            break;
        removal->position = id + 1; /* after the check, 0 again */
        removal->is_checked |= id == NO_DOC;
        const struct document *document = indexer_freshen(indexer, id);
        if (document && !may_delete(removal, call, document_key(document)))
            return call_fail(call, "NOPERM No permissions to access a key");
        if (document && removal->is_checked)
            delete_document(call, indexer, document_key(document));
        if (job_time_is_up(deadline))
            return true;
    }
    CALL_PROPAGATE(call, SLICE("FT.DROPINDEX"), indexer->index->schema->name);
    catalog_drop(call->services->catalog, indexer);
    reply_done(call);
    return false;
}

static void free_removal(void *state)
{
    inquiry_free(&((struct removal *)state)->inquiry);
    mem_free(state);
}

static void drop_index(struct call *call, bool deletes_keys)
{
    static const struct command_job_type job = { .step = removal_step, .free = free_removal };
    struct indexer *indexer = catalog_find(call->services->catalog, call->argv[1]);
    if (!indexer) {
        reply_repeat(call, ERR_UNKNOWN_INDEX);
    } else if (deletes_keys) {
        if (!call_is_unsharded(call))
            return;
        struct removal *removal = MEM_NEW(struct removal);
        inquiry_open(&removal->inquiry, call);
        removal->inquiry.timeout_ms = 0;
        removal->is_checked = !call->client->user || acl_user_is_unrestricted(call->client->user);
        call_start_job(call, &job, removal);
    } else {
        catalog_drop(call->services->catalog, indexer);
        reply_done(call);
    }
}

/* Is there at most one option, and is it this one, or the one that a Redis primary adds to keep the keys? */
static bool has_only(struct call *call, const char *option)
{
    if (call->argc > 3)
        return call_fail_arity(call);
    return call->argc == 2 || call->argv[2].len == 0 || slice_is(call->argv[2], option) ||
           slice_is(call->argv[2], "_FORCEKEEPDOCS") ||
           call_failf(call, "Unknown argument `%.*s`", QUOTED(call->argv[2]));
}

static void dropindex_command(struct call *call)
{
    if (has_only(call, "DD"))
        drop_index(call, call->argc == 3 && slice_is(call->argv[2], "DD"));
}

static void drop_command(struct call *call)
{
    if (has_only(call, "KEEPDOCS"))
        drop_index(call, call->argc == 2 || call->argv[2].len == 0);
}

static void aliasupdate_command(struct call *call)
{
    struct catalog *catalog = call->services->catalog;
    struct indexer *indexer = map_get(catalog->by_name, call->argv[2]);
    if (!indexer) {
        call_fail(call, "Unknown index name (or name is an alias itself)");
        return;
    }
    catalog_set_alias(catalog, call->argv[1], indexer);
    reply_done(call);
}

static void aliasadd_command(struct call *call)
{
    if (map_get(call->services->catalog->by_alias, call->argv[1]))
        reply_repeat(call, "Alias already exists");
    else
        aliasupdate_command(call);
}

static void aliasdel_command(struct call *call)
{
    if (!map_get(call->services->catalog->by_alias, call->argv[1])) {
        reply_repeat(call, "Alias does not exist");
        return;
    }
    catalog_set_alias(call->services->catalog, call->argv[1], NULL);
    reply_done(call);
}

#define FIELDS_SYNTAX "(identifier [AS name] (TEXT|TAG|NUMERIC|GEO|VECTOR) [option]...)..."
#define CREATE_DOCS \
    .syntax = "index [ON (HASH|JSON)] [PREFIX count:int prefix...] [FILTER expression] [LANGUAGE language] " \
              "[LANGUAGE_FIELD field] [SCORE score:double] [SCORE_FIELD field] [STOPWORDS count:int [word]...] " \
              "[SKIPINITIALSCAN] SCHEMA " FIELDS_SYNTAX, \
    .since = "1.0.0", .complexity = "O(1), and O(N) in the background for N keys"
#define ALTER_DOCS \
    .syntax = "index [SKIPINITIALSCAN] SCHEMA ADD " FIELDS_SYNTAX, .since = "1.0.0", \
    .complexity = "O(1), and O(N) in the background for N keys"
#define DROP_DOCS(option) \
    .syntax = "index [" option "]", .since = "2.0.0", .complexity = "O(1), or O(N) to delete N keys"
#define ALIAS_DOCS(words) .syntax = (words), .since = "1.0.0", .complexity = "O(1)"

static const struct command define_commands[] = {
    { SEARCH_WRITE("ft.create", create_command, -3, CMD_DENYOOM), CREATE_DOCS,
      .summary = "Makes an index over hashes or JSON documents.",
      .differs = "No GEOSHAPE, PHONETIC, SVS-VAMANA, TEMPORARY, PAYLOAD_FIELD or Chinese. NOOFFSETS, NOHL, NOFIELDS, "
                 "NOFREQS, MAXTEXTFIELDS, INDEXALL, WITHSUFFIXTRIE, INITIAL_CAP and BLOCK_SIZE have no effect, because "
                 "every index is stored in the same way." },
    { SEARCH_WRITE("ft.alter", alter_command, -6, CMD_DENYOOM), ALTER_DOCS, .summary = "Adds fields to an index." },
    { SEARCH_WRITE("ft.dropindex", dropindex_command, -2, 0), DROP_DOCS("DD"),
      .summary = "Removes an index, and with DD its keys.", .differs = "DD works only from database 0." },
    { SEARCH_WRITE("ft.drop", drop_command, -2, 0), DROP_DOCS("KEEPDOCS"), .replaced_by = "FT.DROPINDEX",
      .summary = "Removes an index, and without KEEPDOCS its keys." },
    { SEARCH_WRITE("ft.aliasadd", aliasadd_command, 3, CMD_DENYOOM), ALIAS_DOCS("alias index"),
      .summary = "Gives an index another name." },
    { SEARCH_WRITE("ft.aliasupdate", aliasupdate_command, 3, CMD_DENYOOM), ALIAS_DOCS("alias index"),
      .summary = "Adds an alias, or moves it to another index." },
    { SEARCH_WRITE("ft.aliasdel", aliasdel_command, 2, 0), ALIAS_DOCS("alias"), .summary = "Removes an alias." },

    { SEARCH_WRITE("ft._createifnx", create_command, -3, CMD_DENYOOM), CREATE_DOCS,
      .summary = "FT.CREATE as Redis logs it." },
    { SEARCH_WRITE("ft._alterifnx", alter_command, -6, CMD_DENYOOM), ALTER_DOCS,
      .summary = "FT.ALTER as Redis logs it." },
    { SEARCH_WRITE("ft._dropindexifx", dropindex_command, -2, 0), DROP_DOCS("DD"),
      .summary = "FT.DROPINDEX as Redis logs it." },
    { SEARCH_WRITE("ft._dropifx", drop_command, -2, 0), DROP_DOCS("KEEPDOCS"), .summary = "FT.DROP as Redis logs it." },
    { SEARCH_WRITE("ft._aliasaddifnx", aliasadd_command, 3, CMD_DENYOOM), ALIAS_DOCS("alias index"),
      .summary = "FT.ALIASADD as Redis logs it." },
    { SEARCH_WRITE("ft._aliasdelifx", aliasdel_command, 2, 0), ALIAS_DOCS("alias"),
      .summary = "FT.ALIASDEL as Redis logs it." },
};
COMMAND_GROUP("search", define_commands);
BUILT_IN_MODULE(search, .name = "search", .version = 80800, .group = "search", .files = "redisearch.so libsearch.so",
                .uses = "ReJSON");
