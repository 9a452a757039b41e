#include "net/tls.h"

#include <errno.h>
#include <inttypes.h>
#include <openssl/err.h>
#include <openssl/x509v3.h>
#include <stdatomic.h>
#include <unistd.h>

#include "base/log.h"
#include "base/mem.h"
#include "net/socket.h"
#include "net/tls_context.h"
#include <pthread.h>

struct tls {
    struct net *net;
    struct port *port;
    int open_port;
    SSL_CTX *server; /* both NULL while no option asks for TLS */
    SSL_CTX *client;
    pthread_mutex_t contexts_lock; /* the cluster bus begins sessions on its own thread */
    tls_callback *accepted;
    void *owner;
    struct tls_options options;
    _Atomic uint64_t failed_handshakes;
    struct log_limit failure_log;
};

struct session {
    SSL *ssl;
    const char *failure;
    struct tls *acceptor; /* NULL for an outgoing connection, and once its failure has been reported */
    struct endpoint peer; /* a socket that was reset no longer knows it */
};

/* A peer that leaves without sending a byte is only a probe of the port. */
static void report_if_handshake_failed(struct session *session)
{
    char byte;
    struct tls *tls = session->acceptor;
    if (!tls || SSL_get_peer_finished(session->ssl, &byte, 0) > 0 || BIO_number_read(SSL_get_rbio(session->ssl)) == 0)
        return;
    session->acceptor = NULL;
    uint64_t total = ++tls->failed_handshakes;
    if (!log_limit_allows(&tls->failure_log))
        return;
    struct buf address = { 0 };
    endpoint_append(&address, &session->peer);
    log_warning("TLS handshake with %s failed: %s (%" PRIu64 " so far)", buf_text(&address),
                session->failure ? session->failure : "the peer gave up", total);
    buf_free(&address);
}

static ssize_t explain(struct session *session, int result)
{
    int saved_errno = errno;
    switch (SSL_get_error(session->ssl, result)) {
    case SSL_ERROR_WANT_READ:
        return TRANSPORT_NEEDS_READABLE;
    case SSL_ERROR_WANT_WRITE:
        return TRANSPORT_NEEDS_WRITABLE;
    case SSL_ERROR_ZERO_RETURN:
        report_if_handshake_failed(session);
        return 0;
    case SSL_ERROR_SYSCALL:
        session->failure = saved_errno ? strerror(saved_errno) : "the peer closed the connection";
        break;
    default:
        session->failure = tls_take_error();
    }
    report_if_handshake_failed(session);
    return TRANSPORT_FAILED;
}

static ssize_t session_read(void *state, char *bytes, size_t size)
{
    struct session *session = state;
    size_t count;
    ERR_clear_error();
    int result = SSL_read_ex(session->ssl, bytes, size, &count);
    return result == 1 ? (ssize_t)count : explain(session, result);
}

/* OpenSSL writes one record a call, and a short count would be taken for a full socket. */
static ssize_t session_write(void *state, const char *bytes, size_t size)
{
    struct session *session = state;
    size_t total = 0;
    ERR_clear_error();
    for (size_t count = 0; total < size; total += count) {
        int result = SSL_write_ex(session->ssl, bytes + total, size - total, &count);
        if (result == 1)
            continue;
        ssize_t status = explain(session, result);
        if (total == 0)
            return status == 0 ? TRANSPORT_FAILED : status;
        break;
    }
    return (ssize_t)total;
}

static ssize_t session_handshake(void *state)
{
    struct session *session = state;
    ERR_clear_error();
    int result = SSL_do_handshake(session->ssl);
    return result == 1 ? 1 : explain(session, result);
}

static bool session_has_input(void *state)
{
    const struct session *session = state;
    return SSL_pending(session->ssl) > 0;
}

static const char *session_failure(void *state)
{
    const struct session *session = state;
    return session->failure ? session->failure : "the peer ended the TLS session";
}

static void session_free(void *state)
{
    struct session *session = state;
    if (!session->failure && SSL_is_init_finished(session->ssl))
        SSL_shutdown(session->ssl);
    SSL_free(session->ssl);
    ERR_clear_error();
    mem_free(session);
}

static const struct transport tls_transport = { session_read,    session_write, session_has_input,
                                                session_failure, session_free,  session_handshake };

static SSL *new_ssl(struct tls *tls, bool as_server, int fd)
{
    pthread_mutex_lock(&tls->contexts_lock);
    SSL *ssl = SSL_new(as_server ? tls->server : tls->client);
    pthread_mutex_unlock(&tls->contexts_lock);
    if (ssl && SSL_set_fd(ssl, fd) == 1)
        return ssl;
    log_warning("Cannot begin a TLS session: %s", tls_take_error());
    SSL_free(ssl);
    return NULL;
}

