#include "acl/selector.h"

#include <ctype.h>

#include "base/mem.h"
#include "base/number.h"
#include <stdlib.h>

#define UNKNOWN_NAME_ERROR "Unknown command or category name in ACL"

static struct term *terms_find(const term_array *terms, struct slice text)
{
    for (size_t i = 0; i < terms->count; i++) {
        if (slice_equal(terms->items[i].text, text))
            return &terms->items[i];
    }
    return NULL;
}

static const char *terms_add(term_array *terms, struct slice text, unsigned tag)
{
    if (terms->count == ACL_LIST_MAX)
        return ACL_TOO_MANY_ERROR;
    ARRAY_PUSH(terms, (struct term){ { mem_text(text), text.len }, tag });
    return NULL;
}

static void terms_remove_if(term_array *terms, bool (*matches)(const struct term *term, const struct term *wanted),
                            struct term wanted)
{
    size_t kept = 0;
    for (size_t i = 0; i < terms->count; i++) {
        if (matches(&terms->items[i], &wanted))
            mem_free((char *)terms->items[i].text.ptr);
        else
            terms->items[kept++] = terms->items[i];
    }
    terms->count = kept;
}

static void terms_clear(term_array *terms)
{
    for (size_t i = 0; i < terms->count; i++)
        mem_free((char *)terms->items[i].text.ptr);
    ARRAY_FREE(terms);
}

static term_array terms_copy(const term_array *terms)
{
    term_array copy = { 0 };
    for (size_t i = 0; i < terms->count; i++)
        terms_add(&copy, terms->items[i].text, terms->items[i].tag);
    return copy;
}

struct selector *selector_new(const struct command_table *commands, bool all_channels)
{
    size_t count = command_table_count(commands);
    struct selector *selector = mem_zalloc(sizeof(*selector) + count * sizeof(bool));
    selector->command_count = count;
    selector->all_channels = all_channels;
    selector->all_databases = true;
    return selector;
}

struct selector *selector_copy(const struct selector *selector)
{
    size_t size = sizeof(*selector) + selector->command_count * sizeof(bool);
    struct selector *copy = memcpy(mem_alloc(size), selector, size);
    copy->keys = terms_copy(&selector->keys);
    copy->channels = terms_copy(&selector->channels);
    copy->databases = terms_copy(&selector->databases);
    copy->rules = terms_copy(&selector->rules);
    copy->first_args = terms_copy(&selector->first_args);
    return copy;
}

void selector_free(struct selector *selector)
{
    terms_clear(&selector->databases);
    terms_clear(&selector->keys);
    terms_clear(&selector->channels);
    terms_clear(&selector->rules);
    terms_clear(&selector->first_args);
    mem_free(selector);
}

bool acl_has_space_or_null(struct slice text)
{
    for (size_t i = 0; i < text.len; i++) {
        if (text.ptr[i] == '\0' || isspace((unsigned char)text.ptr[i]))
            return true;
    }
    return false;
}

static const char *add_pattern(term_array *patterns, struct slice text, unsigned access)
{
    if (acl_has_space_or_null(text))
        return ACL_SYNTAX_ERROR;
    struct term *known = terms_find(patterns, text);
    if (!known)
        return terms_add(patterns, text, access);
    known->tag |= access;
    return NULL;
}

/* "~pattern", or "%R~pattern" with R, W or both. */
static const char *add_key_rule(struct selector *selector, struct slice rule)
{
    if (selector->all_keys)
        return "Adding a pattern after the * pattern (or the 'allkeys' flag) is not valid and does not have any "
               "effect. Try 'resetkeys' to start with an empty list of patterns";
    if (rule.ptr[0] == '~')
        return add_pattern(&selector->keys, slice_skip(rule, 1), ACCESS_BOTH);

    unsigned access = 0;
    for (size_t i = 1; i < rule.len; i++) {
        char letter = ascii_lower(rule.ptr[i]);
        if (letter == '~' && access)
            return add_pattern(&selector->keys, slice_skip(rule, i + 1), access);
        unsigned named = letter == 'r' ? ACCESS_READ : letter == 'w' ? ACCESS_WRITE : 0;
        if (!named || (access & named))
            break;
        access |= named;
    }
    return ACL_SYNTAX_ERROR;
}

static const char *add_channel_rule(struct selector *selector, struct slice rule)
{
    if (selector->all_channels)
        return "Adding a pattern after the * pattern (or the 'allchannels' flag) is not valid and does not have any "
               "effect. Try 'resetchannels' to start with an empty list of channels";
    return add_pattern(&selector->channels, slice_skip(rule, 1), 0);
}

