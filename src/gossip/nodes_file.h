/* The text of nodes.conf and of CLUSTER NODES. Redis and Valkey start from the file that Ferry writes, and the reverse.
 */
#pragma once

#include "gossip/gossip.h"

/* Fills a state machine that has not started. A text without nodes is a new node's. On failure, only free it. */
bool nodes_file_read(struct gossip *gossip, struct slice text, bool speaks_tls, struct buf *error);
void nodes_file_write(const struct gossip *gossip, struct buf *out);
/* One line of CLUSTER NODES, without its newline, for a client that does or does not speak TLS. */
void node_describe(const struct gossip *gossip, const struct node *node, bool for_tls, struct buf *out);
/* The port for such a client, or the other one if the node has only that. */
uint16_t node_client_port(const struct gossip *gossip, const struct node *node, bool for_tls);
