#include "client/blocking.h"

#include "base/clock.h"
#include "base/mem.h"
#include "ds/map.h"
#include "keyspace/db.h"

/* Clients that wait for one key, oldest first. */
struct line {
    struct link link;
    struct link places;
    struct queue *queue;
    struct slice group; /* the consumer group; empty in the queue's `open` line */
};

/* All clients that wait for one key. Each consumer group has a line of its own, and all other clients are in `open`. */
struct queue {
    struct link lines; /* those that are not empty */
    struct line open;
    struct map *groups;  /* name -> line; made on first use */
    struct link changed; /* linked while the key has changed and its waiters have not run */
    struct slice key;
    int db;
    bool being_served;
};

struct place {
    struct link link;
    struct line *line;
    struct wait *wait;
};

struct wait {
    struct blocking *blocking;
    struct client *client;
    struct task *timer;
    struct task *recheck;
    struct suspension suspension;
    struct buf unwanted_reply;

    struct waited_command waited;
    enum value_type type;
    size_t place_count;
    struct place places[];
};

#define BLOCKING_STATS(X) \
    X(gauge, blocked_clients, .section = INFO_CLIENTS, .doc = "Clients that wait.") \
    X(gauge, clients_in_timeout_table, .section = INFO_CLIENTS, .doc = "Those of them with a timeout.") \
    X(gauge, total_blocking_keys, .section = INFO_CLIENTS, .doc = "Keys that waiting clients wait for.") \
    X(gauge, total_blocking_keys_on_nokey, .section = INFO_CLIENTS, \
      .doc = "Keys whose removal would end a wait, as for XREADGROUP.")

struct blocking_stats {
    BLOCKING_STATS(STAT_FIELD)
};
#define BLOCKING_STAT(...) STAT_ROW(struct blocking_stats, __VA_ARGS__)
static const struct stat_spec blocking_stat_table[] = { BLOCKING_STATS(BLOCKING_STAT) };

struct blocking {
    struct blocking_stats stats;
    struct loop *loop;
    struct clients *clients;
    struct keyspace *keyspace;
    struct keyspace_listener listener; /* listens while any client waits for a key */
    struct map **queues;               /* for each database, made on first use */
    struct link changed;
    waited_command_ended *command_ended;
    void *command_ended_owner;
};

static bool is_open(const struct line *line)
{
    return line == &line->queue->open;
}

static void drop_line_if_empty(struct blocking *blocking, struct line *line)
{
    if (!ring_is_empty(&line->places))
        return;
    link_remove(&line->link);
    if (is_open(line))
        return;
    struct map *groups = line->queue->groups;
    map_delete(groups, line->group);
    blocking->stats.total_blocking_keys_on_nokey -= map_count(groups) == 0;
}

static void drop_queue_if_empty(struct blocking *blocking, struct queue *queue)
{
    if (!ring_is_empty(&queue->lines))
        return;
    link_remove(&queue->changed);
    map_free(queue->groups);
    if (--blocking->stats.total_blocking_keys == 0)
        keyspace_unlisten(&blocking->listener);
    map_delete(blocking->queues[queue->db], queue->key);
}

static void end_wait(void *owner, struct client *client)
{
    struct blocking *blocking = owner;
    struct wait *wait = client->wait;
    if (!wait)
        return;
    client->wait = NULL;
    client->flags &= ~(uint32_t)(CLIENT_WAITING | CLIENT_POSTPONED);
    client->reply.out = conn_output(client->conn);
    blocking->stats.blocked_clients--;
    blocking->stats.clients_in_timeout_table -= wait->timer != NULL;
    for (struct place *place = wait->places; place < wait->places + wait->place_count; place++) {
        struct queue *queue = place->line->queue;
        link_remove(&place->link);
        if (queue->being_served)
            continue;
        drop_line_if_empty(blocking, place->line);
        drop_queue_if_empty(blocking, queue);
    }
    if (wait->waited.command && blocking->command_ended)
        blocking->command_ended(blocking->command_ended_owner, client, &wait->waited);
    if (wait->suspension.ended)
        wait->suspension.ended(wait->suspension.owner, client);
    task_free(wait->timer);
    task_free(wait->recheck);
    buf_free(&wait->unwanted_reply);
    mem_free(wait->waited.argv);
    mem_free(wait);
}

void blocking_finish(struct blocking *blocking, struct client *client)
{
    end_wait(blocking, client);
    client->last_active_ms = clock_wall_ms();
    client_send(client);
    conn_resume(client->conn);
}

static void on_timeout(void *owner)
{
    struct wait *wait = owner;
    blocking_interrupt(wait->blocking, wait->client, NULL);
}

