#include "net/listen.h"

#include <errno.h>
#include <fcntl.h>
#include <netdb.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/mem.h"
#include "base/number.h"
#include "base/text.h"
#include <grp.h>

enum {
    ADDRESSES_MAX = 16,
    PORTS_MAX = 4,
    ACCEPTS_PER_TURN = 128,
    WARNING_INTERVAL_MS = 10000
};

static bool apply_port(void *owner, struct buf *error);
static bool apply_bind(void *owner, struct buf *error);
static bool parse_mode(void *owner, struct slice text, struct buf *error);
static void format_mode(void *owner, struct buf *out);

#define LISTEN_OPTIONS(X) \
    X(number, port, "port", .initial = "6379", .max = UINT16_MAX, .apply = apply_port, \
      .doc = "The TCP port; 0 for none.") \
    X(text, bind, "bind", .initial = "* -::*", .flags = OPTION_MANY_WORDS, .apply = apply_bind, \
      .doc = "Up to 16 addresses to listen on. * is every IPv4 and ::* every IPv6 address. One with a - before it " \
             "may be missing.") \
    X(number, backlog, "tcp-backlog", .initial = "511", .max = INT32_MAX, .flags = OPTION_AT_START, \
      .doc = "Connections that may wait to be accepted.") \
    X(text, path, "unixsocket", .initial = "", .flags = OPTION_AT_START, .doc = "A Unix socket to listen on.") \
    X(custom, mode, "unixsocketperm", .initial = "0", .flags = OPTION_AT_START, .parse = parse_mode, \
      .format = format_mode, .doc = "The Unix socket's permissions in octal; 0 leaves them to the umask.") \
    X(text, group, "unixsocketgroup", .initial = "", .flags = OPTION_AT_START, \
      .doc = "The name of the Unix socket's group.") \
    X(number, mark, "socket-mark-id", .initial = "0", .max = UINT32_MAX, .flags = OPTION_AT_START, \
      .doc = "A mark for the kernel's routing and filtering, on the TCP sockets of clients. 0: none.")

struct listen_options {
    LISTEN_OPTIONS(OPTION_FIELD)
};
#define LISTEN_OPTION(...) OPTION_ROW(struct listen_options, __VA_ARGS__)
static const struct option_spec listen_option_table[] = { LISTEN_OPTIONS(LISTEN_OPTION) };

struct listener {
    struct port *port;
    int fd;
    struct task *task;
};

struct port {
    struct listeners *listeners;
    listen_callback *accepted;
    void *owner;
    int number;
    struct listener sockets[ADDRESSES_MAX];
    size_t count;
};

struct listeners {
    struct listen_options options;
    struct loop *loop;
    struct port ports[PORTS_MAX]; /* the first is that of the option `port` */
    size_t port_count;
    struct port unix_port;
    char *unix_file; /* absolute, as the directory may change */
    int spare_fd;    /* given up to turn a connection away when there is no other */
    int64_t warned_ms;
    gid_t unix_group;
};

static void turn_away(struct listeners *listeners, int listening_fd)
{
    const char *cause = strerror(errno);
    /* First, since the log needs a descriptor too. */
    close(listeners->spare_fd);
    int64_t now = clock_steady_ms();
    if (listeners->warned_ms == 0 || now - listeners->warned_ms > WARNING_INTERVAL_MS) {
        log_warning("Turning connections away: %s", cause);
        listeners->warned_ms = now;
    }
    int fd = accept4(listening_fd, NULL, NULL, SOCK_NONBLOCK);
    if (fd >= 0) {
        struct slice refusal = SLICE("-ERR max number of clients reached\r\n");
        send(fd, refusal.ptr, refusal.len, MSG_NOSIGNAL);
        close(fd);
    }
    listeners->spare_fd = open("/", O_PATH | O_CLOEXEC);
}

