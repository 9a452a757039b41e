/*
 * TLS over connections, with the tls-* options. CONFIG SET on any of them reads the certificates again; connections
 * that are already open keep the ones that they began with.
 */
#pragma once

#include "net/listen.h"

struct tls;

struct tls_acceptor {
    /* Gets a connection that has no handler yet, before its handshake. Returns the client for the next two, or NULL. */
    void *(*accept)(void *owner, struct conn *conn);
    /* For tls-auth-clients-user: gets each name in a verified certificate, until it returns true for a user's. */
    bool (*log_in)(void *owner, void *client, struct slice name);
    /* No name was a user's. `name` is the first. */
    void (*refuse_login)(void *owner, void *client, struct slice name);
    void *owner;
};

struct tls *tls_new(struct registry *registry, struct net *net, struct listeners *listeners,
                    struct tls_acceptor acceptor);
void tls_free(struct tls *tls);
/* Reads the certificates and opens `tls-port`, if the options ask for TLS. */
bool tls_start(struct tls *tls, struct buf *error);

/* Call it often. Reads the certificates again if their files have changed and the interval has passed. */
void tls_reload_if_changed(struct tls *tls);

int tls_port(const struct tls *tls);
/* The option `tls-replication`. */
bool tls_for_replication(const struct tls *tls);
/* The option `tls-cluster`, which also holds for MIGRATE outside a cluster. */
bool tls_for_cluster(const struct tls *tls);
/* For conn_connect(): makes a connection whose socket has just reached `host` speak TLS. */
bool tls_begin_client(struct tls *tls, struct conn *conn, int fd, const char *host);

/* From the thread of `net`: takes over an accepted socket whose peer must show a certificate. NULL if that fails. */
struct conn *tls_accept_peer(struct tls *tls, struct net *net, int fd);
