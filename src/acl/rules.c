#include "acl/rules.h"

#include <ctype.h>
#include <openssl/crypto.h>
#include <openssl/sha.h>

#include "acl/selector.h"
#include "base/mem.h"
#include "base/text.h"

static void keep_selectors(struct acl_user *user, size_t count)
{
    while (user->selectors.count > count)
        selector_free(ARRAY_POP(&user->selectors));
}

static void clear_passwords(struct acl_user *user, bool any_password)
{
    user->passwords.count = 0;
    user->any_password = any_password;
}

static void reset(struct acl_user *user, const struct rule_env *env)
{
    user->enabled = false;
    user->skips_sanitizing = false;
    clear_passwords(user, false);
    keep_selectors(user, 0);
    ARRAY_PUSH(&user->selectors, selector_new(env->commands, env->all_channels));
}

struct acl_user *user_new(const struct rule_env *env, struct slice name)
{
    struct acl_user *user = MEM_NEW(struct acl_user);
    user->name = mem_text(name);
    reset(user, env);
    return user;
}

struct acl_user *user_copy(const struct acl_user *user)
{
    struct acl_user *copy = MEM_NEW(struct acl_user);
    *copy = *user;
    memset(&copy->passwords, 0, sizeof copy->passwords);
    memset(&copy->selectors, 0, sizeof copy->selectors);
    copy->name = mem_text(slice_of(user->name));
    ARRAY_EACH(hash, &user->passwords)
        ARRAY_PUSH(&copy->passwords, *hash);
    for (size_t i = 0; i < user->selectors.count; i++)
        ARRAY_PUSH(&copy->selectors, selector_copy(user->selectors.items[i]));
    return copy;
}

void user_free(void *user)
{
    struct acl_user *doomed = user;
    keep_selectors(doomed, 0);
    ARRAY_FREE(&doomed->selectors);
    ARRAY_FREE(&doomed->passwords);
    mem_free(doomed->name);
    mem_free(doomed);
}

static struct password_hash hash_password(struct slice password)
{
    unsigned char digest[SHA256_DIGEST_LENGTH];
    struct password_hash hash;
    if (!SHA256((const unsigned char *)password.ptr, password.len, digest))
        panic("OpenSSL offers no SHA-256");
    text_to_hex(hash.digits, digest, sizeof(digest));
    return hash;
}

static bool read_hash(struct slice text, struct password_hash *hash)
{
    if (text.len != PASSWORD_HASH_DIGITS)
        return false;
    for (size_t i = 0; i < text.len; i++) {
        if (!isxdigit((unsigned char)text.ptr[i]) || isupper((unsigned char)text.ptr[i]))
            return false;
    }
    memcpy(hash->digits, text.ptr, text.len);
    return true;
}

static struct password_hash *find_password(const struct acl_user *user, const struct password_hash *hash)
{
    for (size_t i = 0; i < user->passwords.count; i++) {
        if (CRYPTO_memcmp(&user->passwords.items[i], hash, sizeof(*hash)) == 0)
            return &user->passwords.items[i];
    }
    return NULL;
}

static const char *add_password(struct acl_user *user, const struct password_hash *hash)
{
    user->any_password = false;
    if (find_password(user, hash))
        return NULL;
    if (user->passwords.count == ACL_LIST_MAX)
        return ACL_TOO_MANY_ERROR;
    ARRAY_PUSH(&user->passwords, *hash);
    return NULL;
}

static const char *remove_password(struct acl_user *user, const struct password_hash *hash)
{
    struct password_hash *found = find_password(user, hash);
    if (!found)
        return "The password you are trying to remove from the user does not exist";
    ARRAY_REMOVE(&user->passwords, (size_t)(found - user->passwords.items));
    return NULL;
}

static const char *apply_password_rule(struct acl_user *user, struct slice rule)
{
    char sign = rule.ptr[0];
    struct password_hash hash;
    if (sign == '>' || sign == '<')
        hash = hash_password(slice_skip(rule, 1));
    else if (!read_hash(slice_skip(rule, 1), &hash))
        return "The password hash must be exactly 64 characters and contain only lowercase hexadecimal characters";
    return sign == '>' || sign == '#' ? add_password(user, &hash) : remove_password(user, &hash);
}

void user_set_password(struct acl_user *user, struct slice password)
{
    clear_passwords(user, true);
    if (password.len > 0) {
        struct password_hash hash = hash_password(password);
        add_password(user, &hash);
    }
}

bool user_accepts_password(const struct acl_user *user, struct slice password)
{
    struct password_hash hash = hash_password(password);
    return user->any_password || find_password(user, &hash);
}

struct slice *rules_split(struct slice text, size_t *count)
{
    ARRAY_OF(struct slice) words = { 0 };
    for (size_t start = 0, end = 0; end <= text.len; end++) {
        if (end < text.len && !isspace((unsigned char)text.ptr[end]))
            continue;
        if (end > start)
            ARRAY_PUSH(&words, (struct slice){ text.ptr + start, end - start });
        start = end + 1;
    }
    *count = words.count;
    return words.items;
}

