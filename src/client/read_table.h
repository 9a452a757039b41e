/*
 * Which clients have read which keys. Clients are known by id, so one that leaves needs no clean-up: its id is dropped
 * when a key's list would otherwise have to grow.
 */
#pragma once

#include "client/clients.h"
#include "ds/dict.h"

/* One tracked key. It takes one allocation, and a second once it has had two readers. */
struct read_key {
    struct dict_link link;
    uint32_t count;
    uint32_t capacity;
    uint64_t *readers; /* ascending */
    uint64_t first_reader;
    size_t name_size;
    char name[];
};

struct read_table;

struct read_table *read_table_new(struct dict_env *dicts, struct clients *clients);
void read_table_free(struct read_table *table);
size_t read_table_key_count(const struct read_table *table);
/* The number of pairs of a key and a reader. */
size_t read_table_item_count(const struct read_table *table);

void read_table_add(struct read_table *table, struct slice name, uint64_t reader);
/* Each removes a key and hands it to the caller, for read_key_free(). NULL if there is none. */
struct read_key *read_table_take(struct read_table *table, struct slice name);
struct read_key *read_table_take_any(struct read_table *table);
/* Empties it at once, and frees the keys in the background. */
void read_table_clear(struct read_table *table);

struct slice read_key_name(const struct read_key *key);
void read_key_free(struct read_key *key);
