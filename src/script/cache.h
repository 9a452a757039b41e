/*
 * The scripts of EVAL and SCRIPT LOAD, with the interpreter that holds their code. Those that only EVAL brought are
 * bounded in number and size, and the least recently used go first. A program lasts until the next change of the cache.
 */
#pragma once

#include "base/buf.h"
#include "ds/dict_env.h"
#include "script/program.h"

struct script_cache;

struct script_cache *script_cache_new(struct dict_env *dicts, const struct script_settings *settings);
void script_cache_free(struct script_cache *cache);
void script_cache_flush(struct script_cache *cache);

/* By digest, in any letter case; NULL if unknown. It counts as a use. */
const struct program *script_cache_find(struct script_cache *cache, struct slice digest);
/* The text of a program from this cache. */
struct slice script_cache_source(const struct program *program);
/* Compiles the source unless it is known. NULL, with an error reply's text in `error`, if it is refused. */
const struct program *script_cache_add(struct script_cache *cache, struct slice source, bool keep, struct buf *error);

struct script_cache_usage {
    size_t count;
    size_t source_bytes;
    size_t lua_bytes;
    uint64_t evictions; /* ever */
};
struct script_cache_usage script_cache_usage(const struct script_cache *cache);
