#include "acl/declarations.h"

#include "acl/selector.h"
#include "base/mem.h"
#include "base/text.h"

const char *declarations_check_name(struct slice name)
{
    if (name.len == 0)
        return "Usernames can't be empty";
    return acl_has_space_or_null(name) ? "Usernames can't contain spaces or null characters" : NULL;
}

/* Only a command rule is shown, since any other could be a mistyped password. */
static void describe_fault(const struct rule_fault *fault, struct slice name, struct buf *error)
{
    struct slice rule = buf_slice(&fault->rule);
    if (!fault->problem)
        buf_printf(error, "Unmatched parenthesis in a selector of user '%.*s'", SLICE_ARG(name));
    else if (rule.ptr[0] == '+' || rule.ptr[0] == '-')
        buf_printf(error, "Error in applying operation '%.*s': %s", SLICE_ARG(rule), fault->problem);
    else
        buf_printf(error, "Error in rule %zu of user '%.*s': %s", fault->index + 1, SLICE_ARG(name), fault->problem);
}

bool declarations_add(struct map *users, const struct rule_env *env, size_t count, const struct slice *words,
                      struct buf *error)
{
    const char *problem = declarations_check_name(count > 0 ? words[0] : SLICE(""));
    if (problem || count == 0) {
        buf_printf(error, "%s", problem);
        return false;
    }
    if (map_get(users, words[0])) {
        buf_printf(error, "Duplicate user '%.*s' found", SLICE_ARG(words[0]));
        return false;
    }
    struct acl_user *user = user_new(env, words[0]);
    struct rule_fault fault;
    if (!user_apply(user, env, count - 1, words + 1, &fault)) {
        describe_fault(&fault, words[0], error);
        buf_free(&fault.rule);
        user_free(user);
        return false;
    }
    map_set(users, words[0], user);
    return true;
}

static bool read_line(struct map *users, const struct rule_env *env, struct slice line, struct buf *error)
{
    size_t count;
    struct slice *words = rules_split(line, &count);
    bool read = count == 0 || words[0].ptr[0] == '#';
    if (!read && slice_is(words[0], "user"))
        read = declarations_add(users, env, count - 1, words + 1, error);
    else if (!read)
        buf_printf(error, "The line should start with the keyword 'user', followed by the username");
    mem_free(words);
    return read;
}

bool declarations_read(struct map *users, const struct rule_env *env, const char *path, struct slice contents,
                       struct buf *error)
{
    const char *unreadable = text_open_file(&contents);
    if (unreadable) {
        buf_printf(error, "%s: %s", path, unreadable);
        return false;
    }
    struct buf cause = { 0 };
    struct slice line;
    bool read = true;
    for (size_t number = 1; read && text_next_line(&contents, &line); number++) {
        read = read_line(users, env, line, &cause);
        if (!read)
            buf_printf(error, "%s:%zu: %s%s", path, number, buf_text(&cause), text_unseen_hint(line));
    }
    buf_free(&cause);
    return read;
}

void declarations_append_config_line(const struct acl_user *user, struct buf *out)
{
    struct buf line = { 0 };
    user_describe(user, &line);
    size_t count;
    struct slice *words = rules_split(buf_slice(&line), &count);
    for (size_t i = 1; i < count; i++) {
        if (memchr(words[i].ptr, '"', words[i].len) || memchr(words[i].ptr, '\'', words[i].len))
            text_append_quoted(out, words[i]);
        else
            buf_append(out, words[i]);
        buf_append_byte(out, i + 1 < count ? ' ' : '\n');
    }
    mem_free(words);
    buf_free(&line);
}
