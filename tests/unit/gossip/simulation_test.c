/*
 * The protocol under faults. FERRY_SEEDS=N and FERRY_FIRST_SEED=N choose the random histories, and FERRY_NODES=N gives
 * them all one size.
 */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include <stdlib.h>

#include "support/simulation.h"

enum {
    TIMEOUT_MS = SIMULATION_TIMEOUT_MS,
    FAULTS = 12,
    NODES_MOST = 200,
};

static uint64_t from_environment(const char *name, uint64_t otherwise)
{
    const char *text = getenv(name);
    return text ? strtoull(text, NULL, 10) : otherwise;
}

static struct node *myself(const struct simulation *simulation, size_t index)
{
    return simulation->nodes[index].gossip->myself;
}

static void cause_fault(struct simulation *simulation)
{
    size_t index = simulation_draw(simulation, simulation->count);
    struct gossip *gossip = simulation->nodes[index].gossip;
    uint64_t kind = simulation_draw(simulation, 8);
    if (!gossip) {
        simulation_start(simulation, index, RECOVERY_NONE);
    } else if (kind < 3) {
        simulation_kill(simulation, index);
        if (kind == 0)
            simulation_start(simulation, index, simulation_draw(simulation, 2) ? RECOVERY_FROM_NOTHING : RECOVERY_NONE);
    } else if (kind == 3) {
        uint64_t sides = 1 + simulation_draw(simulation, 3);
        for (size_t i = 0; i < simulation->count; i++)
            simulation->nodes[i].side = (int)simulation_draw(simulation, sides);
    } else if (kind == 4) {
        for (size_t i = 0; i < simulation->count; i++)
            simulation->nodes[i].side = i == index;
    } else if (kind == 5) {
        simulation->delay_ms = (unsigned)simulation_draw(simulation, TIMEOUT_MS / 2);
        simulation->losses_per_1000 = (unsigned)simulation_draw(simulation, 100);
    } else if (gossip->myself->primary) {
        gossip_failover(gossip, kind == 6 ? FAILOVER_AGREED : FAILOVER_FORCED);
    }
}

/* Most clusters are small, because the cost grows with the square of the size. */
static size_t size_for(uint64_t seed)
{
    size_t most = seed % 2500 == 0 ? NODES_MOST : seed % 100 == 0 ? 40 : 10;
    return from_environment("FERRY_NODES", seed % 5000 == 0 ? most : 3 + seed * 0x9e3779b1 / 128 % (most - 2));
}

/* Returns how many elections were won. */
static size_t play_history(uint64_t seed)
{
    size_t count = size_for(seed);
    struct simulation *simulation =
        simulation_new(seed, count, GREATER(count / (2 + seed % 2), 1 + seed % 3), seed % 4 == 1);
    for (int fault = 0; fault < FAULTS; fault++) {
        for (size_t i = 0; i <= count / 20; i++)
            cause_fault(simulation);
        simulation_run(simulation, (int64_t)simulation_draw(simulation, 2 * (uint64_t)TIMEOUT_MS));
    }
    simulation->delay_ms = simulation->losses_per_1000 = 0;
    for (size_t i = 0; i < count; i++) {
        simulation->nodes[i].side = 0;
        if (!simulation->nodes[i].gossip)
            simulation_start(simulation, i, RECOVERY_NONE);
    }
    simulation_heal(simulation);
    size_t elections = simulation->won_epochs.count;
    simulation_free(simulation);
    return elections;
}

static void test_votes_of_replaced_primaries_make_no_second_winner(void **state UNUSED)
{
    assert_true(play_history(5561) > 0);
    assert_true(play_history(8875) > 0);
}

static void test_random_histories_end_with_one_owner_for_each_slot(void **state UNUSED)
{
    uint64_t first = from_environment("FERRY_FIRST_SEED", 1);
    size_t elections = 0;
    for (uint64_t seed = first; seed < first + from_environment("FERRY_SEEDS", 25); seed++)
        elections += play_history(seed);
    print_message("%zu elections were won\n", elections);
    assert_true(elections > 0);
}

