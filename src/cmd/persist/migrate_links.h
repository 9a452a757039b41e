/* The connections of MIGRATE. Moving a slot takes thousands of calls, so one is kept for a while after each. */
#pragma once

#include "net/line_conn.h"

struct migrate_links;

struct migrate_links *migrate_links_new(struct loop *loop, struct net *net);
/* After the connections of `net` have been closed. */
void migrate_links_free(struct migrate_links *links);

/* Only calls with the same `identity`, which stands for the target and the login, share a connection. */
struct line_conn *migrate_links_take(struct migrate_links *links, const struct destination *destination,
                                     struct slice identity);
/* For a connection from there on which no reply is due. */
void migrate_links_keep(struct migrate_links *links, struct line_conn *link, struct slice identity);

/* For a call that must finish before it returns: a connection on a loop of its own, on which no client is served. */
struct line_conn *migrate_links_open_inline(struct migrate_links *links, const struct destination *destination);
void migrate_links_await_inline(struct migrate_links *links, struct line_conn *link, int64_t timeout_ms);
void migrate_links_close_inline(struct migrate_links *links, struct line_conn *link);