static const char *apply_selector_rule(struct acl_user *user, const struct rule_env *env, struct slice rule)
{
    if (user->selectors.count == ACL_LIST_MAX)
        return ACL_TOO_MANY_ERROR;
    struct selector *selector = selector_new(env->commands, env->all_channels);
    ARRAY_PUSH(&user->selectors, selector);

    size_t count;
    struct slice *inner = rules_split((struct slice){ rule.ptr + 1, rule.len - 2 }, &count);
    const char *problem = NULL;
    for (size_t i = 0; i < count && !problem; i++) {
        /* Written to a file, such a rule would end the selector early. */
        bool closes = inner[i].ptr[inner[i].len - 1] == ')';
        problem = closes ? ACL_SYNTAX_ERROR : selector_apply(selector, env->commands, inner[i]);
    }
    mem_free(inner);
    return problem;
}

static bool apply_keyword(struct acl_user *user, const struct rule_env *env, struct slice rule)
{
    if (slice_is(rule, "on") || slice_is(rule, "off"))
        user->enabled = slice_is(rule, "on");
    else if (slice_is(rule, "nopass") || slice_is(rule, "resetpass"))
        clear_passwords(user, slice_is(rule, "nopass"));
    else if (slice_is(rule, "skip-sanitize-payload") || slice_is(rule, "sanitize-payload"))
        user->skips_sanitizing = slice_is(rule, "skip-sanitize-payload");
    else if (slice_is(rule, "clearselectors"))
        keep_selectors(user, 1);
    else if (slice_is(rule, "reset"))
        reset(user, env);
    else
        return false;
    return true;
}

static const char *apply_rule(struct acl_user *user, const struct rule_env *env, struct slice rule)
{
    if (rule.len == 0 || apply_keyword(user, env, rule))
        return NULL;
    switch (rule.ptr[0]) {
    case '>':
    case '<':
    case '#':
    case '!':
        return apply_password_rule(user, rule);
    case '(':
        return apply_selector_rule(user, env, rule);
    default:
        return selector_apply(user->selectors.items[0], env->commands, rule);
    }
}

/* The index after the rule that starts at `first`, which for a selector may be several words on. 0 if it never ends. */
static size_t rule_end(size_t count, const struct slice *rules, size_t first)
{
    if (rules[first].len == 0 || rules[first].ptr[0] != '(')
        return first + 1;
    for (size_t i = first; i < count; i++) {
        if (rules[i].len > 0 && rules[i].ptr[rules[i].len - 1] == ')')
            return i + 1;
    }
    return 0;
}

bool user_apply(struct acl_user *user, const struct rule_env *env, size_t count, const struct slice *rules,
                struct rule_fault *fault)
{
    *fault = (struct rule_fault){ 0 };
    for (size_t end; fault->index < count; fault->index = end) {
        end = rule_end(count, rules, fault->index);
        if (end == 0) {
            buf_append(&fault->rule, rules[fault->index]);
            return false;
        }
    }
    for (size_t next = 0; next < count;) {
        fault->index = next;
        fault->rule.len = 0;
        for (size_t end = rule_end(count, rules, next); next < end; next++) {
            if (next > fault->index)
                buf_append_byte(&fault->rule, ' ');
            buf_append(&fault->rule, rules[next]);
        }
        fault->problem = apply_rule(user, env, buf_slice(&fault->rule));
        if (fault->problem)
            return false;
    }
    buf_free(&fault->rule);
    user->unrestricted = selector_allows_everything(user->selectors.items[0]);
    return true;
}

size_t user_flag_names(const struct acl_user *user, const char *names[USER_FLAGS_MAX])
{
    size_t count = 0;
    names[count++] = user->enabled ? "on" : "off";
    if (user->any_password)
        names[count++] = "nopass";
    names[count++] = user->skips_sanitizing ? "skip-sanitize-payload" : "sanitize-payload";
    return count;
}

void user_describe(const struct acl_user *user, struct buf *out)
{
    const char *flags[USER_FLAGS_MAX];
    size_t flag_count = user_flag_names(user, flags);
    buf_printf(out, "user %s ", user->name);
    for (size_t i = 0; i < flag_count; i++)
        buf_printf(out, "%s ", flags[i]);
    for (size_t i = 0; i < user->passwords.count; i++)
        buf_printf(out, "#%.*s ", PASSWORD_HASH_DIGITS, user->passwords.items[i].digits);
    selector_describe(user->selectors.items[0], out);
    for (size_t i = 1; i < user->selectors.count; i++) {
        buf_append(out, SLICE(" ("));
        selector_describe(user->selectors.items[i], out);
        buf_append_byte(out, ')');
    }
}
