/*
 * Ties clients to named things, such as channels or watched keys, so that either side can list the other and one tie
 * is found, made or cut in constant time. A topic exists while it has a member.
 */
#pragma once

#include "client/client.h"
#include "ds/dict_env.h"

struct topic {
    struct slice name;
    struct link members; /* oldest first */
    size_t count;
    struct link listed; /* for the table's owner */
};

struct member {
    struct link in_topic;
    struct link of_client; /* for the table's owner, and removed on leaving */
    struct client *client;
    struct topic *topic;
    struct topic_table *table;
    bool mark; /* for the table's owner */
};

/* The label is any number by which the owner tells its tables apart. */
struct topic_table *topic_table_new(struct dict_env *dicts, int label);
/* Call after all members have left. */
void topic_table_free(struct topic_table *table);

int topic_table_label(const struct topic_table *table);
size_t topic_table_count(const struct topic_table *table);
struct topic *topic_table_find(const struct topic_table *table, struct slice name);
/* A visitor must not make anyone join or leave. */
void topic_table_each(const struct topic_table *table, void (*visit)(void *context, struct topic *topic),
                      void *context);

struct member *topic_table_member(const struct topic_table *table, struct slice name, const struct client *client);
/* NULL if the client is a member already. */
struct member *topic_table_join(struct topic_table *table, struct slice name, struct client *client);
/* Frees the member, and its topic if that was the last. */
void topic_table_leave(struct member *member);

#define MEMBER_IN_TOPIC(node) CONTAINER_OF(node, struct member, in_topic)
#define MEMBER_OF_CLIENT(node) CONTAINER_OF(node, struct member, of_client)
