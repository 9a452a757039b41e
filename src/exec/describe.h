/* A client as CLIENT LIST, CLIENT INFO and ACL LOG show it. */
#pragma once

#include "client/client.h"

/* Appends its "name=value" fields, without a line end. */
void client_describe(const struct client *client, struct buf *out);
/* Appends the address of the peer, or of our own end. Nothing for an internal client. */
void client_append_address(const struct client *client, struct buf *out);
void client_append_local_address(const struct client *client, struct buf *out);

/* The letters of its `flags` field. */
void client_append_flags(const struct client *client, struct buf *out);