static struct wait *begin_wait(struct blocking *blocking, struct client *client, const struct suspension *suspension,
                               size_t places)
{
    ASSERT(client->conn && !client->wait);
    struct wait *wait = mem_alloc(sizeof *wait + places * sizeof *wait->places);
    *wait = (struct wait){ .blocking = blocking, .client = client, .suspension = *suspension };
    if (suspension->timeout_ms > 0) {
        wait->timer = task_new(blocking->loop, on_timeout, wait);
        task_after(wait->timer, suspension->timeout_ms);
        blocking->stats.clients_in_timeout_table++;
    }
    if (client->flags & (CLIENT_REPLY_OFF | CLIENT_REPLY_SKIP))
        client->reply.out = &wait->unwanted_reply;
    client->wait = wait;
    client->flags |= CLIENT_WAITING;
    blocking->stats.blocked_clients++;
    return wait;
}

void blocking_suspend(struct blocking *blocking, struct client *client, const struct suspension *suspension)
{
    begin_wait(blocking, client, suspension, 0);
}

void blocking_on_command_end(struct blocking *blocking, waited_command_ended *ended, void *owner)
{
    blocking->command_ended = ended;
    blocking->command_ended_owner = owner;
}

void blocking_add_time(struct client *client, struct command_slot *command, size_t argc, const struct slice *argv,
                       uint64_t nanoseconds)
{
    struct waited_command *waited = &client->wait->waited;
    if (!waited->command)
        *waited = (struct waited_command){ command, argc, mem_slices(argv, argc) };
    waited->nanoseconds += nanoseconds;
}

bool blocking_may_never_end(const struct client *client)
{
    return client->wait->suspension.timed_out && !client->wait->suspension.always_ends;
}

void blocking_output_sent(const struct client *client)
{
    const struct suspension *suspension = &client->wait->suspension;
    if (suspension->output_sent)
        suspension->output_sent(suspension->owner);
}

bool blocking_interrupt(struct blocking *blocking, struct client *client, const char *error)
{
    const struct wait *wait = client->wait;
    if (!wait || !wait->suspension.timed_out)
        return false;
    if (error)
        reply_error(&client->reply, error);
    else
        wait->suspension.timed_out(wait->suspension.owner, client);
    blocking_finish(blocking, client);
    return true;
}

void blocking_interrupt_all(struct blocking *blocking, const char *error)
{
    RING_EACH(node, clients_all(blocking->clients)) {
        struct client *client = CONTAINER_OF(node, struct client, link);
        if (client->wait && !client->wait->suspension.survives_demotion && blocking_interrupt(blocking, client, error))
            conn_close_when_sent(client->conn);
    }
}

static struct queue *find_queue(const struct blocking *blocking, int db, struct slice key)
{
    return blocking->queues && blocking->queues[db] ? map_get(blocking->queues[db], key) : NULL;
}

static struct queue *make_queue(struct blocking *blocking, int db, struct slice key)
{
    if (!blocking->queues)
        blocking->queues = (struct map **)mem_zalloc((size_t)keyspace_db_count(blocking->keyspace) * sizeof(void *));
    if (!blocking->queues[db])
        blocking->queues[db] = map_new(keyspace_values(blocking->keyspace)->dicts, mem_free);
    struct queue *queue = MEM_NEW(struct queue);
    ring_init(&queue->lines);
    ring_init(&queue->open.places);
    queue->open.queue = queue;
    queue->db = db;
    queue->key = map_set(blocking->queues[db], key, queue);
    blocking->stats.total_blocking_keys++;
    keyspace_listen(blocking->keyspace, &blocking->listener);
    return queue;
}

static struct line *line_of_group(struct blocking *blocking, struct queue *queue, struct slice group)
{
    if (!queue->groups)
        queue->groups = map_new(keyspace_values(blocking->keyspace)->dicts, mem_free);
    struct line *line = map_get(queue->groups, group);
    if (!line) {
        blocking->stats.total_blocking_keys_on_nokey += map_count(queue->groups) == 0;
        line = MEM_NEW(struct line);
        ring_init(&line->places);
        line->queue = queue;
        line->group = map_set(queue->groups, group, line);
    }
    return line;
}

static void join_queue(struct wait *wait, struct slice key, const struct slice *group)
{
    struct queue *queue = find_queue(wait->blocking, wait->client->db, key);
    if (!queue)
        queue = make_queue(wait->blocking, wait->client->db, key);
    struct line *line = group ? line_of_group(wait->blocking, queue, *group) : &queue->open;
    if (!link_is_listed(&line->link))
        ring_append(&queue->lines, &line->link);
    if (!ring_is_empty(&line->places) && CONTAINER_OF(line->places.prev, struct place, link)->wait == wait)
        return; /* the command names this key twice */
    struct place *place = &wait->places[wait->place_count++];
    *place = (struct place){ .line = line, .wait = wait };
    ring_append(&line->places, &place->link);
}