static struct session *attach(struct conn *conn, SSL *ssl)
{
    struct session *session = MEM_NEW(struct session);
    session->ssl = ssl;
    conn_set_transport(conn, &tls_transport, session);
    return session;
}

static struct conn *begin_server(struct tls *tls, struct net *net, int fd, bool needs_certificate)
{
    SSL *ssl = new_ssl(tls, true, fd);
    if (!ssl) {
        close(fd);
        return NULL;
    }
    if (needs_certificate) {
        /* Its own context keeps a session that began without a certificate from being resumed here. */
        static const unsigned char context[] = "peer";
        SSL_set_session_id_context(ssl, context, sizeof context);
        SSL_set_verify(ssl, SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT, NULL);
    }
    SSL_set_accept_state(ssl);
    struct conn *conn = conn_new(net, fd);
    struct session *session = attach(conn, ssl);
    conn_await_handshake(conn);
    session->acceptor = tls;
    session->peer = socket_peer(fd);
    return conn;
}

struct conn *tls_accept_peer(struct tls *tls, struct net *net, int fd)
{
    return begin_server(tls, net, fd, true);
}

static void accept_socket(void *owner, int fd)
{
    struct tls *tls = owner;
    struct conn *conn = begin_server(tls, tls->net, fd, false);
    if (conn)
        tls->accepted(tls->owner, conn);
}

bool tls_begin_client(struct tls *tls, struct conn *conn, int fd, const char *host)
{
    SSL *ssl = new_ssl(tls, false, fd);
    if (!ssl)
        return false;
    /* The server name extension takes names only. */
    ASN1_OCTET_STRING *address = a2i_IPADDRESS(host);
    if (!address)
        SSL_set_tlsext_host_name(ssl, host);
    ASN1_OCTET_STRING_free(address);
    SSL_set_connect_state(ssl);
    attach(conn, ssl);
    return true;
}

static bool open_port(struct tls *tls, struct buf *error)
{
    int wanted = (int)tls->options.port;
    if (wanted == tls->open_port)
        return true;
    bool opened = port_open(tls->port, wanted, error);
    tls->open_port = opened ? wanted : -1;
    return opened;
}

bool tls_start(struct tls *tls, struct buf *error)
{
    bool wanted = tls->options.port != 0 || tls->options.replication || tls->options.cluster;
    SSL_CTX *server = wanted ? tls_server_context(&tls->options, error) : NULL;
    SSL_CTX *client = server ? tls_client_context(&tls->options, error) : NULL;
    if ((wanted && !client) || !open_port(tls, error)) {
        SSL_CTX_free(server);
        SSL_CTX_free(client);
        return false;
    }
    pthread_mutex_lock(&tls->contexts_lock);
    SSL_CTX_free(tls->server);
    SSL_CTX_free(tls->client);
    tls->server = server;
    tls->client = client;
    pthread_mutex_unlock(&tls->contexts_lock);
    return true;
}

static bool apply_options(void *owner, struct buf *error)
{
    return tls_start(owner, error);
}

#define TLS_OPTION(...) OPTION_ROW(struct tls_options, __VA_ARGS__)
static const struct option_spec tls_option_table[] = { TLS_OPTIONS(TLS_OPTION) };

static int64_t read_failed_handshakes(void *owner)
{
    const struct tls *tls = owner;
    return (int64_t)tls->failed_handshakes;
}

static void reset_failed_handshakes(void *owner)
{
    struct tls *tls = owner;
    tls->failed_handshakes = 0;
}

static const struct stat_spec tls_stat_table[] = {
    { .name = "tls_handshake_failures",
      .kind = STAT_computed,
      .section = INFO_STATS,
      .read = read_failed_handshakes,
      .reset = reset_failed_handshakes,
      .doc = "Clients whose TLS handshake failed." },
};

struct tls *tls_new(struct registry *registry, struct net *net, struct listeners *listeners, tls_callback *accepted,
                    void *owner)
{
    struct tls *tls = MEM_NEW(struct tls);
    tls->net = net;
    pthread_mutex_init(&tls->contexts_lock, NULL);
    tls->port = listeners_add_port(listeners, accept_socket, tls);
    tls->accepted = accepted;
    tls->owner = owner;
    registry_add_options(registry, tls_option_table, ARRAY_LEN(tls_option_table), &tls->options, tls);
    registry_add_stats(registry, tls_stat_table, ARRAY_LEN(tls_stat_table), tls, tls);
    return tls;
}

void tls_free(struct tls *tls)
{
    SSL_CTX_free(tls->server);
    SSL_CTX_free(tls->client);
    mem_free(tls);
}

int tls_port(const struct tls *tls)
{
    return (int)tls->options.port;
}

bool tls_for_replication(const struct tls *tls)
{
    return tls->options.replication;
}

bool tls_for_cluster(const struct tls *tls)
{
    return tls->options.cluster;
}
