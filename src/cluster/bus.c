#include "cluster/bus.h"

#include <errno.h>
#include <pthread.h>
#include <stdatomic.h>

#include "base/clock.h"
#include "base/file.h"
#include "base/link.h"
#include "base/log.h"
#include "base/worker.h"
#include "gossip/nodes_file.h"
#include "net/socket.h"

enum {
    KEEPALIVE_SECONDS = 30,
    SAVE_RETRY_MS = 1000,
    STRANGER_MS_LEAST = 5000,
    STRANGERS_MAX = 512,
    OUTBOX_KEPT = 256 * KIB,
};

struct bus {
    struct bus_setup setup;
    struct worker *thread;
    _Atomic int64_t alive_ms;

    pthread_mutex_t mutex;
    /* Under the mutex, like the state machine. */
    struct bus_limits limits;
    ARRAY_OF(int) accepted;
    publication_array inbox;
    size_t inbox_bytes;
    uint64_t saves_begun;
    uint64_t told_version;
    bool news_posted;
    bool stopping;
    struct bus_report report;

    /* The bus thread's own. */
    struct registry *registry; /* takes the statistics of `net`, which nobody reads */
    struct loop *loop;
    struct net *net;
    struct task *ticker;
    struct link wires;
    size_t wire_count;
    struct outbox sending;
    int64_t save_retry_ms;
    bool is_silent;
    struct log_limit complaints;
};

/* The connection behind a link. It lasts until both the connection and the link are gone. */
struct wire {
    struct link in_bus;
    struct bus *bus;
    struct conn *conn;
    struct bus_link *link;
    int64_t heard_ms;
};

struct gossip *bus_lock(struct bus *bus)
{
    pthread_mutex_lock(&bus->mutex);
    bus->setup.gossip->now_ms = clock_steady_ms();
    return bus->setup.gossip;
}

static void unlock(struct bus *bus)
{
    pthread_mutex_unlock(&bus->mutex);
}

void bus_unlock(struct bus *bus)
{
    struct gossip *gossip = bus->setup.gossip;
    gossip_settle(gossip);
    bool has_work = gossip->outbox.actions.count > 0 || gossip->version != bus->told_version || gossip->unsaved ||
                    bus->accepted.count > 0 || bus->stopping;
    unlock(bus);
    if (has_work)
        loop_wake(bus->loop);
}

static void post_news(struct bus *bus)
{
    if (!bus->news_posted && !bus->stopping)
        loop_post(bus->setup.main_loop, bus->setup.has_news, bus->setup.owner);
    bus->news_posted = true;
}

publication_array bus_take_news(struct bus *bus)
{
    publication_array inbox = bus->inbox;
    bus->inbox = (publication_array){ 0 };
    bus->inbox_bytes = 0;
    bus->news_posted = false;
    return inbox;
}

static void keep_publication(struct bus *bus, const struct message *message)
{
    if (bus->limits.send_buffer && bus->inbox_bytes > bus->limits.send_buffer) {
        bus->report.dropped_publications++;
        return;
    }
    struct slice *words = mem_slices((struct slice[]){ message->channel, message->payload }, 2);
    ARRAY_PUSH(&bus->inbox, (struct publication){ message->type == MESSAGE_SHARD_PUBLISH, words });
    bus->inbox_bytes += mem_size(words) + sizeof(struct publication);
    post_news(bus);
}

/* Returns the bytes used: 0 if the message is not whole yet, or the link has been closed. */
static size_t take_message(struct wire *wire, struct gossip *gossip, struct slice bytes)
{
    struct bus *bus = wire->bus;
    struct bus_link *link = wire->link;
    if (bytes.len < MESSAGE_PREFIX_SIZE || link->closed)
        return 0;
    size_t length = message_length(bytes.ptr);
    bool is_plausible = length > 0 && (length <= MESSAGE_CONTROL_MAX || link->node);
    if (is_plausible && length > bytes.len) {
        /* A long publication keeps the node's pings from arriving, but shows as well that it lives. */
        if (link->node)
            link->node->heard_ms = gossip->now_ms;
        return 0;
    }
    struct message message;
    if (is_plausible && message_decode(slice_head(bytes, length), &message)) {
        if (gossip_receive(gossip, link, &message))
            keep_publication(bus, &message);
        return length;
    }
    bus->report.malformed++;
    if (log_limit_allows(&bus->complaints))
        log_warning("Cluster: closing the bus link with %s, which sent a malformed or oversized message",
                    link->peer_ip);
    gossip_close_link(gossip, link);
    return 0;
}

