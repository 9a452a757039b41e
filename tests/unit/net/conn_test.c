/* A connection over a socket pair, served on this thread and through an I/O thread. Each request is answered with its
 * last word. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/random.h"
#include "net/io_threads.h"
#include "resp/reply.h"

struct fixture {
    struct registry *registry;
    struct loop *loop;
    struct net *net;
    struct io_threads *threads;
    struct command_table *commands;
    struct dict_env *dicts;
    struct conn *conn; /* NULL once closed */
    int peer;
    bool is_paused;
    bool was_refused;
    size_t requests_run;
    struct buf received;
};

static bool is_ready(void *owner, struct request_limits *limits)
{
    *limits = (struct request_limits){ INT32_MAX, 64 * MIB, false };
    return !((struct fixture *)owner)->is_paused;
}

static bool run(void *owner, struct batch *batch, const struct batch_part *part, struct slice *input)
{
    struct fixture *fixture = owner;
    for (size_t i = part->first; i < part->first + part->count; i++) {
        const struct request *request = &batch->requests.items[i];
        conn_send_bytes(fixture->conn, request->argv[request->argc - 1]);
        *input = slice_skip(*input, request->size);
        fixture->requests_run++;
        if (random_below(20) == 0) {
            conn_resume(fixture->conn);
            return false;
        }
    }
    return true;
}

static void refuse(void *owner, const char *why UNUSED)
{
    struct fixture *fixture = owner;
    fixture->was_refused = true;
    conn_close_when_sent(fixture->conn);
}

static bool served(void *owner, size_t unread UNUSED)
{
    return ((struct fixture *)owner)->is_paused;
}

static void closed(void *owner, const char *cause UNUSED)
{
    ((struct fixture *)owner)->conn = NULL;
}

static int set_up(void **state, size_t threads)
{
    static const struct request_handler requests = { is_ready, run, refuse, served, true };
    static const struct conn_handler handler = { .closed = closed, .requests = &requests };
    struct fixture *fixture = MEM_NEW(struct fixture);
    random_seed(threads + 1);
    fixture->registry = registry_new();
    fixture->loop = loop_new();
    fixture->net = net_new(fixture->registry, fixture->loop);
    fixture->commands = command_table_new(NULL, 0);
    fixture->dicts = dict_env_new();
    net_set_parser(fixture->net, (struct request_parser){ fixture->commands, fixture->dicts });
    fixture->threads = io_threads_new(fixture->net);
    assert_true(io_threads_use(fixture->threads, threads));
    int ends[2];
    assert_int_equal(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends), 0);
    fixture->peer = ends[1];
    fixture->conn = conn_new(fixture->net, ends[0]);
    conn_set_handler(fixture->conn, &handler, fixture);
    assert_int_equal(conn_thread_number(fixture->conn), threads);
    *state = fixture;
    return 0;
}

static int without_thread(void **state)
{
    return set_up(state, 0);
}

static int with_thread(void **state)
{
    return set_up(state, 1);
}

static int tear_down(void **state)
{
    struct fixture *fixture = *state;
    io_threads_free(fixture->threads);
    net_close_all(fixture->net);
    assert_int_equal(net_buffer_memory(fixture->net), 0);
    net_free(fixture->net);
    loop_free(fixture->loop);
    command_table_free(fixture->commands);
    dict_env_free(fixture->dicts);
    registry_free(fixture->registry);
    close(fixture->peer);
    buf_free(&fixture->received);
    mem_free(fixture);
    return 0;
}

/* False once the peer has read to the end. */
static bool turn(struct fixture *fixture)
{
    loop_stay_awake(fixture->loop);
    loop_turn(fixture->loop);
    size_t room = 1 + random_below(100 * KIB);
    ssize_t count = read(fixture->peer, buf_reserve(&fixture->received, room), room);
    fixture->received.len += (size_t)GREATER(count, 0);
    if (count < 0)
        usleep(50);
    return count != 0;
}

