/* Finds commands by name, and holds what the server counts for each. Its set of commands never changes. */
#pragma once

#include "spec/command.h"

struct command_stats {
    uint64_t calls;
    uint64_t nanoseconds;
    uint64_t rejected;
    uint64_t failed;
};

struct command_slot {
    const struct command *row;
    uint32_t flags;   /* a copy of the row's flags */
    uint32_t id;      /* its index in the table; subcommands directly follow their parent */
    size_t first_key; /* the argument that is most likely a key, or 0 */
    struct command_stats stats;
    struct command_slot *parent;
    size_t subcommand_count; /* the subcommands' slots directly follow this one */
    const char *group;
    char *full_name; /* "get" or "config|get" */
};

struct command_table;

struct command_table *command_table_new(const struct command_group *const *groups, size_t count);
void command_table_free(struct command_table *table);
/* Commands and subcommands, sorted by name. */
size_t command_table_count(const struct command_table *table);
struct command_slot *command_table_at(const struct command_table *table, size_t id);

/* A top-level command by the name that clients use, in any letter case. */
struct command_slot *command_table_find(const struct command_table *table, struct slice name);
/* By its original full name, such as "config|get". */
struct command_slot *command_table_find_full(const struct command_table *table, struct slice full_name);
/* The command or subcommand that a request names; NULL if either is unknown. The arity is not checked. */
struct command_slot *command_table_resolve(const struct command_table *table, size_t argc, const struct slice *argv);
/*
 * The same for a command from a log or a primary. Servers write DEL, SELECT and others under their true names, whatever
 * `rename-command` has made of those.
 */
struct command_slot *command_table_resolve_replayed(const struct command_table *table, size_t argc,
                                                    const struct slice *argv);
/* Gives a command another name for clients, or none if that is empty. False if it is unknown or the name is taken. */
bool command_table_rename(struct command_table *table, struct slice name, struct slice new_name);