static size_t on_input(void *owner, struct slice bytes)
{
    struct wire *wire = owner;
    if (!wire->link)
        return bytes.len;
    struct gossip *gossip = bus_lock(wire->bus);
    wire->heard_ms = gossip->now_ms;
    size_t used = 0;
    for (size_t length; (length = take_message(wire, gossip, slice_skip(bytes, used))) > 0;)
        used += length;
    unlock(wire->bus);
    return used;
}

static void on_writable(void *owner)
{
    struct wire *wire = owner;
    if (!wire->link || wire->link->established)
        return;
    gossip_link_established(bus_lock(wire->bus), wire->link);
    unlock(wire->bus);
}

static void free_wire_if_unused(struct wire *wire)
{
    if (wire->conn || wire->link)
        return;
    wire->bus->wire_count--;
    link_remove(&wire->in_bus);
    mem_free(wire);
}

static void on_closed(void *owner, const char *cause)
{
    struct wire *wire = owner;
    wire->conn = NULL;
    if (wire->link) {
        log_debug("Cluster: the bus link with %s has closed: %s", wire->link->peer_ip, cause ? cause : "given up");
        gossip_close_link(bus_lock(wire->bus), wire->link);
        unlock(wire->bus);
        loop_stay_awake(wire->bus->loop);
    }
    free_wire_if_unused(wire);
}

static void add_wire(struct bus *bus, struct conn *conn, struct bus_link *link)
{
    static const struct conn_handler handler = { .input = on_input, .writable = on_writable, .closed = on_closed };
    struct wire *wire = link->driver = mem_alloc(sizeof *wire);
    *wire = (struct wire){ .bus = bus, .conn = conn, .link = link, .heard_ms = link->created_ms };
    ring_append(&bus->wires, &wire->in_bus);
    bus->wire_count++;
    conn_set_handler(conn, &handler, wire);
}

/* A socket that takes both kinds of address reports an IPv4 one as IPv6. */
static const char *plain_ip(const struct endpoint *endpoint)
{
    const char mapped[] = "::ffff:";
    bool is_mapped = strncmp(endpoint->host, mapped, sizeof mapped - 1) == 0 && strchr(endpoint->host, '.');
    return endpoint->host + (is_mapped ? sizeof mapped - 1 : 0);
}

static void accept_socket(struct bus *bus, struct gossip *gossip, int fd)
{
    /* Connections from no known node must not use up the descriptors that clients need. */
    if (bus->wire_count >= 2 * gossip->nodes.count + STRANGERS_MAX) {
        file_close(fd);
        return;
    }
    struct endpoint peer = socket_peer(fd);
    struct endpoint local = socket_local(fd);
    socket_tune(fd, KEEPALIVE_SECONDS);
    struct conn *conn =
        gossip->settings.speaks_tls ? tls_accept_peer(bus->setup.tls, bus->net, fd) : conn_new(bus->net, fd);
    if (conn)
        add_wire(bus, conn, gossip_accept(gossip, plain_ip(&peer), plain_ip(&local)));
}

static void connect_link(struct bus *bus, struct bus_link *link)
{
    const struct gossip *gossip = bus_lock(bus);
    struct tls *tls = gossip->settings.speaks_tls ? bus->setup.tls : NULL;
    char *source = mem_text(bus->limits.source_ip);
    unlock(bus);
    add_wire(bus, conn_connect(bus->net, &(struct destination){ link->peer_ip, link->peer_port, source, tls }), link);
    mem_free(source);
}

