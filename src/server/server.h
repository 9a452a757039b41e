/* Creates, starts, ticks and stops the parts in order. */
#pragma once

#include "server/part.h"

struct server;

/* Creates every part. Read the config into the services' registry next. */
struct server *server_new(void);
struct services *server_services(struct server *server);
/* Each returns false with the cause in `error`. During server_load(), clients are answered with -LOADING. */
bool server_start(struct server *server, struct buf *error);
/* Instead of that, for checking files: readies the server to hold data, and nothing else. */
bool server_start_offline(struct server *server, struct buf *error);
bool server_load(struct server *server, struct buf *error);
/* Stops the parts that were started, and frees everything if the build looks for leaks or counts lines. */
void server_end(struct server *server);
