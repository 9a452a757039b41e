/* The CLIENT subcommands of client-side caching. */
#include "client/tracking.h"

#include <stdlib.h>

#include "base/array.h"
#include "cmd/services.h"

enum {
    OPT_MODES = TRACKING_OPT_IN | TRACKING_OPT_OUT
};

struct prefix {
    struct slice text;
    size_t position; /* among the arguments */
};

struct tracking_request {
    unsigned flags;
    int64_t redirect;
    ARRAY_OF(struct prefix) prefixes;
};

static bool parse_redirect(struct call *call, struct slice text, struct tracking_request *request)
{
    if (request->redirect != 0)
        return call_fail(call, "ERR A client can only redirect to a single other client");
    if (!call_int(call, text, &request->redirect))
        return false;
    if (!clients_find(call->services->clients, (uint64_t)request->redirect))
        return call_fail(call, "ERR The client ID you want redirect to does not exist");
    return true;
}

static unsigned flag_named(struct slice word)
{
    if (slice_is(word, "bcast"))
        return TRACKING_BROADCAST;
    if (slice_is(word, "optin"))
        return TRACKING_OPT_IN;
    if (slice_is(word, "optout"))
        return TRACKING_OPT_OUT;
    return slice_is(word, "noloop") ? TRACKING_NO_LOOP : 0;
}

static bool parse_request(struct call *call, struct tracking_request *request)
{
    for (size_t i = 3; i < call->argc; i++) {
        struct slice word = call->argv[i];
        bool has_value = i + 1 < call->argc;
        if (has_value && slice_is(word, "redirect")) {
            if (!parse_redirect(call, call->argv[++i], request))
                return false;
        } else if (has_value && slice_is(word, "prefix")) {
            i++;
            ARRAY_PUSH(&request->prefixes, (struct prefix){ call->argv[i], i });
        } else if (flag_named(word)) {
            request->flags |= flag_named(word);
        } else {
            return call_fail(call, ERR_SYNTAX);
        }
    }
    return true;
}

static bool check_modes(struct call *call, const struct tracking_request *request)
{
    unsigned wanted = request->flags;
    unsigned current = tracking_flags(call->client);
    if (!(wanted & TRACKING_BROADCAST) && request->prefixes.count > 0)
        return call_fail(call, "ERR PREFIX option requires BCAST mode to be enabled");
    if ((call->client->flags & CLIENT_TRACKING) && ((wanted ^ current) & TRACKING_BROADCAST))
        return call_fail(call, "ERR You can't switch BCAST mode on/off before disabling tracking for this client, and "
                               "then re-enabling it with a different mode.");
    if ((wanted & TRACKING_BROADCAST) && (wanted & OPT_MODES))
        return call_fail(call, "ERR OPTIN and OPTOUT are not compatible with BCAST");
    if ((wanted & OPT_MODES) == OPT_MODES)
        return call_fail(call, "ERR You can't specify both OPTIN mode and OPTOUT mode");
    if (((wanted | current) & OPT_MODES) == OPT_MODES)
        return call_fail(call, "ERR You can't switch OPTIN/OPTOUT mode before disabling tracking for this client, and "
                               "then re-enabling it with a different mode.");
    return true;
}

static int compare_prefixes(const void *a, const void *b)
{
    return slice_compare(((const struct prefix *)a)->text, ((const struct prefix *)b)->text);
}

static bool fail_overlap(struct call *call, struct slice prefix, const char *kind, struct slice other)
{
    return call_failf(
        call, "ERR Prefix '%.*s' overlaps with %s prefix '%.*s'. Prefixes for a single client must not overlap.",
        SLICE_ARG(prefix), kind, SLICE_ARG(other));
}

/* Once sorted, whatever extends a prefix directly follows it. */
static bool check_overlaps(struct call *call, struct tracking_request *request)
{
    struct prefix *all = request->prefixes.items;
    size_t count = request->prefixes.count;
    qsort(all, count, sizeof *all, compare_prefixes);
    for (const struct prefix *prefix = all; prefix < all + count; prefix++) {
        const struct slice *existing = tracking_overlapping_prefix(call->client, prefix->text);
        if (existing)
            return fail_overlap(call, prefix->text, "an existing", *existing);
        const struct prefix *next = prefix + 1;
        if (next < all + count && slice_equal(slice_head(next->text, prefix->text.len), prefix->text)) {
            bool swapped = next->position < prefix->position;
            return fail_overlap(call, prefix[swapped].text, "another provided", prefix[!swapped].text);
        }
    }
    return true;
}

static void switch_on(struct call *call, struct tracking_request *request)
{
    if (!check_modes(call, request) || (request->prefixes.count > 0 && !check_overlaps(call, request)))
        return;
    struct tracking *tracking = call->services->tracking;
    tracking_enable(tracking, call->client, request->flags, (uint64_t)request->redirect);
    if ((request->flags & TRACKING_BROADCAST) && request->prefixes.count == 0)
        tracking_add_prefix(tracking, call->client, SLICE(""));
    ARRAY_EACH(prefix, &request->prefixes)
        tracking_add_prefix(tracking, call->client, prefix->text);
    reply_ok(call->reply);
}