static void send_on_wire(struct bus *bus, struct wire *wire, struct slice bytes, size_t limit)
{
    if (!wire->conn || conn_is_closing(wire->conn))
        return;
    if (limit == 0 || conn_unsent(wire->conn) <= limit) {
        conn_send_bytes(wire->conn, bytes);
        return;
    }
    if (log_limit_allows(&bus->complaints))
        log_warning("Cluster: closing the bus link with %s, which is over cluster-link-sendbuf-limit",
                    wire->link->peer_ip);
    conn_close(wire->conn);
    bus_lock(bus);
    bus->report.overflows++;
    unlock(bus);
}

static void carry_out(struct bus *bus, size_t send_limit)
{
    struct outbox *outbox = &bus->sending;
    ARRAY_EACH(action, &outbox->actions) {
        struct wire *wire = action->link->driver;
        if (action->kind == ACTION_CONNECT) {
            connect_link(bus, action->link);
        } else if (action->kind == ACTION_SEND) {
            /* A node that cannot write its file may go on serving, but must keep out of elections. */
            bool needs_file = action->type == MESSAGE_VOTE || action->type == MESSAGE_VOTE_REQUEST;
            if (!bus->is_silent && !(needs_file && bus->save_retry_ms))
                send_on_wire(bus, wire, (struct slice){ outbox->bytes.data + action->start, action->size }, send_limit);
        } else {
            if (wire->conn)
                conn_close(wire->conn);
            mem_free(wire->link);
            wire->link = NULL;
            free_wire_if_unused(wire);
        }
    }
    outbox->actions.count = outbox->bytes.len = 0;
    if (outbox->bytes.cap > OUTBOX_KEPT)
        buf_free(&outbox->bytes);
}

static void save(struct bus *bus, struct slice text)
{
    int failure = file_replace(bus->setup.nodes_path, text) ? 0 : errno;
    if (failure && !bus->save_retry_ms)
        log_warning("Cluster: cannot write %s: %s. Until that works, this node takes no part in elections.",
                    bus->setup.nodes_path, strerror(failure));
    else if (!failure && bus->save_retry_ms)
        log_notice("Cluster: %s is written again", bus->setup.nodes_path);
    bus->save_retry_ms = failure ? clock_steady_ms() + SAVE_RETRY_MS : 0;
    bus_lock(bus);
    bus->report.saves_ended++;
    bus->report.save_errno = failure;
    post_news(bus);
    unlock(bus);
}

static void close_all_links(struct bus *bus, struct gossip *gossip)
{
    RING_EACH(node, &bus->wires)
        gossip_close_link(gossip, CONTAINER_OF(node, struct wire, in_bus)->link);
    NODES_EACH(node, gossip)
        gossip_close_link(gossip, node->outbound);
}

/* Runs in each turn, after the input and before the output. */
static void flush(void *owner)
{
    struct bus *bus = owner;
    struct buf text = { 0 };
    struct gossip *gossip = bus_lock(bus);
    while (bus->accepted.count > 0)
        accept_socket(bus, gossip, ARRAY_POP(&bus->accepted));
    gossip_settle(gossip);
    if (gossip->unsaved || (bus->save_retry_ms && gossip->now_ms >= bus->save_retry_ms)) {
        nodes_file_write(gossip, &text);
        gossip->unsaved = false;
        bus->saves_begun++;
    }
    if (bus->stopping) {
        close_all_links(bus, gossip);
        loop_stop(bus->loop);
    }
    if (bus->told_version != gossip->version)
        post_news(bus);
    bus->told_version = gossip->version;
    struct outbox emptied = bus->sending;
    bus->sending = gossip->outbox;
    gossip->outbox = emptied;
    size_t send_limit = bus->limits.send_buffer;
    unlock(bus);

    if (text.len > 0)
        save(bus, buf_slice(&text));
    buf_free(&text);
    carry_out(bus, send_limit);
}

