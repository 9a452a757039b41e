#include "net/tls.h"

#include <errno.h>
#include <inttypes.h>
#include <openssl/err.h>
#include <openssl/x509v3.h>
#include <stdatomic.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/mem.h"
#include "net/socket.h"
#include "net/tls_certificates.h"
#include "net/tls_context.h"
#include <pthread.h>

struct tls {
    struct net *net;
    struct port *port;
    int open_port;
    SSL_CTX *server; /* both NULL while no option asks for TLS */
    SSL_CTX *client;
    pthread_mutex_t contexts_lock; /* the cluster bus begins sessions on its own thread */
    struct tls_acceptor acceptor;
    uint64_t files_version;   /* of the files that the contexts were made from */
    uint64_t refused_version; /* of the files whose failure to load was last logged */
    int64_t checked_ms;       /* steady clock */
    bool reload_failed;
    struct tls_options options;
    _Atomic uint64_t failed_handshakes;
    struct log_limit failure_log;
};

struct session {
    SSL *ssl;
    const char *failure;
    struct tls *tls;      /* NULL for an outgoing connection, and once its failure has been reported */
    void *client;         /* from the acceptor, or NULL */
    struct endpoint peer; /* a socket that was reset no longer knows it */
};

/* A peer that leaves without sending a byte is only a probe of the port. */
static void report_if_handshake_failed(struct session *session)
{
    char byte;
    struct tls *tls = session->tls;
    if (!tls || SSL_get_peer_finished(session->ssl, &byte, 0) > 0 || BIO_number_read(SSL_get_rbio(session->ssl)) == 0)
        return;
    session->tls = NULL;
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

struct login {
    const struct session *session;
    struct buf first_name;
};

static bool try_name(void *context, struct slice name)
{
    struct login *login = context;
    const struct tls_acceptor *acceptor = &login->session->tls->acceptor;
    if (login->first_name.len == 0)
        buf_append(&login->first_name, name);
    return acceptor->log_in(acceptor->owner, login->session->client, name);
}

static void log_in_by_certificate(const struct session *session)
{
    const struct tls *tls = session->tls;
    const X509 *certificate = SSL_get0_peer_certificate(session->ssl);
    if (tls->options.login_field == TLS_LOGIN_OFF || !certificate || SSL_get_verify_result(session->ssl) != X509_V_OK)
        return;
    struct login login = { session };
    if (!tls_find_name(certificate, (enum tls_login_field)tls->options.login_field, try_name, &login) &&
        login.first_name.len > 0)
        tls->acceptor.refuse_login(tls->acceptor.owner, session->client, buf_slice(&login.first_name));
    buf_free(&login.first_name);
}

static ssize_t session_handshake(void *state)
{
    struct session *session = state;
    ERR_clear_error();
    int result = SSL_do_handshake(session->ssl);
    if (result == 1 && session->tls && session->client)
        log_in_by_certificate(session);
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

/* A peer is another node of the cluster. Any other connection goes to the acceptor. */
static struct conn *begin_server(struct tls *tls, struct net *net, int fd, bool is_peer)
{
    SSL *ssl = new_ssl(tls, true, fd);
    if (!ssl) {
        close(fd);
        return NULL;
    }
    if (is_peer) {
        /* Its own context keeps a session that began without a certificate from being resumed here. */
        static const unsigned char context[] = "peer";
        SSL_set_session_id_context(ssl, context, sizeof context);
        SSL_set_verify(ssl, SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT, NULL);
    }
    SSL_set_accept_state(ssl);
    struct conn *conn = conn_new(net, fd);
    struct session *session = attach(conn, ssl);
    conn_await_handshake(conn);
    session->tls = tls;
    session->peer = socket_peer(fd);
    if (!is_peer)
        session->client = tls->acceptor.accept(tls->acceptor.owner, conn);
    return conn;
}

struct conn *tls_accept_peer(struct tls *tls, struct net *net, int fd)
{
    return begin_server(tls, net, fd, true);
}

static void accept_socket(void *owner, int fd)
{
    struct tls *tls = owner;
    begin_server(tls, tls->net, fd, false);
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

static bool load_contexts(struct tls *tls, bool must_be_current, struct buf *error)
{
    bool wanted = tls->options.port != 0 || tls->options.replication || tls->options.cluster;
    /* Taken first, so that a file that changes while it is read is read again. */
    uint64_t version = wanted ? tls_files_version(&tls->options) : 0;
    SSL_CTX *server = wanted ? tls_server_context(&tls->options, error) : NULL;
    SSL_CTX *client = server ? tls_client_context(&tls->options, error) : NULL;
    bool is_usable = client || !wanted;
    if (client && must_be_current && !(tls_certificate_is_current(server) && tls_certificate_is_current(client))) {
        buf_printf(error, "the new certificate has expired or is not valid yet");
        is_usable = false;
    }
    if (!is_usable || !open_port(tls, error)) {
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
    tls->files_version = version;
    tls->reload_failed = false;
    return true;
}

void tls_reload_if_changed(struct tls *tls)
{
    int64_t now_ms = clock_steady_ms();
    if (!tls->server || tls->options.reload_seconds == 0 ||
        now_ms - tls->checked_ms < tls->options.reload_seconds * 1000)
        return;
    tls->checked_ms = now_ms;
    uint64_t version = tls_files_version(&tls->options);
    tls->reload_failed = version != tls->files_version;
    if (!tls->reload_failed)
        return;
    struct buf error = { 0 };
    if (load_contexts(tls, true, &error))
        log_notice("The TLS files have changed, and new connections use them");
    else if (version != tls->refused_version)
        log_warning("The TLS files have changed, but the old certificates stay in use: %s", buf_text(&error));
    tls->refused_version = version;
    buf_free(&error);
}

bool tls_start(struct tls *tls, struct buf *error)
{
    return load_contexts(tls, false, error);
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

static void report_certificates(void *owner, struct stat_sink *sink)
{
    const struct tls *tls = owner;
    tls_report_certificates(tls->server, tls->client, sink);
}

static int64_t read_reload_status(void *owner)
{
    const struct tls *tls = owner;
    return !tls->reload_failed;
}

static const struct stat_spec tls_stat_table[] = {
    { "tls_certificates", STAT_fields, .section = INFO_TLS, .report = report_certificates,
      .doc = "Seconds until the certificate expires: negative once it has, and 0 if there is none." },
    { "tls_last_reload_status", STAT_status, .section = INFO_TLS, .read = read_reload_status,
      .doc = "Whether the certificate files, as last checked, are the ones in use." },
    { .name = "tls_handshake_failures",
      .kind = STAT_computed,
      .section = INFO_STATS,
      .read = read_failed_handshakes,
      .reset = reset_failed_handshakes,
      .doc = "Clients whose TLS handshake failed." },
};

struct tls *tls_new(struct registry *registry, struct net *net, struct listeners *listeners,
                    struct tls_acceptor acceptor)
{
    struct tls *tls = MEM_NEW(struct tls);
    tls->net = net;
    pthread_mutex_init(&tls->contexts_lock, NULL);
    tls->port = listeners_add_port(listeners, accept_socket, tls);
    tls->acceptor = acceptor;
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
