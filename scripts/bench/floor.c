/*
 * The floor: a server that parses requests and answers them, but stores nothing. What it spends on a request is what
 * any server must. GET gets 32 bytes and every other command OK. It listens on a free loopback port, which it prints.
 */
#include <arpa/inet.h>
#include <netinet/tcp.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <unistd.h>

enum {
    INPUT_MAX = 16 * 1024,
    FDS_MAX = 1024,
    EVENTS_MAX = 256,
    SHORTEST_REQUEST = sizeof "*0\r\n" - 1
};

static const char value_reply[] = "$32\r\n0123456789abcdefghijklmnopqrstuv\r\n";
static const char ok_reply[] = "+OK\r\n";

/* The start of a request whose rest has not arrived, by socket. */
static struct partial {
    size_t size;
    char bytes[INPUT_MAX];
} partials[FDS_MAX];

static _Noreturn void die(const char *what)
{
    perror(what);
    exit(EXIT_FAILURE);
}

/* Reads a line such as "$16". Returns what follows it, or NULL if it is incomplete. */
static const char *read_length(const char *at, const char *end, size_t *length)
{
    for (*length = 0, at++; at < end && *at != '\r'; at++)
        *length = *length * 10 + (size_t)(*at - '0');
    return end - at >= 2 ? at + 2 : NULL;
}

static const char *read_request(const char *at, const char *end, bool *is_get)
{
    size_t count;
    at = read_length(at, end, &count);
    for (size_t i = 0, length; at && i < count; i++) {
        at = at < end ? read_length(at, end, &length) : NULL;
        if (!at || length > INPUT_MAX || length + 2 > (size_t)(end - at))
            return NULL;
        *is_get |= i == 0 && length == 3 && memcmp(at, "GET", 3) == 0;
        at += length + 2;
    }
    return at;
}

/* False if the connection has ended. */
static bool serve(int fd)
{
    static char input[INPUT_MAX];
    static char output[INPUT_MAX / SHORTEST_REQUEST * sizeof value_reply];
    struct partial *partial = &partials[fd];
    memcpy(input, partial->bytes, partial->size);
    ssize_t got = recv(fd, input + partial->size, INPUT_MAX - partial->size, 0);
    if (got <= 0)
        return false;

    const char *at = input, *end = input + partial->size + got;
    char *out = output;
    while (at < end) {
        bool is_get = false;
        const char *next = read_request(at, end, &is_get);
        if (!next)
            break;
        out = is_get ? mempcpy(out, value_reply, sizeof value_reply - 1) : mempcpy(out, ok_reply, sizeof ok_reply - 1);
        at = next;
    }
    partial->size = (size_t)(end - at);
    memcpy(partial->bytes, at, partial->size);
    return out == output || send(fd, output, (size_t)(out - output), MSG_NOSIGNAL) == out - output;
}

static void watch(int poller, int fd)
{
    if (fd < 0 || fd >= FDS_MAX || epoll_ctl(poller, EPOLL_CTL_ADD, fd, &(struct epoll_event){ EPOLLIN, { .fd = fd } }))
        die("floor: cannot take a connection");
    partials[fd].size = 0;
    setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){ 1 }, sizeof(int));
}

int main(void)
{
    struct sockaddr_in address = { .sin_family = AF_INET, .sin_addr = { htonl(INADDR_LOOPBACK) } };
    int listener = socket(AF_INET, SOCK_STREAM, 0);
    if (listener < 0 || bind(listener, (struct sockaddr *)&address, sizeof address) || listen(listener, FDS_MAX) ||
        getsockname(listener, (struct sockaddr *)&address, &(socklen_t){ sizeof address }))
        die("floor: cannot listen");
    printf("%d\n", ntohs(address.sin_port));
    fflush(stdout);

    int poller = epoll_create1(0);
    watch(poller, listener);
    for (;;) {
        struct epoll_event events[EVENTS_MAX];
        for (int i = 0, count = epoll_wait(poller, events, EVENTS_MAX, -1); i < count; i++) {
            if (events[i].data.fd == listener)
                watch(poller, accept(listener, NULL, NULL));
            else if (!serve(events[i].data.fd))
                close(events[i].data.fd);
        }
    }
}
