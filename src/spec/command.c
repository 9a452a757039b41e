#include "spec/command.h"

#include "base/number.h"

const char *acl_category_name(unsigned bit)
{
    static const char *const names[ACL_CATEGORY_COUNT] = {
        "keyspace",    "read",        "write",     "set",    "sortedset", "list",   "hash",  "string",   "bitmap",
        "hyperloglog", "geo",         "stream",    "pubsub", "admin",     "fast",   "slow",  "blocking", "dangerous",
        "connection",  "transaction", "scripting", "json",   "bloom",     "search", "array",
    };
    return names[bit];
}

uint32_t acl_category_find(struct slice name)
{
    for (unsigned bit = 0; bit < ACL_CATEGORY_COUNT; bit++) {
        if (slice_is(name, acl_category_name(bit)))
            return 1U << bit;
    }
    return 0;
}

uint32_t command_categories(const struct command *command)
{
    static const struct {
        uint32_t flag;
        uint32_t categories;
    } implied[] = {
        { CMD_WRITE, ACL_WRITE },   { CMD_READONLY, ACL_READ }, { CMD_ADMIN, ACL_ADMIN | ACL_DANGEROUS },
        { CMD_PUBSUB, ACL_PUBSUB }, { CMD_FAST, ACL_FAST },     { CMD_BLOCKING, ACL_BLOCKING },
    };
    uint32_t categories = command->acl;
    for (size_t i = 0; i < ARRAY_LEN(implied); i++) {
        if (command->flags & implied[i].flag)
            categories |= implied[i].categories;
    }
    if (!(categories & ACL_FAST))
        categories |= ACL_SLOW;
    return categories & ~command->acl_without;
}

bool command_accepts_count(const struct command *command, size_t argc)
{
    return command->arity >= 0 ? argc == (size_t)command->arity : argc >= (size_t)-command->arity;
}

/* The index after the keyword, or 0 if that is absent. */
static size_t find_keyword(const struct key_spec *spec, size_t argc, const struct slice *argv)
{
    ptrdiff_t step = spec->start < 0 ? -1 : 1;
    ptrdiff_t index = spec->start < 0 ? (ptrdiff_t)argc + spec->start : spec->start;
    for (; index >= 1 && index < (ptrdiff_t)argc - 1; index += step) {
        if (slice_is(argv[index], spec->keyword))
            return (size_t)index + 1;
    }
    return 0;
}

/* Sets the indexes of the first and the last key. False if they do not lie within the arguments. */
static bool find_span(const struct key_spec *spec, size_t argc, const struct slice *argv, size_t *first, size_t *last)
{
    if (*first >= argc)
        return false;
    if (spec->layout == KEYS_COUNTED) {
        int64_t count;
        if (!parse_int(argv[(*first)++], &count) || count < 0 || (size_t)count > (argc - *first) / spec->step)
            return false;
        *last = *first + (size_t)count * spec->step - 1;
        return true;
    }
    if (spec->last >= 0)
        *last = *first + (size_t)spec->last;
    else
        *last = *first + (argc - *first) / GREATER(spec->share, 1) - (size_t)-spec->last;
    return *last >= *first && *last < argc;
}

bool command_each_key(const struct command *command, size_t argc, const struct slice *argv, key_visitor *visit,
                      void *context)
{
    if (command->find_keys) {
        command->find_keys(argc, argv, visit, context);
        return true;
    }
    bool sensible = true;
    for (const struct key_spec *spec = command->keys; spec < command->keys + COMMAND_KEY_SPECS; spec++) {
        if (spec->layout == KEYS_NONE)
            break;
        size_t first = spec->keyword ? find_keyword(spec, argc, argv) : (size_t)spec->start;
        size_t last;
        if (spec->layout == KEYS_UNKNOWN || first == 0)
            continue;
        if (!find_span(spec, argc, argv, &first, &last)) {
            sensible = false;
            continue;
        }
        for (size_t index = first; index <= last; index += spec->step)
            visit(context, index, spec->flags & ~(unsigned)(KEY_INCOMPLETE | KEY_VARIABLE_FLAGS));
    }
    return sensible;
}
