/* Clients on socket pairs, with a real keyspace: WATCH, waiting for keys, messages and gathered replies. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>
#include <sys/socket.h>
#include <unistd.h>

#include "client/blocking.h"
#include "client/gathered_reply.h"
#include "client/pubsub.h"
#include "client/watch.h"
#include "keyspace/db.h"

enum {
    CLIENTS = 3
};

struct fixture {
    struct registry *registry;
    struct loop *loop;
    struct net *net;
    struct dict_env *dicts;
    struct keyspace *keyspace;
    struct clients *clients;
    struct blocking *blocking;
    struct watch *watch;
    struct pubsub *pubsub;
    struct client *client[CLIENTS];
    int peer[CLIENTS];
    struct buf received;
    int elements; /* how many more waiters can be served */
};

static size_t ignore_input(void *owner UNUSED, struct slice bytes)
{
    return bytes.len;
}

static void on_closed(void *owner, const char *cause UNUSED)
{
    clients_remove(owner);
}

static int set_up(void **state)
{
    static const struct conn_handler handler = { .input = ignore_input, .closed = on_closed };
    struct fixture *f = *state = MEM_NEW(struct fixture);
    f->registry = registry_new();
    f->loop = loop_new();
    f->net = net_new(f->registry, f->loop);
    f->dicts = dict_env_new();
    f->keyspace = keyspace_new(f->registry, f->dicts);
    f->clients = clients_new(f->registry, f->dicts);
    f->blocking = blocking_new(f->registry, f->loop, f->clients, f->keyspace);
    f->watch = watch_new(f->registry, f->dicts, f->clients, f->keyspace);
    f->pubsub = pubsub_new(f->registry, f->dicts, f->clients);
    keyspace_start(f->keyspace);
    keyspace_set_time(f->keyspace, 1000, EXPIRY_REMOVE);
    for (int i = 0; i < CLIENTS; i++) {
        int ends[2];
        assert_int_equal(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends), 0);
        struct conn *conn = conn_new(f->net, ends[0]);
        f->peer[i] = ends[1];
        f->client[i] = clients_add(f->clients, conn);
        conn_set_handler(conn, &handler, f->client[i]);
    }
    return 0;
}

static int tear_down(void **state)
{
    struct fixture *f = *state;
    net_close_all(f->net);
    pubsub_free(f->pubsub);
    watch_free(f->watch);
    net_free(f->net);
    blocking_free(f->blocking);
    clients_free(f->clients);
    keyspace_free(f->keyspace);
    dict_env_free(f->dicts);
    loop_free(f->loop);
    registry_free(f->registry);
    for (int i = 0; i < CLIENTS; i++)
        close(f->peer[i]);
    buf_free(&f->received);
    mem_free(f);
    return 0;
}

/* What a client's peer has been sent since it was last asked. */
static const char *received_by(struct fixture *f, int index)
{
    f->received.len = 0;
    for (ssize_t count = 1; count > 0;) {
        loop_stay_awake(f->loop);
        loop_turn(f->loop);
        count = read(f->peer[index], buf_reserve(&f->received, 64 * KIB), 64 * KIB);
        f->received.len += (size_t)GREATER(count, 0);
    }
    return buf_text(&f->received);
}

static void set(const struct fixture *f, int index, const char *key, int64_t deadline)
{
    struct db *db = keyspace_db(f->keyspace, index);
    db_set_string(db, slice_of(key), SLICE("v"), deadline);
    db_report(db, slice_of(key), EVENT_SET, 1);
}

static void a_watch_breaks_only_for_its_own_key_and_database(void **state)
{
    struct fixture *f = *state;
    for (int round = 0; round < 2; round++) {
        watch_add(f->watch, f->client[0], SLICE("k"));
        set(f, 0, "other", NO_DEADLINE);
        set(f, 1, "k", NO_DEADLINE);
        assert_false(watch_is_broken(f->watch, f->client[0]));
        set(f, 0, "k", NO_DEADLINE);
        assert_true(watch_is_broken(f->watch, f->client[0]));
        watch_forget(f->watch, f->client[0]);
    }
}

