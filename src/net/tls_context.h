/* Turns the tls-* options into OpenSSL contexts. */
#pragma once

#include <openssl/ssl.h>

#include "spec/option.h"

enum tls_auth_clients {
    TLS_AUTH_YES,
    TLS_AUTH_NO,
    TLS_AUTH_OPTIONAL
};

enum tls_login_field {
    TLS_LOGIN_CN,
    TLS_LOGIN_URI,
    TLS_LOGIN_OFF
};

#define TLS_TEXT(X, field, name, ...) X(text, field, name, .initial = "", .apply = apply_options, __VA_ARGS__)
#define TLS_OPTIONS(X) \
    X(number, port, "tls-port", .initial = "0", .max = UINT16_MAX, .apply = apply_options, \
      .doc = "The TCP port for clients that speak TLS. 0: none.") \
    TLS_TEXT(X, cert_file, "tls-cert-file", .doc = "The server's certificate and its chain, in PEM.") \
    TLS_TEXT(X, key_file, "tls-key-file", .doc = "The private key of that certificate, in PEM.") \
    TLS_TEXT(X, key_password, "tls-key-file-pass", .flags = OPTION_SECRET, .doc = "The passphrase of that key.") \
    TLS_TEXT(X, client_cert_file, "tls-client-cert-file", \
             .doc = "The certificate to show to another server, if not the server's own.") \
    TLS_TEXT(X, client_key_file, "tls-client-key-file", .doc = "The private key of that certificate, in PEM.") \
    TLS_TEXT(X, client_key_password, "tls-client-key-file-pass", .flags = OPTION_SECRET, \
             .doc = "The passphrase of that key.") \
    TLS_TEXT(X, ca_file, "tls-ca-cert-file", .doc = "The authorities that clients and primaries must be signed by.") \
    TLS_TEXT(X, ca_directory, "tls-ca-cert-dir", .doc = "The same as a directory prepared by `openssl rehash`.") \
    TLS_TEXT(X, dh_file, "tls-dh-params-file", .doc = "Diffie-Hellman parameters, in PEM. Empty: OpenSSL's own.") \
    X(choice, auth_clients, "tls-auth-clients", .initial = "yes", .choices = OPTION_CHOICES("yes", "no", "optional"), \
      .apply = apply_options, .doc = "Whether a client must show a certificate.") \
    X(choice, login_field, "tls-auth-clients-user", .initial = "off", .choices = OPTION_CHOICES("CN", "URI", "off"), \
      .doc = "The field of a client's certificate that names the user to log in as.") \
    X(number, reload_seconds, "tls-auto-reload-interval", .initial = "5", .max = INT32_MAX, \
      .doc = "Seconds between checks for changed certificate files, which are then read again. 0: never.") \
    X(flag, replication, "tls-replication", .initial = "no", .apply = apply_options, \
      .doc = "Speak TLS to the primary.") \
    X(flag, cluster, "tls-cluster", .initial = "no", .apply = apply_options, \
      .doc = "Speak TLS on the cluster bus, and to the server that MIGRATE sends keys to.") \
    TLS_TEXT(X, protocols, "tls-protocols", .doc = "Versions to accept. Empty: \"TLSv1.2 TLSv1.3\".") \
    TLS_TEXT(X, ciphers, "tls-ciphers", .doc = "Ciphers for TLS 1.2 and older, in OpenSSL's notation.") \
    TLS_TEXT(X, ciphersuites, "tls-ciphersuites", .doc = "Cipher suites for TLS 1.3.") \
    X(flag, prefer_server_ciphers, "tls-prefer-server-ciphers", .initial = "no", .apply = apply_options, \
      .doc = "Choose the cipher by the server's order, not the client's.") \
    X(flag, session_caching, "tls-session-caching", .initial = "yes", .apply = apply_options, \
      .doc = "Let clients resume a session.") \
    X(number, session_cache_size, "tls-session-cache-size", .initial = "20480", .max = INT32_MAX, \
      .apply = apply_options, .doc = "Sessions to remember. 0: no limit.") \
    X(number, session_seconds, "tls-session-cache-timeout", .initial = "300", .max = INT32_MAX, \
      .apply = apply_options, .doc = "Seconds for which a session can be resumed.")

struct tls_options {
    TLS_OPTIONS(OPTION_FIELD)
};

/* Each returns NULL after writing the cause to `error`. */
SSL_CTX *tls_server_context(const struct tls_options *options, struct buf *error);
SSL_CTX *tls_client_context(const struct tls_options *options, struct buf *error);

/* The first cause in OpenSSL's queue of errors, which it empties. */
const char *tls_take_error(void);