static void tracking_command(struct call *call)
{
    struct tracking_request request = { 0 };
    if (parse_request(call, &request)) {
        if (slice_is(call->argv[2], "on")) {
            switch_on(call, &request);
        } else if (slice_is(call->argv[2], "off")) {
            tracking_disable(call->services->tracking, call->client);
            reply_ok(call->reply);
        } else {
            call_fail(call, ERR_SYNTAX);
        }
    }
    ARRAY_FREE(&request.prefixes);
}

static bool check_caching(struct call *call)
{
    unsigned flags = tracking_flags(call->client);
    if (!(call->client->flags & CLIENT_TRACKING))
        return call_fail(call, "ERR CLIENT CACHING can be called only when the client is in tracking mode with OPTIN "
                               "or OPTOUT mode enabled");
    if (slice_is(call->argv[2], "yes"))
        return (flags & TRACKING_OPT_IN) ||
               call_fail(call, "ERR CLIENT CACHING YES is only valid when tracking is enabled in OPTIN mode.");
    if (slice_is(call->argv[2], "no"))
        return (flags & TRACKING_OPT_OUT) ||
               call_fail(call, "ERR CLIENT CACHING NO is only valid when tracking is enabled in OPTOUT mode.");
    return call_fail(call, ERR_SYNTAX);
}

static void caching_command(struct call *call)
{
    if (!check_caching(call))
        return;
    tracking_make_exception(call->client);
    reply_ok(call->reply);
}

static void getredir_command(struct call *call)
{
    reply_int(call->reply, tracking_redirect(call->client));
}

static void reply_flags(struct reply *reply, const struct client *client)
{
    static const struct {
        unsigned flags;
        const char *name;
    } names[] = {
        { TRACKING_BROADCAST, "bcast" },
        { TRACKING_OPT_IN, "optin" },
        { TRACKING_OPT_IN | TRACKING_EXCEPTION, "caching-yes" },
        { TRACKING_OPT_OUT, "optout" },
        { TRACKING_OPT_OUT | TRACKING_EXCEPTION, "caching-no" },
        { TRACKING_NO_LOOP, "noloop" },
        { TRACKING_BROKEN_REDIRECT, "broken_redirect" },
    };
    size_t begun = reply_begin(reply);
    size_t count = 1;
    reply_text(reply, client->flags & CLIENT_TRACKING ? "on" : "off");
    for (size_t i = 0; i < ARRAY_LEN(names); i++) {
        if ((tracking_flags(client) & names[i].flags) == names[i].flags) {
            reply_text(reply, names[i].name);
            count++;
        }
    }
    reply_set_end(reply, begun, count);
}

static void trackinginfo_command(struct call *call)
{
    reply_map(call->reply, 3);
    reply_text(call->reply, "flags");
    reply_flags(call->reply, call->client);
    reply_text(call->reply, "redirect");
    reply_int(call->reply, tracking_redirect(call->client));

    const struct tree *prefixes = tracking_prefixes(call->client);
    reply_text(call->reply, "prefixes");
    reply_array(call->reply, prefixes->count);
    TREE_EACH(const struct slice, prefix, prefixes)
        reply_bulk(call->reply, *prefix);
}

enum {
    TRACKING_COMMAND_FLAGS = CMD_NOSCRIPT | CMD_LOADING | CMD_STALE
};

// clang-format off
static const struct command tracking_commands[] = {
    { .parent = "client", .name = "tracking", .run = tracking_command, .arity = -3, .flags = TRACKING_COMMAND_FLAGS,
      .acl = ACL_CONNECTION,
      .syntax = "(ON|OFF) [REDIRECT client-id:int] [PREFIX prefix]... [BCAST] [OPTIN] [OPTOUT] [NOLOOP]",
      .since = "6.0.0", .complexity = "O(N log N) for N prefixes",
      .summary = "Asks to be told when keys that this client may have cached change." },
    { .parent = "client", .name = "caching", .run = caching_command, .arity = 3, .flags = TRACKING_COMMAND_FLAGS,
      .acl = ACL_CONNECTION, .syntax = "(YES|NO)", .since = "6.0.0", .complexity = "O(1)",
      .summary = "Says whether to track the keys that the next command reads." },
    { .parent = "client", .name = "getredir", .run = getredir_command, .arity = 2, .flags = TRACKING_COMMAND_FLAGS,
      .acl = ACL_CONNECTION, .since = "6.0.0", .complexity = "O(1)",
      .summary = "Gives the id of the client that receives this one's invalidations." },
    { .parent = "client", .name = "trackinginfo", .run = trackinginfo_command, .arity = 2,
      .flags = TRACKING_COMMAND_FLAGS, .acl = ACL_CONNECTION, .since = "6.2.0",
      .complexity = "O(N) for N prefixes", .summary = "Describes this client's tracking." },
};
// clang-format on
COMMAND_GROUP("connection", tracking_commands);
