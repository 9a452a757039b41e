/*
 * A line of ACL rules, and then inline requests to check against them. The user that ACL LIST's line describes must be
 * the same user. An input that begins with "user" is loaded as an ACL file instead.
 */
#include "acl/acl.h"
#include "acl/rules.h"
#include "base/file.h"
#include "base/mem.h"
#include "base/text.h"
#include "support/fuzz.h"
#include "support/sandbox.h"

#define ACL_FILE "users.acl"

/* The linker sets these around the section that COMMAND_GROUP fills. */
extern const struct command_group *const first_group[] __asm__("__start_command_groups");
extern const struct command_group *const end_of_groups[] __asm__("__stop_command_groups");

static const struct command_table *commands(void)
{
    static const struct command_table *table;
    if (!table)
        table = command_table_new(first_group, (size_t)(end_of_groups - first_group));
    return table;
}

static void write_acl_file(struct slice text)
{
    int fd = file_create(ACL_FILE);
    ASSERT(fd >= 0 && file_write(fd, &text));
    file_close(fd);
}

static void load_acl_file(struct slice text)
{
    write_acl_file(SLICE("user u on"));
    struct sandbox *sandbox = sandbox_new("aclfile " ACL_FILE);
    struct buf error = { 0 };
    write_acl_file(text);
    ASSERT(acl_load_file(sandbox_services(sandbox)->acl, &error) || error.len > 0);
    buf_free(&error);
    sandbox_free(sandbox);
}

/* NULL if the rules are refused. */
static struct acl_user *make_user(struct slice text)
{
    struct rule_env env = { .commands = commands() };
    struct acl_user *user = user_new(&env, SLICE("u"));
    struct rule_fault fault = { 0 };
    size_t count;
    struct slice *rules = rules_split(text, &count);
    if (!user_apply(user, &env, count, rules, &fault)) {
        user_free(user);
        user = NULL;
    }
    buf_free(&fault.rule);
    mem_free(rules);
    return user;
}

static void check_request(const struct acl_user *user, const struct acl_user *twin, struct slice line)
{
    struct words words;
    if (!words_split(line, &words))
        return;
    const struct command_slot *command =
        words.count > 0 ? command_table_resolve(commands(), words.count, words.items) : NULL;
    struct acl_denial denial;
    if (command && command_accepts_count(command->row, words.count))
        ASSERT(acl_check_in(user, 0, command, words.count, words.items, &denial) ==
               acl_check_in(twin, 0, command, words.count, words.items, &denial));
    words_free(&words);
}

static void check_user(const struct acl_user *user, struct slice requests)
{
    struct buf description = { 0 };
    user_describe(user, &description);
    struct acl_user *twin = make_user(slice_skip(buf_slice(&description), strlen("user u")));
    if (!twin)
        panic("the description is refused: %s", buf_text(&description));
    while (requests.len > 0)
        check_request(user, twin, fuzz_take_until(&requests, '\n'));
    user_free(twin);
    buf_free(&description);
}

void fuzz_one(struct slice input)
{
    if (slice_is(slice_head(input, strlen("user")), "user")) {
        load_acl_file(input);
        return;
    }
    struct acl_user *user = make_user(fuzz_take_until(&input, '\n'));
    if (user) {
        check_user(user, input);
        user_free(user);
    }
}
