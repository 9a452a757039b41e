/*
 * Drives the protocol's state machine on a thread of its own, with its own loop and connections, so that a busy command
 * thread delays no heartbeat. That thread also writes the nodes file.
 *
 * The state machine is shared: the command thread reads and changes it between bus_lock() and bus_unlock().
 */
#pragma once

#include "gossip/gossip.h"
#include "net/tls.h"

struct bus;

struct bus_setup {
    struct gossip *gossip; /* started; the bus takes it over */
    const char *nodes_path;
    struct tls *tls;
    struct loop *main_loop;
    loop_callback *has_news; /* runs on the main loop when bus_take_news() has something */
    void *owner;
};

struct bus_limits {
    size_t send_buffer;      /* of one link, and of the publications that wait for the command thread; 0: none */
    int64_t busy_timeout_ms; /* 0: none */
    struct slice source_ip;
};

struct bus *bus_new(const struct bus_setup *setup, const struct bus_limits *limits);
/* Closes the links, writes the nodes file if it has changed, and ends the thread. */
void bus_stop(struct bus *bus);
void bus_free(struct bus *bus);

struct gossip *bus_lock(struct bus *bus);
void bus_unlock(struct bus *bus);
/* Takes over an accepted socket. */
void bus_adopt(struct bus *bus, int fd);
/* The command thread is still turning. After `busy_timeout_ms` without this, the node falls silent. */
void bus_note_alive(struct bus *bus);

/* The rest need the lock. */
struct gossip *bus_gossip(const struct bus *bus);
void bus_set_limits(struct bus *bus, const struct bus_limits *limits);
/* The state as it is now is on disk, or has failed to get there, once `saves_ended` has reached this number. */
uint64_t bus_save_ticket(const struct bus *bus);

struct publication {
    bool to_shard;
    struct slice *words; /* the channel and the message, in one block for mem_free() */
};
typedef ARRAY_OF(struct publication) publication_array;
/* Hands over the publications that have arrived. */
publication_array bus_take_news(struct bus *bus);

struct bus_report {
    uint64_t saves_ended;
    int save_errno; /* of the last one, or 0 */
    size_t links;
    size_t link_memory;
    uint64_t overflows;
    uint64_t dropped_publications;
    uint64_t malformed;
};
const struct bus_report *bus_report(const struct bus *bus);
