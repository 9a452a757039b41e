/* Facts about certificates: their validity, whom they name, and whether their files have changed. */
#pragma once

#include "net/tls_context.h"
#include "spec/stat_sink.h"

/* A number that changes when any file that the options name is written or replaced. */
uint64_t tls_files_version(const struct tls_options *options);
/* Is the context's own certificate within its period of validity? */
bool tls_certificate_is_current(SSL_CTX *context);
/* Reports serial numbers and expiry for INFO. The contexts may be NULL. */
void tls_report_certificates(SSL_CTX *server, SSL_CTX *client, struct stat_sink *sink);

/* Returns true to end the search. */
typedef bool tls_name_visitor(void *context, struct slice name);
/* Visits the common name, or each URI among the alternative names. False if no visit returned true. */
bool tls_find_name(const X509 *certificate, enum tls_login_field field, tls_name_visitor *visit, void *context);