static void accept_waiting(void *owner)
{
    const struct listener *listener = owner;
    struct port *port = listener->port;
    for (int i = 0; i < ACCEPTS_PER_TURN; i++) {
        int fd = accept4(listener->fd, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
        if (fd < 0) {
            if (errno == EMFILE || errno == ENFILE)
                turn_away(port->listeners, listener->fd);
            return;
        }
        port->accepted(port->owner, fd);
    }
}

static bool set_file_access(const struct listeners *listeners)
{
    const struct listen_options *options = &listeners->options;
    return (!*options->group || chown(options->path, (uid_t)-1, listeners->unix_group) == 0) &&
           (options->mode == 0 || chmod(options->path, (mode_t)options->mode) == 0);
}

/* Accepted sockets inherit it. */
static bool set_mark(int fd, const struct listen_options *options)
{
    uint32_t mark = (uint32_t)options->mark;
    return mark == 0 || setsockopt(fd, SOL_SOCKET, SO_MARK, &mark, sizeof mark) == 0;
}

/* Sets errno on failure. */
static bool add_socket(struct port *port, const struct sockaddr *address, socklen_t size)
{
    int fd = socket(address->sa_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return false;
    int on = 1;
    setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
    if (address->sa_family == AF_INET6)
        setsockopt(fd, IPPROTO_IPV6, IPV6_V6ONLY, &on, sizeof on);
    const struct listen_options *options = &port->listeners->options;
    if (bind(fd, address, size) != 0 ||
        !(address->sa_family == AF_UNIX ? set_file_access(port->listeners) : set_mark(fd, options)) ||
        listen(fd, (int)options->backlog) != 0) {
        int cause = errno;
        close(fd);
        errno = cause;
        return false;
    }
    struct listener *listener = &port->sockets[port->count++];
    *listener = (struct listener){ port, fd, task_new(port->listeners->loop, accept_waiting, listener) };
    task_allow_nested(listener->task);
    task_on_readable(listener->task, fd);
    return true;
}

static void close_sockets(struct port *port)
{
    for (; port->count > 0; port->count--) {
        task_free(port->sockets[port->count - 1].task);
        close(port->sockets[port->count - 1].fd);
    }
}

static bool listen_on(struct port *port, const char *word, struct buf *error)
{
    bool optional = word[0] == '-';
    const char *host = word + optional;
    struct addrinfo hints = { .ai_family = strchr(host, ':') ? AF_INET6 : AF_INET,
                              .ai_socktype = SOCK_STREAM,
                              .ai_flags = AI_PASSIVE | AI_NUMERICSERV };
    bool any = strcmp(host, "*") == 0 || strcmp(host, "::*") == 0;
    char number[INT_TEXT_MAX + 1] = "";
    format_int(number, port->number);

    struct addrinfo *address;
    int status = getaddrinfo(any ? NULL : host, number, &hints, &address);
    const char *cause = status ? gai_strerror(status) : NULL;
    if (!cause) {
        if (!add_socket(port, address->ai_addr, address->ai_addrlen)) {
            bool no_such_family = errno == EAFNOSUPPORT || errno == EPROTONOSUPPORT;
            optional = no_such_family || (optional && errno == EADDRNOTAVAIL);
            cause = strerror(errno);
        }
        freeaddrinfo(address);
    }
    if (!cause)
        log_notice("Listening on %s port %d", host, port->number);
    else if (optional)
        log_verbose("Not listening on %s port %d: %s", host, port->number, cause);
    else
        buf_printf(error, "cannot listen on %s port %d: %s", host, port->number, cause);
    return !cause || optional;
}

static bool reopen(struct port *port, struct buf *error)
{
    close_sockets(port);
    struct words words;
    if (!words_split(slice_of(port->listeners->options.bind), &words)) {
        buf_printf(error, "bind has unbalanced quotes");
        return false;
    }
    bool opened = words.count <= ADDRESSES_MAX;
    if (!opened)
        buf_printf(error, "Too many bind addresses specified.");
    for (size_t i = 0; opened && port->number != 0 && i < words.count; i++)
        opened = words.items[i].len == 0 || listen_on(port, words.items[i].ptr, error);
    words_free(&words);
    if (!opened)
        close_sockets(port);
    return opened;
}

bool port_open(struct port *port, int number, struct buf *error)
{
    if (number == port->number && port->count > 0)
        return true;
    port->number = number;
    return reopen(port, error);
}

static bool apply_port(void *owner, struct buf *error)
{
    struct listeners *listeners = owner;
    return port_open(&listeners->ports[0], (int)listeners->options.port, error);
}

static bool apply_bind(void *owner, struct buf *error)
{
    struct listeners *listeners = owner;
    for (size_t i = 0; i < listeners->port_count; i++) {
        if (!reopen(&listeners->ports[i], error))
            return false;
    }
    return true;
}

static bool parse_mode(void *owner, struct slice text, struct buf *error)
{
    int64_t mode = 0;
    for (size_t i = 0; i < text.len && mode >= 0 && mode <= ACCESSPERMS; i++)
        mode = text.ptr[i] >= '0' && text.ptr[i] <= '7' ? mode * 8 + (text.ptr[i] - '0') : -1;
    if (mode < 0 || mode > ACCESSPERMS) {
        buf_printf(error, "argument must be an octal number between 0 and 777 inclusive");
        return false;
    }
    ((struct listeners *)owner)->options.mode = mode;
    return true;
}

static void format_mode(void *owner, struct buf *out)
{
    buf_printf(out, "%o", (unsigned)((struct listeners *)owner)->options.mode);
}

/* A socket file that nobody answers on is what a killed server leaves behind. Any other file stays. */
static void remove_if_stale(const struct sockaddr_un *address)
{
    struct stat status;
    if (lstat(address->sun_path, &status) != 0 || !S_ISSOCK(status.st_mode))
        return;
    int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return;
    if (connect(fd, (const struct sockaddr *)address, sizeof *address) != 0 && errno == ECONNREFUSED)
        unlink(address->sun_path);
    close(fd);
}

static bool listen_on_path(struct listeners *listeners, struct buf *error)
{
    const char *path = listeners->options.path;
    struct sockaddr_un address = { .sun_family = AF_UNIX };
    if (strlen(path) >= sizeof address.sun_path) {
        buf_printf(error, "the unixsocket path is longer than %zu bytes", sizeof address.sun_path - 1);
        return false;
    }
    memcpy(address.sun_path, path, strlen(path) + 1);
    const struct group *group = *listeners->options.group ? getgrnam(listeners->options.group) : NULL;
    if (*listeners->options.group && !group) {
        buf_printf(error, "unixsocketgroup: there is no group named %s", listeners->options.group);
        return false;
    }
    listeners->unix_group = group ? group->gr_gid : 0;
    remove_if_stale(&address);
    if (!add_socket(&listeners->unix_port, (const struct sockaddr *)&address, sizeof address)) {
        buf_printf(error, "cannot listen on %s: %s", path, strerror(errno));
        return false;
    }
    log_notice("Listening on %s", path);
    listeners->unix_file = realpath(path, NULL);
    return true;
}

struct port *listeners_add_port(struct listeners *listeners, listen_callback *accepted, void *owner)
{
    ASSERT(listeners->port_count < PORTS_MAX);
    struct port *port = &listeners->ports[listeners->port_count++];
    *port = (struct port){ .listeners = listeners, .accepted = accepted, .owner = owner };
    return port;
}

struct listeners *listeners_new(struct registry *registry, struct loop *loop, listen_callback *accepted, void *owner)
{
    struct listeners *listeners = MEM_NEW(struct listeners);
    listeners->loop = loop;
    listeners->unix_port = *listeners_add_port(listeners, accepted, owner);
    listeners->spare_fd = open("/", O_PATH | O_CLOEXEC);
    registry_add_options(registry, listen_option_table, ARRAY_LEN(listen_option_table), &listeners->options, listeners);
    return listeners;
}

bool listeners_start(struct listeners *listeners, struct buf *error)
{
    return apply_port(listeners, error) && (!*listeners->options.path || listen_on_path(listeners, error));
}

void listeners_stop(struct listeners *listeners)
{
    for (size_t i = 0; i < listeners->port_count; i++)
        close_sockets(&listeners->ports[i]);
    close_sockets(&listeners->unix_port);
    if (listeners->unix_file)
        unlink(listeners->unix_file);
    free(listeners->unix_file);
    listeners->unix_file = NULL;
}

void listeners_free(struct listeners *listeners)
{
    listeners_stop(listeners);
    if (listeners->spare_fd >= 0)
        close(listeners->spare_fd);
    mem_free(listeners);
}

bool listeners_any(const struct listeners *listeners)
{
    size_t count = listeners->unix_port.count;
    for (size_t i = 0; i < listeners->port_count; i++)
        count += listeners->ports[i].count;
    return count > 0;
}

int listeners_port(const struct listeners *listeners)
{
    return (int)listeners->options.port;
}

const char *listeners_addresses(const struct listeners *listeners)
{
    return listeners->options.bind;
}

const char *listeners_unix_path(const struct listeners *listeners)
{
    return listeners->options.path;
}