static const char *add_database(term_array *databases, struct slice text)
{
    int64_t number;
    while (text.len > 1 && text.ptr[0] == '0')
        text = slice_skip(text, 1);
    if (!parse_int(text, &number))
        return ACL_SYNTAX_ERROR;
    if (number < 0 || number > INT32_MAX)
        return "The provided database ID is out of range";
    return terms_find(databases, text) ? NULL : terms_add(databases, text, (unsigned)number);
}

static int compare_tags(const void *a, const void *b)
{
    unsigned left = ((const struct term *)a)->tag, right = ((const struct term *)b)->tag;
    return (left > right) - (left < right);
}

/* "0,2,5", which replaces the databases allowed so far. */
static const char *set_databases(struct selector *selector, struct slice list)
{
    term_array *databases = &selector->databases;
    selector->all_databases = false;
    terms_clear(databases);
    for (;;) {
        const char *comma = memchr(list.ptr, ',', list.len);
        size_t length = comma ? (size_t)(comma - list.ptr) : list.len;
        const char *problem = add_database(databases, slice_head(list, length));
        if (problem)
            return problem;
        if (!comma)
            break;
        list = slice_skip(list, length + 1);
    }
    qsort(databases->items, databases->count, sizeof *databases->items, compare_tags);
    return NULL;
}

static bool has_same_tag(const struct term *term, const struct term *wanted)
{
    return term->tag == wanted->tag;
}

/* A rule overrides an earlier one for the same name, and those for its subcommands. */
static bool is_overridden_by(const struct term *term, const struct term *wanted)
{
    struct slice name = wanted->text;
    return slice_equal(slice_head(term->text, name.len), name) &&
           (term->text.len == name.len || term->text.ptr[name.len] == '|');
}

static const char *record_rule(struct selector *selector, struct slice name, bool allow)
{
    char *lower = mem_text(name);
    for (size_t i = 0; i < name.len; i++)
        lower[i] = ascii_lower(lower[i]);
    struct term rule = { { lower, name.len }, allow };
    terms_remove_if(&selector->rules, is_overridden_by, rule);
    const char *problem = terms_add(&selector->rules, rule.text, rule.tag);
    mem_free(lower);
    return problem;
}

static void set_command(struct selector *selector, const struct command_slot *slot, bool allow)
{
    for (unsigned id = slot->id; id <= slot->id + slot->subcommand_count; id++) {
        selector->commands[id] = allow;
        terms_remove_if(&selector->first_args, has_same_tag, (struct term){ .tag = id });
    }
}

static void set_all_commands(struct selector *selector, bool allow)
{
    memset(selector->commands, allow, selector->command_count * sizeof(bool));
    selector->starts_from_all = allow;
    terms_clear(&selector->rules);
    terms_clear(&selector->first_args);
}

static const char *set_category(struct selector *selector, const struct command_table *commands, struct slice name,
                                bool allow)
{
    uint32_t category = acl_category_find(name);
    if (!category)
        return UNKNOWN_NAME_ERROR;
    for (size_t id = 0; id < selector->command_count; id++) {
        const struct command_slot *slot = command_table_at(commands, id);
        if (command_categories(slot->row) & category)
            set_command(selector, slot, allow);
    }
    return NULL;
}

/* "select|0", for a command that has no subcommands. */
static const char *allow_first_arg(struct selector *selector, const struct command_table *commands, struct slice name)
{
    const char *bar = memrchr(name.ptr, '|', name.len);
    if (!bar)
        return UNKNOWN_NAME_ERROR;
    size_t name_len = (size_t)(bar - name.ptr);
    const struct command_slot *slot = command_table_find_full(commands, slice_head(name, name_len));
    struct slice argument = slice_skip(name, name_len + 1);
    if (!slot)
        return UNKNOWN_NAME_ERROR;
    if (slot->parent)
        return "Allowing first-arg of a subcommand is not supported";
    if (argument.len == 0 || acl_has_space_or_null(argument))
        return ACL_SYNTAX_ERROR;
    if (slot->subcommand_count > 0)
        return UNKNOWN_NAME_ERROR;
    return terms_add(&selector->first_args, argument, slot->id);
}