static void test_shards_that_fail_together_are_all_replaced(void **state UNUSED)
{
    struct simulation *simulation = simulation_new(1, 30, 15, false);
    for (size_t i = 0; i < 5; i++)
        simulation_kill(simulation, i);
    simulation_heal(simulation);
    assert_int_equal(simulation->won_epochs.count, 5);
    simulation_free(simulation);
}

static void test_a_minority_stops_serving_and_elects_nobody(void **state UNUSED)
{
    struct simulation *simulation = simulation_new(2, 6, 3, false);
    simulation->nodes[0].side = simulation->nodes[4].side = 1; /* a primary, and another one's replica */
    simulation_run(simulation, 5 * (int64_t)TIMEOUT_MS);
    assert_false(simulation->nodes[0].gossip->is_up);
    assert_true(myself(simulation, 4)->flags & NODE_REPLICA);
    assert_true(node_is_voter(myself(simulation, 3)) && simulation->nodes[3].gossip->is_up);
    simulation->nodes[0].side = simulation->nodes[4].side = 0;
    simulation_heal(simulation);
    assert_ptr_equal(myself(simulation, 0)->primary, simulation_view(simulation, 0, 3));
    simulation_free(simulation);
}

static void test_a_primary_that_restarts_empty_gets_its_data_back(void **state UNUSED)
{
    for (size_t shards = 1; shards <= 3; shards++) {
        struct simulation *simulation = simulation_new(3, 2 * shards, shards, false);
        simulation_run(simulation, TIMEOUT_MS);
        simulation->writes_stopped = true;
        uint64_t written = simulation->nodes[0].data.offset;
        simulation_kill(simulation, 0);
        simulation_start(simulation, 0, RECOVERY_FROM_NOTHING);
        simulation_heal(simulation);
        assert_true(node_is_voter(myself(simulation, shards)));
        assert_true(written > 0 && simulation->nodes[0].data.offset == written);
        simulation_free(simulation);
    }
}

static void test_a_replica_that_restarts_empty_is_not_elected(void **state UNUSED)
{
    struct simulation *simulation = simulation_new(4, 6, 3, false);
    simulation_kill(simulation, 0);
    simulation_kill(simulation, 3);
    simulation_start(simulation, 3, RECOVERY_FROM_NOTHING);
    simulation_run(simulation, 10 * (int64_t)TIMEOUT_MS);
    assert_int_equal(simulation->won_epochs.count, 0);
    simulation_free(simulation);
}

static void test_a_spare_replica_moves_to_a_primary_that_lost_its_last(void **state UNUSED)
{
    struct simulation *simulation = simulation_new(5, 7, 3, false);
    simulation_kill(simulation, 4);
    simulation_run(simulation, 10 * (int64_t)TIMEOUT_MS);
    assert_ptr_equal(myself(simulation, 3)->primary, simulation_view(simulation, 3, 1));
    assert_ptr_equal(myself(simulation, 6)->primary, simulation_view(simulation, 6, 0));
    simulation_free(simulation);
}

static void test_a_forgotten_node_is_forgotten_by_all(void **state UNUSED)
{
    struct simulation *simulation = simulation_new(6, 6, 3, true);
    gossip_forget(simulation->nodes[0].gossip, simulation_view(simulation, 0, 5), 60);
    simulation_run(simulation, 5 * (int64_t)TIMEOUT_MS);
    for (size_t i = 0; i < 5; i++)
        assert_null(simulation_view(simulation, i, 5));
    simulation_free(simulation);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_shards_that_fail_together_are_all_replaced),
        cmocka_unit_test(test_a_minority_stops_serving_and_elects_nobody),
        cmocka_unit_test(test_a_primary_that_restarts_empty_gets_its_data_back),
        cmocka_unit_test(test_a_replica_that_restarts_empty_is_not_elected),
        cmocka_unit_test(test_a_spare_replica_moves_to_a_primary_that_lost_its_last),
        cmocka_unit_test(test_a_forgotten_node_is_forgotten_by_all),
        cmocka_unit_test(test_votes_of_replaced_primaries_make_no_second_winner),
        cmocka_unit_test(test_random_histories_end_with_one_owner_for_each_slot),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