static void reply_nothing_came(void *owner UNUSED, struct client *client)
{
    reply_null_array(&client->reply);
}

static void mark_changed(void *owner, struct slice key UNUSED, void *value)
{
    struct blocking *blocking = owner;
    struct queue *queue = value;
    if (queue && !link_is_listed(&queue->changed))
        ring_append(&blocking->changed, &queue->changed);
}

static void on_recheck(void *owner)
{
    struct wait *wait = owner;
    for (const struct place *place = wait->places; place < wait->places + wait->place_count; place++)
        mark_changed(wait->blocking, place->line->queue->key, place->line->queue);
}

void blocking_wait_for_keys(struct blocking *blocking, struct client *client, struct command_slot *command,
                            const struct key_wait *request)
{
    struct suspension suspension = { .timeout_ms = request->timeout_ms, .timed_out = reply_nothing_came };
    struct wait *wait = begin_wait(blocking, client, &suspension, request->key_count);
    blocking_add_time(client, command, request->argc, request->argv, 0);
    wait->type = request->type;
    for (size_t i = 0; i < request->key_count; i++)
        join_queue(wait, request->keys[i], request->group);
    if (request->recheck_ms > 0) {
        wait->recheck = task_new(blocking->loop, on_recheck, wait);
        task_every(wait->recheck, request->recheck_ms);
    }
}

bool blocking_waiting_request(const struct client *client, struct request *request)
{
    const struct wait *wait = client->wait;
    if (!wait || wait->place_count == 0)
        return false;
    *request =
        (struct request){ .command = wait->waited.command, .argc = wait->waited.argc, .argv = wait->waited.argv };
    return true;
}

bool blocking_has_changes(const struct blocking *blocking)
{
    return !ring_is_empty(&blocking->changed);
}

static void on_change(void *owner, const struct change *change)
{
    if (event_table[change->event].flags & EVENT_WAKES)
        mark_changed(owner, change->key, find_queue(owner, change->db, change->key));
}

static void on_replaced(void *owner, int db, enum replace_cause cause UNUSED)
{
    struct blocking *blocking = owner;
    if (blocking->queues && blocking->queues[db])
        map_each(blocking->queues[db], mark_changed, blocking);
}

static void serve_line(struct blocking *blocking, const struct line *line, blocking_retry *retry, void *owner)
{
    struct db *db = keyspace_db(blocking->keyspace, line->queue->db);
    RING_EACH(node, &line->places) {
        const struct entry *entry = db_find(db, line->queue->key, 0);
        struct wait *wait = CONTAINER_OF(node, struct place, link)->wait;
        struct client *client = wait->client;
        if (is_open(line) && !entry)
            return;
        if ((is_open(line) && entry_type(entry) != wait->type) || client_is_closing(client) ||
            conn_peer_left(client->conn))
            continue;
        if (retry(owner, client, wait->waited.command, wait->waited.argc, wait->waited.argv))
            blocking_finish(blocking, client);
        else if (!is_open(line))
            return; /* the group has no entries for later waiters either */
    }
}

void blocking_serve(struct blocking *blocking, blocking_retry *retry, void *owner)
{
    for (struct link *node; (node = ring_take_first(&blocking->changed));) {
        struct queue *queue = CONTAINER_OF(node, struct queue, changed);
        queue->being_served = true;
        RING_EACH(line, &queue->lines)
            serve_line(blocking, CONTAINER_OF(line, struct line, link), retry, owner);
        queue->being_served = false;
        RING_EACH(line, &queue->lines)
            drop_line_if_empty(blocking, CONTAINER_OF(line, struct line, link));
        drop_queue_if_empty(blocking, queue);
    }
}

struct blocking *blocking_new(struct registry *registry, struct loop *loop, struct clients *clients,
                              struct keyspace *keyspace)
{
    struct blocking *blocking = mem_alloc(sizeof *blocking);
    *blocking = (struct blocking){ .loop = loop, .clients = clients, .keyspace = keyspace };
    blocking->listener = (struct keyspace_listener){ .changed = on_change, .replaced = on_replaced, .owner = blocking };
    ring_init(&blocking->changed);
    clients_on_close(clients, end_wait, blocking);
    registry_add_stats(registry, blocking_stat_table, ARRAY_LEN(blocking_stat_table), &blocking->stats, blocking);
    return blocking;
}

void blocking_free(struct blocking *blocking)
{
    for (int db = 0; blocking->queues && db < keyspace_db_count(blocking->keyspace); db++)
        map_free(blocking->queues[db]);
    mem_free((void *)blocking->queues);
    mem_free(blocking);
}