static void a_watch_sees_deadlines_and_swaps(void **state)
{
    struct fixture *f = *state;
    set(f, 0, "due", 1500);
    set(f, 1, "swapped", NO_DEADLINE);
    watch_add(f->watch, f->client[0], SLICE("due"));
    watch_add(f->watch, f->client[1], SLICE("swapped"));
    watch_add(f->watch, f->client[2], SLICE("absent"));
    keyspace_set_time(f->keyspace, 2000, EXPIRY_REMOVE);
    assert_true(watch_is_broken(f->watch, f->client[0]));
    assert_false(watch_is_broken(f->watch, f->client[1]));
    keyspace_swap(f->keyspace, 0, 1);
    assert_true(watch_is_broken(f->watch, f->client[1]));
    assert_false(watch_is_broken(f->watch, f->client[2]));
}

static bool serve_one(void *owner, struct client *client, struct command_slot *command UNUSED, size_t argc UNUSED,
                      const struct slice *argv UNUSED)
{
    struct fixture *f = owner;
    if (f->elements == 0)
        return false;
    reply_int(&client->reply, f->elements--);
    return true;
}

static void waiters_are_served_in_the_order_of_their_arrival(void **state)
{
    struct fixture *f = *state;
    struct slice key = SLICE("k");
    for (int i = CLIENTS - 1; i >= 0; i--)
        blocking_wait_for_keys(f->blocking, f->client[i], NULL,
                               &(struct key_wait){ .keys = &key, .key_count = 1, .type = VALUE_STRING });
    set(f, 0, "other", NO_DEADLINE);
    assert_false(blocking_has_changes(f->blocking));
    f->elements = 2;
    set(f, 0, "k", NO_DEADLINE);
    blocking_serve(f->blocking, serve_one, f);
    assert_string_equal(received_by(f, 2), ":2\r\n");
    assert_string_equal(received_by(f, 1), ":1\r\n");
    assert_string_equal(received_by(f, 0), "");
    assert_true(blocking_interrupt(f->blocking, f->client[0], NULL));
    assert_string_equal(received_by(f, 0), "*-1\r\n");
}

static void a_message_waits_for_the_end_of_a_reply(void **state)
{
    struct fixture *f = *state;
    struct client *client = f->client[0];
    pubsub_subscribe(f->pubsub, client, TOPIC_CHANNEL, SLICE("c"));
    client->flags |= CLIENT_MID_REPLY;
    assert_int_equal(pubsub_publish(f->pubsub, TOPIC_CHANNEL, SLICE("c"), SLICE("m")), 1);
    client_release_pushes(client);
    assert_string_equal(received_by(f, 0), "");
    client->flags &= ~(uint32_t)CLIENT_MID_REPLY;
    client_release_pushes(client);
    assert_string_equal(received_by(f, 0), "*3\r\n$7\r\nmessage\r\n$1\r\nc\r\n$1\r\nm\r\n");
}

static void a_gathered_reply_counts_as_its_clients_and_arrives_in_order(void **state)
{
    enum {
        COUNT = 30000
    };
    struct fixture *f = *state;
    struct gathered_reply gathered = { f->client[0] };
    struct buf expected = { 0 };
    buf_printf(&expected, "*%d\r\n", COUNT);
    for (int i = 0; i < COUNT; i++) {
        struct reply writer = gathered_reply_writer(&gathered);
        reply_int(&writer, i);
        buf_printf(&expected, ":%d\r\n", i);
    }
    assert_true(gathered_reply_fits(&gathered));
    assert_in_range(f->client[0]->queued_bytes, expected.len - 10, expected.len);
    gathered_reply_send(&gathered, COUNT);
    assert_int_equal(f->client[0]->queued_bytes, 0);
    assert_string_equal(received_by(f, 0), buf_text(&expected));
    buf_free(&expected);
}

#define TEST(test) cmocka_unit_test_setup_teardown(test, set_up, tear_down)

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(a_watch_breaks_only_for_its_own_key_and_database),
        TEST(a_watch_sees_deadlines_and_swaps),
        TEST(waiters_are_served_in_the_order_of_their_arrival),
        TEST(a_message_waits_for_the_end_of_a_reply),
        TEST(a_gathered_reply_counts_as_its_clients_and_arrives_in_order),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