static void send_in_pieces(struct fixture *fixture, struct slice bytes)
{
    while (bytes.len > 0) {
        struct slice piece = slice_head(bytes, 1 + random_below(random_below(4) ? 100 * KIB : 10));
        ssize_t count = write(fixture->peer, piece.ptr, piece.len);
        bytes = slice_skip(bytes, (size_t)GREATER(count, 0));
        turn(fixture);
    }
}

static void read_to_the_end(struct fixture *fixture)
{
    while (turn(fixture))
        continue;
    assert_null(fixture->conn);
}

static void any_cut_of_the_input_gives_the_same_replies(void **state)
{
    struct fixture *fixture = *state;
    struct buf expected = { 0 };
    for (int round = 0; round < 40; round++) {
        struct buf requests = { 0 };
        for (uint64_t left = random_below(200); left > 0; left--) {
            size_t start = expected.len;
            for (uint64_t words = 1 + random_below(random_below(100) ? 3 : 50000); words > 0; words--)
                buf_printf(&expected, "%d.", (int)random_below(1000));
            struct slice word = slice_skip(buf_slice(&expected), start);
            if (word.len < 100 && random_below(10) == 0)
                buf_printf(&requests, "echo %.*s\r\n", SLICE_ARG(word));
            else
                resp_append_command(&requests, 2, (struct slice[]){ SLICE("echo"), word });
        }
        send_in_pieces(fixture, buf_slice(&requests));
        buf_free(&requests);
        if (io_threads_in_use(fixture->threads) > 0 && round % 4 == 0) {
            assert_true(io_threads_use(fixture->threads, 0));
            assert_true(io_threads_use(fixture->threads, 1));
        }
    }
    shutdown(fixture->peer, SHUT_WR);
    read_to_the_end(fixture);
    assert_int_equal(fixture->received.len, expected.len);
    assert_memory_equal(fixture->received.data, expected.data, expected.len);
    buf_free(&expected);
}

static void input_outlasts_a_pause_and_its_own_end(void **state)
{
    struct fixture *fixture = *state;
    fixture->is_paused = true;
    send_in_pieces(fixture, SLICE("echo a\r\necho b\r\n*2\r\n$4\r\necho"));
    shutdown(fixture->peer, SHUT_WR);
    while (!conn_input_ended(fixture->conn))
        turn(fixture);
    assert_int_equal(fixture->requests_run, 0);
    fixture->is_paused = false;
    conn_resume(fixture->conn);
    read_to_the_end(fixture);
    assert_string_equal(buf_text(&fixture->received), "ab");
}

static void held_output_stays(void **state)
{
    struct fixture *fixture = *state;
    conn_hold_output(fixture->conn, true);
    send_in_pieces(fixture, SLICE("echo a\r\n"));
    while (fixture->requests_run == 0)
        turn(fixture);
    for (int i = 0; i < 20; i++)
        turn(fixture);
    assert_int_equal(fixture->received.len, 0);
    conn_hold_output(fixture->conn, false);
    while (fixture->received.len == 0)
        turn(fixture);
}

static void malformed_input_is_refused_in_its_place(void **state)
{
    struct fixture *fixture = *state;
    send_in_pieces(fixture, SLICE("echo a\r\n*1\r\n$-5\r\n"));
    read_to_the_end(fixture);
    assert_true(fixture->was_refused);
    assert_string_equal(buf_text(&fixture->received), "a");
}

#define BOTH_WAYS(test) \
    cmocka_unit_test_setup_teardown(test, without_thread, tear_down), \
        cmocka_unit_test_setup_teardown(test, with_thread, tear_down)

int main(void)
{
    const struct CMUnitTest tests[] = {
        BOTH_WAYS(any_cut_of_the_input_gives_the_same_replies),
        BOTH_WAYS(input_outlasts_a_pause_and_its_own_end),
        BOTH_WAYS(held_output_stays),
        BOTH_WAYS(malformed_input_is_refused_in_its_place),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
