/* The life of a cluster node, and the way from the bus thread to the command thread. */
#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "acl/acl.h"
#include "base/clock.h"
#include "base/file.h"
#include "base/log.h"
#include "base/random.h"
#include "cluster/state.h"
#include "gossip/nodes_file.h"
#include "net/socket.h"

enum {
    NODES_FILE_MAX = 64 * MIB
};

struct gossip *cluster_lock(struct cluster *cluster)
{
    return bus_lock(cluster->bus);
}

void cluster_unlock(struct cluster *cluster)
{
    bus_unlock(cluster->bus);
}

void cluster_catch_up(struct cluster *cluster)
{
    struct gossip *gossip = bus_gossip(cluster->bus);
    gossip_settle(gossip);
    cluster_update_routes(cluster, gossip);
}

static void answer_commit(struct reply *reply, const char *status, int save_errno)
{
    if (save_errno)
        reply_errorf(reply, "ERR error saving the cluster node config: %s", strerror(save_errno));
    else
        reply_status(reply, status);
}

static void forget_committer(void *owner, struct client *client)
{
    struct cluster *cluster = owner;
    size_t i = 0;
    while (cluster->committers.items[i].client != client)
        i++;
    mem_free(cluster->committers.items[i].status);
    ARRAY_REMOVE(&cluster->committers, i);
}

void cluster_commit(struct cluster *cluster, struct call *call, const char *status)
{
    cluster_catch_up(cluster);
    uint64_t ticket = bus_save_ticket(cluster->bus);
    struct bus_report report = *bus_report(cluster->bus);
    cluster_unlock(cluster);
    if (!(call->flags & CALL_NESTED))
        cluster_finish_returned_drops(cluster);
    if (ticket <= report.saves_ended || !call_may_wait(call)) {
        answer_commit(call->reply, status, report.save_errno);
        return;
    }
    ARRAY_PUSH(&cluster->committers, (struct committer){ call->client, ticket, mem_text(slice_of(status)) });
    call_suspend(call, &(struct suspension){ .ended = forget_committer, .owner = cluster });
}

static void take_news(void *owner)
{
    struct cluster *cluster = owner;
    cluster_lock(cluster);
    cluster_catch_up(cluster);
    publication_array publications = bus_take_news(cluster->bus);
    struct bus_report report = *bus_report(cluster->bus);
    cluster_unlock(cluster);

    ARRAY_EACH(publication, &publications) {
        pubsub_publish(cluster->parts.pubsub, publication->to_shard ? TOPIC_SHARD : TOPIC_CHANNEL,
                       publication->words[0], publication->words[1]);
        mem_free(publication->words);
    }
    ARRAY_FREE(&publications);
    cluster_follow(cluster);
    while (cluster->committers.count > 0 && cluster->committers.items[0].ticket <= report.saves_ended) {
        struct committer *first = cluster->committers.items;
        answer_commit(&first->client->reply, first->status, report.save_errno);
        blocking_finish(cluster->parts.blocking, first->client);
    }
}

void cluster_publish(struct cluster *cluster, bool to_shard, struct slice channel, struct slice message)
{
    gossip_publish(cluster_lock(cluster), to_shard, channel, message);
    cluster_unlock(cluster);
}

static bool same_settings(const struct gossip_settings *a, const struct gossip_settings *b)
{
    return a->speaks_tls == b->speaks_tls && a->data_age_max_ms == b->data_age_max_ms &&
           a->announced.port == b->announced.port && a->announced.other_port == b->announced.other_port;
}

/* Runs in nested turns too: a node that is loading, or running a long script, is alive. */
static void heartbeat(void *owner)
{
    struct cluster *cluster = owner;
    bus_note_alive(cluster->bus);
    /* Some settings come from other modules' options. */
    struct gossip_settings settings = cluster_settings(cluster);
    if (!same_settings(&settings, &cluster->settings))
        cluster_apply_options(cluster);
    struct gossip *gossip = cluster_lock(cluster);
    cluster_tell_facts(cluster, gossip);
    /* After the process has been stopped, requests are waiting that this node may no longer be the one to serve. */
    if (!loop_is_nested(cluster->parts.loop)) {
        gossip_notice_stall(gossip);
        cluster_catch_up(cluster);
    }
    cluster_unlock(cluster);
}

static void after_commands(void *owner)
{
    cluster_follow(owner);
}

