/* Listening sockets: the options `port`, `bind` and `unixsocket`, and further ports on the same addresses. */
#pragma once

#include "net/conn.h"

struct listeners;
/* Gets a connected, non-blocking socket. */
typedef void listen_callback(void *owner, int fd);

struct listeners *listeners_new(struct registry *registry, struct loop *loop, listen_callback *accepted, void *owner);
void listeners_free(struct listeners *listeners);
bool listeners_start(struct listeners *listeners, struct buf *error);
/* Also removes the Unix socket's file. */
void listeners_stop(struct listeners *listeners);
/* Is there any socket to connect to? */
bool listeners_any(const struct listeners *listeners);
/* The options `bind` and `unixsocket`. */
const char *listeners_addresses(const struct listeners *listeners);
const char *listeners_unix_path(const struct listeners *listeners);
int listeners_port(const struct listeners *listeners);

/* A further TCP port, which follows `bind` and belongs to the listeners. It starts closed. */
struct port;
struct port *listeners_add_port(struct listeners *listeners, listen_callback *accepted, void *owner);
/* 0 closes it. */
bool port_open(struct port *port, int number, struct buf *error);