static const char *add_command_rule(struct selector *selector, const struct command_table *commands, struct slice rule)
{
    bool allow = rule.ptr[0] == '+';
    struct slice name = slice_skip(rule, 1);
    const struct command_slot *slot = command_table_find_full(commands, name);
    const char *problem = NULL;
    if (name.len > 0 && name.ptr[0] == '@')
        problem = set_category(selector, commands, slice_skip(name, 1), allow);
    else if (slot)
        set_command(selector, slot, allow);
    else
        problem = allow ? allow_first_arg(selector, commands, name) : UNKNOWN_NAME_ERROR;
    return problem ? problem : record_rule(selector, name, allow);
}

static bool apply_keyword(struct selector *selector, struct slice rule)
{
    bool all_keys = slice_is(rule, "allkeys") || slice_is(rule, "~*");
    bool all_channels = slice_is(rule, "allchannels") || slice_is(rule, "&*");
    bool all_commands = slice_is(rule, "allcommands") || slice_is(rule, "+@all");
    if (all_keys || slice_is(rule, "resetkeys")) {
        selector->all_keys = all_keys;
        terms_clear(&selector->keys);
    } else if (all_channels || slice_is(rule, "resetchannels")) {
        selector->all_channels = all_channels;
        terms_clear(&selector->channels);
    } else if (slice_is(rule, "alldbs") || slice_is(rule, "resetdbs")) {
        selector->all_databases = slice_is(rule, "alldbs");
        terms_clear(&selector->databases);
    } else if (all_commands || slice_is(rule, "nocommands") || slice_is(rule, "-@all")) {
        set_all_commands(selector, all_commands);
    } else {
        return false;
    }
    return true;
}

const char *selector_apply(struct selector *selector, const struct command_table *commands, struct slice rule)
{
    if (rule.len == 0 || apply_keyword(selector, rule))
        return NULL;
    if (slice_is(slice_head(rule, 3), "db="))
        return set_databases(selector, slice_skip(rule, 3));
    switch (rule.ptr[0]) {
    case '~':
    case '%':
        return add_key_rule(selector, rule);
    case '&':
        return add_channel_rule(selector, rule);
    case '+':
    case '-':
        return add_command_rule(selector, commands, rule);
    default:
        return ACL_SYNTAX_ERROR;
    }
}

bool selector_allows_everything(const struct selector *selector)
{
    return selector->all_keys && selector->all_channels && selector->all_databases &&
           !memchr(selector->commands, false, selector->command_count);
}

static void describe_patterns(const term_array *patterns, const char *const *prefix_by_tag, struct buf *out)
{
    for (size_t i = 0; i < patterns->count; i++) {
        const struct term *pattern = &patterns->items[i];
        buf_printf(out, "%s%s%s", i > 0 ? " " : "", prefix_by_tag[pattern->tag], pattern->text.ptr);
    }
}

void selector_describe_keys(const struct selector *selector, struct buf *out)
{
    static const char *const prefixes[] = { [ACCESS_READ] = "%R~", [ACCESS_WRITE] = "%W~", [ACCESS_BOTH] = "~" };
    if (selector->all_keys)
        buf_append(out, SLICE("~*"));
    describe_patterns(&selector->keys, prefixes, out);
}

void selector_describe_channels(const struct selector *selector, struct buf *out)
{
    static const char *const prefixes[] = { "&" };
    if (selector->all_channels)
        buf_append(out, SLICE("&*"));
    describe_patterns(&selector->channels, prefixes, out);
}

void selector_describe_databases(const struct selector *selector, struct buf *out)
{
    if (selector->all_databases)
        buf_append(out, SLICE("alldbs"));
    for (size_t i = 0; i < selector->databases.count; i++)
        buf_printf(out, "%s%u", i > 0 ? "," : "db=", selector->databases.items[i].tag);
}

void selector_describe_commands(const struct selector *selector, struct buf *out)
{
    static const char *const prefixes[] = { "-", "+" };
    buf_printf(out, "%s@all%s", prefixes[selector->starts_from_all], selector->rules.count > 0 ? " " : "");
    describe_patterns(&selector->rules, prefixes, out);
}

void selector_describe(const struct selector *selector, struct buf *out)
{
    selector_describe_keys(selector, out);
    if (selector->all_keys || selector->keys.count > 0)
        buf_append_byte(out, ' ');
    if (!selector->all_channels)
        buf_append(out, selector->channels.count > 0 ? SLICE("resetchannels ") : SLICE("resetchannels"));
    selector_describe_channels(selector, out);
    buf_append_byte(out, ' ');
    /* Without `alldbs`, which is the default, Redis can read the line too. */
    if (!selector->all_databases) {
        selector_describe_databases(selector, out);
        buf_append(out, selector->databases.count > 0 ? SLICE(" ") : SLICE("resetdbs "));
    }
    selector_describe_commands(selector, out);
}