/* The bus has no login, so without TLS it is as open as a server without a password. */
static void accept_peer(void *owner, int fd)
{
    struct cluster *cluster = owner;
    struct endpoint peer = socket_peer(fd);
    if (peer.is_local || tls_for_cluster(cluster->parts.tls) || !clients_are_protected(cluster->parts.clients) ||
        !acl_default_has_no_password(cluster->parts.acl)) {
        bus_adopt(cluster->bus, fd);
        return;
    }
    if (log_limit_allows(&cluster->refusals))
        log_warning("Cluster: protected mode refuses a bus connection from %s. Set a password, or tls-cluster, or "
                    "protected-mode no.",
                    peer.host);
    close(fd);
}

struct cluster *cluster_new(const struct cluster_parts *parts)
{
    struct cluster *cluster = MEM_NEW(struct cluster);
    cluster->parts = *parts;
    cluster->lock_fd = -1;
    cluster_register_options(cluster);
    cluster_register_stats(cluster);
    return cluster;
}

/* Tools take a version of 8.4 or later to mean that a node has atomic slot migration. */
static void lower_default_version(struct cluster *cluster, struct buf *error)
{
    struct setting *version = registry_find_setting(cluster->parts.registry, SLICE("redis-version"));
    if (!version->is_given && setting_store(version, SLICE("8.2.0"), error))
        setting_note_default(version);
}

bool cluster_prepare(struct cluster *cluster, struct buf *error)
{
    if (!cluster->options.enabled)
        return true;
    if (replication_is_replica(cluster->parts.replication)) {
        buf_printf(error, "replicaof directive not allowed in cluster mode");
        return false;
    }
    keyspace_use_slots(cluster->parts.keyspace);
    lower_default_version(cluster, error);
    return cluster_check_options(cluster, error);
}

/* The file itself is replaced by each save, so the lock is on one beside it. A forked child does not inherit it. */
static bool lock_nodes_file(struct cluster *cluster, struct buf *error)
{
    struct buf path = { 0 };
    buf_printf(&path, "%s.lock", cluster->options.nodes_path);
    cluster->lock_fd = open(buf_text(&path), O_WRONLY | O_CREAT | O_CLOEXEC, 0600);
    buf_free(&path);
    if (cluster->lock_fd >= 0 && lockf(cluster->lock_fd, F_TLOCK, 0) == 0)
        return true;
    bool is_taken = cluster->lock_fd >= 0 && (errno == EAGAIN || errno == EACCES);
    buf_printf(error, "%s", is_taken ? "another node is using it" : strerror(errno));
    return false;
}

static struct gossip *open_nodes_file(struct cluster *cluster, struct buf *error)
{
    uint64_t seed;
    random_secret(&seed, sizeof seed);
    struct gossip *gossip = gossip_new(seed, clock_steady_ms());
    const char *path = cluster->options.nodes_path;
    struct buf text = { 0 };
    bool opened = lock_nodes_file(cluster, error) && (file_read_all(path, NODES_FILE_MAX, &text) || errno == ENOENT) &&
                  nodes_file_read(gossip, buf_slice(&text), cluster->settings.speaks_tls, error);
    if (opened) {
        gossip_start(gossip, &cluster->settings);
        text.len = 0;
        nodes_file_write(gossip, &text);
        opened = file_replace(path, buf_slice(&text));
    }
    if (!opened) {
        if (error->len == 0)
            buf_printf(error, "%s", strerror(errno));
        buf_insert(error, 0, SLICE(": "));
        buf_insert(error, 0, slice_of(path));
        gossip_free(gossip);
    }
    buf_free(&text);
    return opened ? gossip : NULL;
}

static bool open_bus_port(struct cluster *cluster, struct buf *error)
{
    const struct cluster_parts *parts = &cluster->parts;
    int client_port = tls_for_cluster(parts->tls) ? tls_port(parts->tls) : listeners_port(parts->listeners);
    cluster->bus_port = cluster->options.bus_port ? (int)cluster->options.bus_port : client_port + BUS_PORT_OFFSET;
    if (client_port == 0)
        buf_printf(error, "cluster mode needs `port`, or `tls-port` together with `tls-cluster yes`");
    else if (cluster->bus_port > UINT16_MAX)
        buf_printf(error, "the cluster bus would be on port %d: choose a lower port, or set cluster-port",
                   cluster->bus_port);
    else
        return port_open(listeners_add_port(parts->listeners, accept_peer, cluster), cluster->bus_port, error);
    return false;
}

