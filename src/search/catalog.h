/*
 * All the indexes of a server, by name and alias. They cover database 0. It listens to the keyspace only while there is
 * an index, and does the indexers' work, and frees dropped ones, in the background.
 */
#pragma once

#include "ds/map.h"
#include "exec/exec.h"
#include "keyspace/listener.h"
#include "rdb/module.h"
#include "search/cursors.h"
#include "search/indexer.h"
#include "spec/registry.h"

#define SEARCH_OPTIONS(X) \
    X(number, default_dialect, "search-default-dialect", .initial = "1", .min = 1, .max = 4, \
      .doc = "The dialect of a query that names none.") \
    X(number, timeout_ms, "search-timeout", .initial = "0", .max = INT32_MAX, \
      .doc = "Milliseconds after which a query without a TIMEOUT of its own fails; 0 for never.")

struct search_options {
    SEARCH_OPTIONS(OPTION_FIELD)
};

typedef ARRAY_OF(struct indexer *) indexer_list;

struct catalog {
    struct search_options options;
    struct keyspace *keyspace;
    struct exec *exec;
    struct source_keys keys;
    struct keyspace_listener listener;
    struct job *job;
    indexer_list indexers; /* the oldest first */
    size_t turn;
    indexer_list dropped;
    struct map *by_name;
    struct map *by_alias;
    schema_list staged;
    struct cursors cursors;
};

struct scheduler;
struct catalog *catalog_new(struct registry *registry, struct keyspace *keyspace, struct scheduler *scheduler,
                            struct exec *exec);
void catalog_free(struct catalog *catalog);
/* Ends idle cursors, and frees what queries have left behind. */
void catalog_tick(struct catalog *catalog);

/* By name, or else by alias. */
struct indexer *catalog_find(const struct catalog *catalog, struct slice name);
/* Takes over the schema, whose name and aliases must be free. */
struct indexer *catalog_add(struct catalog *catalog, struct schema *schema);
/* Has the index read all its keys, in the background. */
void catalog_build(struct catalog *catalog, struct indexer *indexer);
void catalog_drop(struct catalog *catalog, struct indexer *indexer);
/* Moves the alias to that index, or with NULL removes it. */
void catalog_set_alias(struct catalog *catalog, struct slice alias, struct indexer *indexer);

/* The functions of persist/module_state.h, with a catalog as the owner. */
void catalog_save(void *owner, struct output *output);
void catalog_rewrite(void *owner, void (*write)(void *context, size_t argc, const struct slice *argv), void *context);
bool catalog_stage(void *owner, struct slice record, bool is_trial, struct buf *refusal);
void catalog_end_load(void *owner, bool commit);
