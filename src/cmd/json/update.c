#include "cmd/json/update.h"

static bool check_matches(struct update *update)
{
    const struct located *located = &update->located;
    const struct update_rule *rule = update->rule;
    bool has_any = false;
    for (size_t i = 0; i < located->matches.list.count; i++) {
        const struct json_match *match = &located->matches.list.items[i];
        enum json_kind kind = json_kind_of(match->value);
        if ((kind == JSON_INTEGER ? JSON_DOUBLE : kind) != rule->kind)
            continue;
        has_any = update->outcomes[i].is_done = true;
        if (rule->check && !rule->check(update, match, &update->outcomes[i]))
            return false;
    }
    if (located->is_legacy && !has_any)
        return call_failf(located->call, ERR_JSON_NO_PATH " or %s", rule->other_kind);
    return located_may_grow(located, 1, update->growth);
}

static void apply_to_match(void *context, struct json_node *node, size_t match)
{
    struct update *update = context;
    if (update->outcomes[match].is_done)
        update->changes += update->rule->apply(update, node, &update->outcomes[match]);
}

static void reply_outcome(const struct update *update, const struct outcome *outcome)
{
    if (!outcome->is_done)
        reply_null(update->located.call->reply);
    else if (update->rule->reply_one)
        update->rule->reply_one(update, outcome);
    else
        reply_int(update->located.call->reply, outcome->number);
}

void update_reply(const struct update *update)
{
    size_t count = update->located.matches.list.count;
    if (update->located.is_legacy) {
        while (!update->outcomes[count - 1].is_done)
            count--;
        reply_outcome(update, &update->outcomes[count - 1]);
        return;
    }
    reply_array(update->located.call->reply, count);
    for (size_t i = 0; i < count; i++)
        reply_outcome(update, &update->outcomes[i]);
}

static void apply_and_reply(struct update *update, size_t *firsts)
{
    struct located *located = &update->located;
    json_edit(json_root(located->document), &located->matches, false, firsts, apply_to_match, update);
    /* A value that was matched twice is changed once. */
    for (size_t i = 0; i < located->matches.list.count; i++)
        update->outcomes[i] = update->outcomes[firsts[i]];
    if (update->changes > 0)
        call_changed(located->call, located->key, update->rule->event, update->changes);
    (update->rule->reply_all ? update->rule->reply_all : update_reply)(update);
}

void update_run(struct call *call, size_t path_index, const struct update_rule *rule, const void *arguments)
{
    struct update update = { { call }, rule, arguments };
    if (located_open(&update.located, path_index) && (update.located.document || call_fail(call, ERR_JSON_NO_KEY))) {
        size_t count = update.located.matches.list.count;
        update.outcomes = mem_zalloc(count * (sizeof *update.outcomes + sizeof(size_t)) + 1);
        if (check_matches(&update))
            apply_and_reply(&update, (size_t *)(update.outcomes + count));
    }
    mem_free(update.outcomes);
    buf_free(&update.texts);
    located_free(&update.located);
}
