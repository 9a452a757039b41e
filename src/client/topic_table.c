#include "client/topic_table.h"

#include "base/mem.h"
#include "ds/map.h"

struct topic_table {
    struct map *topics;  /* by name */
    struct map *members; /* by struct tie */
    int label;
};

struct tie {
    const struct topic *topic;
    const struct client *client;
};

static struct slice tie_bytes(const struct tie *tie)
{
    return (struct slice){ (const char *)tie, sizeof *tie };
}

struct topic_table *topic_table_new(struct dict_env *dicts, int label)
{
    struct topic_table *table = MEM_NEW(struct topic_table);
    table->label = label;
    table->topics = map_new(dicts, mem_free);
    table->members = map_new(dicts, mem_free);
    return table;
}

void topic_table_free(struct topic_table *table)
{
    map_free(table->members);
    map_free(table->topics);
    mem_free(table);
}

int topic_table_label(const struct topic_table *table)
{
    return table->label;
}

size_t topic_table_count(const struct topic_table *table)
{
    return map_count(table->topics);
}

struct topic *topic_table_find(const struct topic_table *table, struct slice name)
{
    return map_count(table->topics) ? map_get(table->topics, name) : NULL;
}

struct group_walk {
    void (*visit)(void *context, struct topic *topic);
    void *context;
};

static void visit_group(void *context, UNUSED struct slice name, void *topic)
{
    const struct group_walk *walk = context;
    walk->visit(walk->context, topic);
}

void topic_table_each(const struct topic_table *table, void (*visit)(void *context, struct topic *topic), void *context)
{
    map_each(table->topics, visit_group, &(struct group_walk){ visit, context });
}

struct member *topic_table_member(const struct topic_table *table, struct slice name, const struct client *client)
{
    struct tie tie = { topic_table_find(table, name), client };
    return tie.topic ? map_get(table->members, tie_bytes(&tie)) : NULL;
}

struct member *topic_table_join(struct topic_table *table, struct slice name, struct client *client)
{
    struct topic *topic = topic_table_find(table, name);
    if (!topic) {
        topic = MEM_NEW(struct topic);
        ring_init(&topic->members);
        topic->name = map_set(table->topics, name, topic);
    }
    struct tie tie = { topic, client };
    if (topic->count > 0 && map_get(table->members, tie_bytes(&tie)))
        return NULL;

    struct member *member = MEM_NEW(struct member);
    *member = (struct member){ .client = client, .topic = topic, .table = table };
    map_set(table->members, tie_bytes(&tie), member);
    ring_append(&topic->members, &member->in_topic);
    topic->count++;
    return member;
}

void topic_table_leave(struct member *member)
{
    struct topic_table *table = member->table;
    struct topic *topic = member->topic;
    link_remove(&member->in_topic);
    link_remove(&member->of_client);
    map_delete(table->members, tie_bytes(&(struct tie){ topic, member->client }));
    if (--topic->count == 0)
        map_delete(table->topics, topic->name);
}