static void inspect_wires(struct bus *bus, struct gossip *gossip)
{
    bus->report.links = bus->report.link_memory = 0;
    RING_EACH(node, &bus->wires) {
        struct wire *wire = CONTAINER_OF(node, struct wire, in_bus);
        if (!wire->conn || !wire->link)
            continue;
        wire->link->unsent = conn_unsent(wire->conn);
        wire->link->memory = conn_memory(wire->conn);
        bus->report.links++;
        bus->report.link_memory += wire->link->memory;
        if (!wire->link->node &&
            gossip->now_ms - wire->heard_ms > GREATER(2 * gossip->settings.node_timeout_ms, STRANGER_MS_LEAST))
            gossip_close_link(gossip, wire->link);
    }
}

static void tick(void *owner)
{
    struct bus *bus = owner;
    struct gossip *gossip = bus_lock(bus);
    gossip->wall_offset_ms = clock_wall_ms() - gossip->now_ms;
    bool is_stuck = bus->limits.busy_timeout_ms && gossip->now_ms - bus->alive_ms > bus->limits.busy_timeout_ms;
    if (is_stuck && !bus->is_silent)
        log_warning(
            "Cluster: no command has been served for cluster-busy-timeout, so this node stops answering its peers");
    bus->is_silent = is_stuck;
    inspect_wires(bus, gossip);
    gossip_tick(gossip);
    unlock(bus);
}

static void run_thread(void *argument)
{
    struct bus *bus = argument;
    task_every(bus->ticker, GOSSIP_TICK_MS);
    tick(bus);
    loop_stay_awake(bus->loop);
    loop_run(bus->loop);
    net_close_all(bus->net);
}

void bus_set_limits(struct bus *bus, const struct bus_limits *limits)
{
    mem_free((char *)bus->limits.source_ip.ptr);
    bus->limits = *limits;
    bus->limits.source_ip.ptr = mem_text(limits->source_ip);
}

struct bus *bus_new(const struct bus_setup *setup, const struct bus_limits *limits)
{
    struct bus *bus = MEM_NEW(struct bus);
    bus->setup = *setup;
    pthread_mutex_init(&bus->mutex, NULL);
    bus_set_limits(bus, limits);
    bus_note_alive(bus);
    ring_init(&bus->wires);
    bus->registry = registry_new();
    bus->loop = loop_new();
    bus->net = net_new(bus->registry, bus->loop);
    bus->ticker = task_new(bus->loop, tick, bus);
    loop_add_hook(bus->loop, LOOP_PERSIST, flush, bus);
    bus->thread = worker_new("cluster-bus");
    worker_submit(bus->thread, run_thread, bus);
    return bus;
}

void bus_stop(struct bus *bus)
{
    bus_lock(bus);
    bus->stopping = true;
    bus_unlock(bus);
    worker_drain(bus->thread);
}

void bus_free(struct bus *bus)
{
    worker_free(bus->thread);
    task_free(bus->ticker);
    net_free(bus->net);
    loop_free(bus->loop);
    registry_free(bus->registry);
    ARRAY_EACH(publication, &bus->inbox)
        mem_free(publication->words);
    ARRAY_FREE(&bus->inbox);
    ARRAY_FREE(&bus->accepted);
    ARRAY_FREE(&bus->sending.actions);
    buf_free(&bus->sending.bytes);
    mem_free((char *)bus->limits.source_ip.ptr);
    gossip_free(bus->setup.gossip);
    pthread_mutex_destroy(&bus->mutex);
    mem_free(bus);
}

void bus_adopt(struct bus *bus, int fd)
{
    bus_lock(bus);
    ARRAY_PUSH(&bus->accepted, fd);
    bus_unlock(bus);
}

void bus_note_alive(struct bus *bus)
{
    bus->alive_ms = clock_steady_ms();
}

uint64_t bus_save_ticket(const struct bus *bus)
{
    return bus->saves_begun + bus->setup.gossip->unsaved;
}

const struct bus_report *bus_report(const struct bus *bus)
{
    return &bus->report;
}

struct gossip *bus_gossip(const struct bus *bus)
{
    return bus->setup.gossip;
}
