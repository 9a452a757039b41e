#include "cmd/connection/client_filter.h"

#include "acl/acl.h"
#include "base/number.h"
#include "cmd/services.h"
#include "exec/describe.h"

/* Every letter that Valkey's CLIENT LIST can show. */
#define KNOWN_FLAGS "OSMPxbtRBdcuAUreTIiEN"

enum subject {
    BY_ID,
    BY_TYPE,
    BY_USER,
    BY_ADDRESS,
    BY_LOCAL_ADDRESS,
    BY_IP,
    BY_NAME,
    BY_LIBRARY,
    BY_LIBRARY_VERSION,
    BY_FLAGS,
    BY_CAPABILITIES,
    BY_DATABASE,
    /* These have no NOT- form. */
    BY_AGE,
    BY_IDLE_TIME,
    SUBJECT_COUNT
};

static const char *const subject_names[SUBJECT_COUNT] = {
    "id", "type", "user", "addr", "laddr", "ip", "name", "lib-name", "lib-ver", "flags", "capa", "db", "maxage", "idle",
};

struct client_condition {
    enum subject subject;
    bool negated;
    const struct slice *words;
    size_t word_count; /* more than one only for ids */
    int64_t number;
    const struct acl_user *user;
};

static bool parse_class(struct call *call, struct slice name, int64_t *class)
{
    static const struct {
        const char *name;
        enum client_class class;
    } classes[] = {
        { "normal", CLIENT_CLASS_NORMAL }, { "replica", CLIENT_CLASS_REPLICA }, { "slave", CLIENT_CLASS_REPLICA },
        { "pubsub", CLIENT_CLASS_PUBSUB }, { "master", CLIENT_CLASS_PRIMARY },  { "primary", CLIENT_CLASS_PRIMARY },
    };
    for (size_t i = 0; i < ARRAY_LEN(classes); i++) {
        *class = classes[i].class;
        if (slice_is(name, classes[i].name))
            return true;
    }
    return call_failf(call, "ERR Unknown client type '%.*s'", QUOTED_ARG(name));
}

/* The list goes on as long as the words are numbers. */
static bool parse_ids(struct call *call, struct client_condition *condition)
{
    size_t left = (size_t)(call->argv + call->argc - condition->words);
    int64_t id;
    for (size_t i = 0; i < left && (i == 0 || parse_int(condition->words[i], &id)); condition->word_count = ++i) {
        if (!call_int_between(call, condition->words[i], 1, INT64_MAX, "ERR client-id should be greater than 0", &id))
            return false;
    }
    return true;
}

static bool parse_number(struct call *call, struct client_condition *condition, const char *name)
{
    int databases = keyspace_db_count(call->keyspace);
    if (!parse_int(*condition->words, &condition->number))
        return call_failf(call, "ERR %s is not an integer or out of range", name);
    if (condition->subject != BY_DATABASE)
        return condition->number > 0 || call_failf(call, "ERR %s should be greater than 0", name);
    return (condition->number >= 0 && condition->number < databases) ||
           call_failf(call, "ERR %s number should be between 0 and %d", name, databases - 1);
}

static bool has_all(struct slice letters, struct slice wanted)
{
    for (size_t i = 0; i < wanted.len; i++) {
        if (!memchr(letters.ptr, wanted.ptr[i], letters.len))
            return false;
    }
    return true;
}

static bool parse_value(struct call *call, struct client_condition *condition)
{
    struct slice value = *condition->words;
    switch (condition->subject) {
    case BY_ID:
        return parse_ids(call, condition);
    case BY_TYPE:
        return parse_class(call, value, &condition->number);
    case BY_USER:
        condition->user = acl_find_user(call->services->acl, value);
        return condition->user || call_failf(call, "ERR No such user '%.*s'", QUOTED_ARG(value));
    case BY_FLAGS:
        return has_all(SLICE(KNOWN_FLAGS), value) ||
               call_failf(call, "ERR Unknown flags found in the provided filter: %.*s", QUOTED_ARG(value));
    case BY_CAPABILITIES:
        return has_all(SLICE("r"), value) ||
               call_failf(call, "ERR Unknown capa found in the provided filter: %.*s", QUOTED_ARG(value));
    case BY_DATABASE:
        return parse_number(call, condition, condition->negated ? "NOT-DB" : "DB");
    case BY_AGE:
    case BY_IDLE_TIME:
        return parse_number(call, condition, subject_names[condition->subject]);
    default:
        return true;
    }
}

