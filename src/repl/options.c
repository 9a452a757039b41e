#include "base/number.h"
#include "base/text.h"
#include "repl/state.h"

static bool set_primary(struct upstream *upstream, const struct words *words)
{
    int64_t port = 0;
    bool none =
        words->count == 0 || (words->count == 2 && slice_is(words->items[0], "no") && slice_is(words->items[1], "one"));
    if (!none && (words->count != 2 || !replication_is_host(words->items[0]) || !parse_int(words->items[1], &port) ||
                  port < 0 || port > UINT16_MAX))
        return false;
    upstream_set(upstream, none ? (struct slice){ 0 } : words->items[0], (int)port);
    return true;
}

static bool parse_primary(void *owner, struct slice text, struct buf *error)
{
    struct replication *repl = owner;
    struct words words;
    bool valid = words_split(text, &words);
    if (valid) {
        valid = set_primary(repl->upstream, &words);
        words_free(&words);
    }
    if (!valid)
        buf_printf(error, "argument must be a host and a port, or 'no one'");
    return valid;
}

static void format_primary(void *owner, struct buf *out)
{
    const struct replication *repl = owner;
    if (replication_is_replica(repl))
        buf_printf(out, "%s %d", upstream_host(repl->upstream), upstream_port(repl->upstream));
}

static bool apply_gates(void *owner, struct buf *error UNUSED)
{
    repl_update_gates(owner);
    return true;
}

#define REPL_OPTION(...) OPTION_ROW(struct repl_options, __VA_ARGS__)
static const struct option_spec repl_option_table[] = { REPL_OPTIONS(REPL_OPTION) };

void repl_register_options(struct replication *repl)
{
    registry_add_options(repl->parts.registry, repl_option_table, ARRAY_LEN(repl_option_table), &repl->options, repl);
}
