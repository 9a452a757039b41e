#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "gossip/nodes_file.h"

#define A "aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa"
#define B "bbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbb"
#define C "cccccccccccccccccccccccccccccccccccccccc"
#define LINE_A A " 10.0.0.1:1@2,a.example,nodename=one,tls-port=3,shard-id=" C " myself,master - 0 0 7 connected 0-5 9"
#define MOVES " [5->-" C "] [6-<-" C "]"
#define LINE_B B " ::1:4@5,,tls-port=0,shard-id=" C " slave,fail " A " 0 0 0 disconnected"
#define LINE_C C " :0@0,,tls-port=0,shard-id=" A " master,noaddr - 0 0 2 disconnected 6 16383"
#define VARS "vars currentEpoch 8 lastVoteEpoch 6"
#define CLEAN LINE_A MOVES "\n" LINE_B "\n" LINE_C "\n" VARS "\n"

static void test_keys_have_their_published_slots(void **state UNUSED)
{
    assert_int_equal(slot_of_key(SLICE("123456789")), 0x31c3); /* the check value of CRC-16/XMODEM */
    assert_int_equal(slot_of_key(SLICE("foo")), 12182);
    assert_int_equal(slot_of_key(SLICE("")), 0);
    assert_int_equal(slot_of_key(SLICE("a{foo}{b}")), 12182);
    assert_true(slice_equal(slot_tag(SLICE("{}{foo}")), SLICE("{}{foo}")));
    assert_true(slice_equal(slot_tag(SLICE("x{{foo}}")), SLICE("{foo")));
    assert_true(slice_equal(slot_tag(SLICE("}x{")), SLICE("}x{")));
}

static void assert_rewritten_as(const char *text, const char *expected)
{
    struct gossip *gossip = gossip_new(1, 1);
    struct buf out = { 0 };
    if (nodes_file_read(gossip, slice_of(text), false, &out))
        nodes_file_write(gossip, &out);
    assert_string_equal(buf_text(&out), expected);
    buf_free(&out);
    gossip_free(gossip);
}

static void test_a_nodes_file_reads_back_however_it_is_spaced(void **state UNUSED)
{
    assert_rewritten_as(CLEAN, CLEAN);
    assert_rewritten_as("\xef\xbb\xbf" VARS "\r\n\r\n  " LINE_C " \r\n" LINE_B "\r\n" LINE_A "\t" MOVES, CLEAN);
    assert_rewritten_as(A " :1@2,,client-ipv4=1.2.3.4,tcp-port=9,shard-id=" B " MYSELF,Master - 0 0 3 connected",
                        A " :9@2,,tls-port=1,shard-id=" B " myself,master - 0 0 3 connected\n"
                          "vars currentEpoch 3 lastVoteEpoch 0\n");
}

static void test_a_damaged_nodes_file_is_refused_with_its_line(void **state UNUSED)
{
    assert_rewritten_as(LINE_A "\n" LINE_A, "line 2: its node is listed twice");
    assert_rewritten_as(LINE_A " 16384", "line 1: a range of slots is malformed");
    assert_rewritten_as(LINE_A "\n" LINE_C " 3", "line 2: a slot has two owners");
    assert_rewritten_as(LINE_A " [5->-x]", "line 1: a slot's move is malformed");
    assert_rewritten_as(A " :1@2 myself,master - 0 0", "line 1: it has too few fields");
    assert_rewritten_as(A " :70000@2 myself,master - 0 0 0 connected", "line 1: its address is malformed");
    assert_rewritten_as(LINE_C, "no node is marked `myself`");
}

static void test_a_message_decodes_only_at_its_exact_length(void **state UNUSED)
{
    struct buf rumors = { 0 };
    struct buf extensions = { 0 };
    rumor_append(&rumors, &(struct rumor){ { B }, .address = { "::1", 1, 2, 3 } });
    extension_append(&extensions, &(struct extension){ EXTENSION_HOSTNAME, SLICE("eight.ch") });
    for (enum message_type type = 0; type < MESSAGE_TYPE_COUNT; type++) {
        struct message message = { type, .sender = { A }, .subject = { B }, .channel = SLICE("c"),
                                   .payload = SLICE("p") };
        if (type <= MESSAGE_MEET) {
            message.rumors = buf_slice(&rumors);
            message.extensions = buf_slice(&extensions);
            message.extension_count = 1;
        }
        struct buf bytes = { 0 };
        struct buf again = { 0 };
        message_encode(&message, &bytes);
        assert_true(message_decode(buf_slice(&bytes), &message));
        message_encode(&message, &again);
        assert_true(slice_equal(buf_slice(&bytes), buf_slice(&again)));

        buf_append_byte(&bytes, 0);
        for (size_t length = MESSAGE_PREFIX_SIZE; type != MESSAGE_MODULE && length <= bytes.len; length++) {
            bytes.data[6] = (char)(length >> 8);
            bytes.data[7] = (char)length;
            assert_int_equal(message_decode((struct slice){ bytes.data, length }, &message), length == again.len);
        }
        buf_free(&bytes);
        buf_free(&again);
    }
    buf_free(&rumors);
    buf_free(&extensions);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_keys_have_their_published_slots),
        cmocka_unit_test(test_a_nodes_file_reads_back_however_it_is_spaced),
        cmocka_unit_test(test_a_damaged_nodes_file_is_refused_with_its_line),
        cmocka_unit_test(test_a_message_decodes_only_at_its_exact_length),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