/* A later condition on the same subject replaces an earlier one. */
static void add_condition(struct client_filter *filter, const struct client_condition *condition)
{
    ARRAY_EACH(earlier, &filter->conditions) {
        if (earlier->subject == condition->subject && earlier->negated == condition->negated) {
            *earlier = *condition;
            return;
        }
    }
    ARRAY_PUSH(&filter->conditions, *condition);
}

bool client_filter_parse(struct call *call, size_t first, struct client_filter *filter)
{
    for (size_t i = first; i < call->argc; i++) {
        if (i + 1 == call->argc)
            return call_fail(call, ERR_SYNTAX);
        struct slice name = call->argv[i], value = call->argv[i + 1];
        struct client_condition condition = { .negated = slice_is(slice_head(name, 4), "not-"),
                                              .words = &call->argv[i + 1],
                                              .word_count = 1 };
        enum subject end = condition.negated ? BY_AGE : SUBJECT_COUNT;
        while (condition.subject < end &&
               !slice_is(slice_skip(name, condition.negated ? 4 : 0), subject_names[condition.subject]))
            condition.subject++;
        if (slice_is(name, "skipme") && (slice_is(value, "yes") || slice_is(value, "no")))
            filter->spared = slice_is(value, "yes") ? call->client : NULL;
        else if (condition.subject == end)
            return call_fail(call, ERR_SYNTAX);
        else if (parse_value(call, &condition))
            add_condition(filter, &condition);
        else
            return false;
        i += condition.word_count;
    }
    return true;
}

static bool is_among_ids(const struct client_condition *condition, const struct client *client)
{
    char digits[INT_TEXT_MAX];
    struct slice id = format_uint(digits, client->id);
    for (size_t i = 0; i < condition->word_count; i++) {
        if (slice_equal(condition->words[i], id))
            return true;
    }
    return false;
}

static bool is_label(const char *label, struct slice wanted)
{
    return label && slice_equal(slice_of(label), wanted);
}

/* Of "host:port" or "[host]:port". */
static struct slice host_of(struct slice address)
{
    const char *colon = memrchr(address.ptr, ':', address.len);
    struct slice host = slice_head(address, colon ? (size_t)(colon - address.ptr) : address.len);
    return host.len >= 2 && host.ptr[0] == '[' ? (struct slice){ host.ptr + 1, host.len - 2 } : host;
}

/* For the subjects that CLIENT LIST spells out. */
static bool text_matches(enum subject subject, const struct client *client, struct slice wanted)
{
    struct buf text = { 0 };
    (subject == BY_FLAGS           ? client_append_flags
     : subject == BY_LOCAL_ADDRESS ? client_append_local_address
                                   : client_append_address)(client, &text);
    struct slice shown = slice_of(buf_text(&text));
    bool matches =
        subject == BY_FLAGS ? has_all(shown, wanted) : slice_equal(subject == BY_IP ? host_of(shown) : shown, wanted);
    buf_free(&text);
    return matches;
}

static bool holds(const struct client_condition *condition, const struct client *client, int64_t now_ms)
{
    struct slice wanted = *condition->words;
    switch (condition->subject) {
    case BY_ID:
        return is_among_ids(condition, client);
    case BY_TYPE:
        return client_class(client) == condition->number;
    case BY_USER:
        return client->user == condition->user;
    case BY_NAME:
        return is_label(client->name, wanted);
    case BY_LIBRARY:
        return is_label(client->library_name, wanted);
    case BY_LIBRARY_VERSION:
        return is_label(client->library_version, wanted);
    case BY_CAPABILITIES:
        return wanted.len == 0 || (client->flags & CLIENT_FOLLOWS_REDIRECTS);
    case BY_DATABASE:
        return client->db == condition->number;
    case BY_AGE:
        return (now_ms - client->created_ms) / 1000 >= condition->number;
    case BY_IDLE_TIME:
        return (now_ms - client->last_active_ms) / 1000 >= condition->number;
    default:
        return text_matches(condition->subject, client, wanted);
    }
}

bool client_filter_matches(const struct client_filter *filter, const struct client *client, int64_t now_ms)
{
    for (size_t i = 0; i < filter->conditions.count; i++) {
        if (holds(&filter->conditions.items[i], client, now_ms) == filter->conditions.items[i].negated)
            return false;
    }
    return client != filter->spared && !client_is_closing(client);
}

bool client_has_address(const struct client *client, struct slice address)
{
    return text_matches(BY_ADDRESS, client, address);
}

void client_filter_free(struct client_filter *filter)
{
    ARRAY_FREE(&filter->conditions);
}