bool cluster_start(struct cluster *cluster, struct buf *error)
{
    const struct cluster_parts *parts = &cluster->parts;
    if (!cluster->options.enabled)
        return true;
    if (!open_bus_port(cluster, error))
        return false;
    cluster->settings = cluster_settings(cluster);
    struct gossip *gossip = open_nodes_file(cluster, error);
    if (!gossip)
        return false;
    log_notice("Cluster: this is node %s, with the bus on port %d", gossip->myself->id.text, cluster->bus_port);
    cluster->routes = MEM_NEW(struct routes);
    cluster_update_routes(cluster, gossip);
    cluster_tell_facts(cluster, gossip);
    exec_set_routes(parts->exec, cluster->routes);
    cluster->holds_replicas = true;
    if (cluster->standing.is_replica)
        cluster_assume_role(cluster);

    struct buf scratch = { 0 };
    struct bus_limits limits = cluster_limits(cluster, &scratch);
    cluster->bus =
        bus_new(&(struct bus_setup){ gossip, cluster->options.nodes_path, parts->tls, parts->loop, take_news, cluster },
                &limits);
    buf_free(&scratch);
    cluster_apply_options(cluster);
    cluster->dropper = job_new(parts->scheduler, &cluster_dropping_job, cluster);
    cluster->heartbeat = task_new(parts->loop, heartbeat, cluster);
    task_allow_nested(cluster->heartbeat);
    task_every(cluster->heartbeat, GOSSIP_TICK_MS);
    loop_add_hook(parts->loop, LOOP_SETTLED, after_commands, cluster);
    return true;
}

/* Keys from disk are never dropped for lack of a slot: a free slot is claimed, and another's is marked as arriving. */
static void account_for_keys(struct cluster *cluster, struct gossip *gossip)
{
    const struct db *db = keyspace_db(cluster->parts.keyspace, 0);
    size_t strays = 0;
    for (unsigned slot = 0; slot < SLOT_COUNT; slot++) {
        struct node *owner = gossip->owners[slot];
        if (owner == gossip->myself || gossip->importing_from[slot] || slot_set_has(&cluster->dropping, slot) ||
            db_count_in_slot(db, slot) == 0)
            continue;
        strays += owner != NULL;
        if (owner)
            gossip_set_move(gossip, slot, NULL, owner);
        else
            gossip_set_owner(gossip, slot, gossip->myself);
    }
    if (strays > 0)
        log_warning("Cluster: there are keys of %zu slots that other nodes own. `redis-cli --cluster fix` moves them.",
                    strays);
}

void cluster_loaded(struct cluster *cluster)
{
    if (!cluster->bus)
        return;
    struct buf scratch = { 0 };
    bool has_log = strcmp(cluster_foreign_option(cluster, "appendonly", &scratch), "yes") == 0;
    buf_free(&scratch);
    bool has_keys = keyspace_key_count(cluster->parts.keyspace) > 0;
    bool has_data = has_keys || replication_status(cluster->parts.replication).offset > 0;
    cluster->has_loaded = true;

    struct gossip *gossip = cluster_lock(cluster);
    cluster_update_routes(cluster, gossip);
    if (has_data)
        cluster->copy_of = gossip->myself->shard;
    if (gossip->myself->flags & NODE_PRIMARY)
        account_for_keys(cluster, gossip);
    cluster_tell_facts(cluster, gossip);
    /* A log may have writes that no replica has, and its offset is not known. */
    gossip_data_loaded(gossip, !has_data ? RECOVERY_FROM_NOTHING : has_log ? RECOVERY_NONE : RECOVERY_FROM_SNAPSHOT);
    cluster_catch_up(cluster);
    cluster_unlock(cluster);
    cluster->must_follow = true;
    cluster_follow(cluster);
}

void cluster_stop(struct cluster *cluster)
{
    if (cluster->bus)
        bus_stop(cluster->bus);
}

void cluster_free(struct cluster *cluster)
{
    if (cluster->bus) {
        bus_free(cluster->bus);
        mem_free(cluster->routes->usage);
        ARRAY_FREE(&cluster->routes->endpoints);
        mem_free(cluster->routes);
    }
    task_free(cluster->heartbeat);
    job_free(cluster->dropper);
    ARRAY_FREE(&cluster->committers);
    file_close(cluster->lock_fd);
    mem_free(cluster);
}

const char *cluster_why_unready(const struct cluster *cluster)
{
    if (!cluster->routes)
        return NULL;
    if (!cluster->routes->is_up)
        return "the cluster is down";
    return cluster->standing.is_replica && !cluster->routes->has_copy ? "the replica has no copy of its shard yet"
                                                                      : NULL;
}

const char *cluster_why_not_feeding(const struct cluster *cluster, const struct sync_request *request)
{
    if (cluster->bus && request->takes_over)
        return "ERR FAILOVER not allowed in cluster mode. Use CLUSTER FAILOVER command instead.";
    return cluster->holds_replicas ? "NOMASTERLINK Can't SYNC while a replica may have data that I lost in a restart"
                                   : NULL;
}

const struct routes *cluster_routes(const struct cluster *cluster)
{
    return cluster->routes;
}
