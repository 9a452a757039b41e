#include "cmd/admin/modules.h"

#include "base/text.h"
#include "cmd/admin/privilege.h"
#include "cmd/admin/rows.h"

/* The linker names the ends of the section. */
extern const struct module *const first_module[] __asm__("__start_built_in_modules") __attribute__((weak));
extern const struct module *const end_of_modules[] __asm__("__stop_built_in_modules") __attribute__((weak));

#define EACH_MODULE(at) for (const struct module *const *(at) = first_module; (at) != end_of_modules; (at)++)

const struct module *modules_find(struct slice name)
{
    EACH_MODULE(module)
    {
        if (slice_is(name, (*module)->name))
            return *module;
    }
    return NULL;
}

static bool has_word(const char *text, struct slice word)
{
    for (size_t length; (length = strcspn(text, " ")) > 0; text += length + (text[length] == ' ')) {
        if (slice_equal((struct slice){ text, length }, word))
            return true;
    }
    return false;
}

static const struct module *find_by_path(struct slice path)
{
    const char *slash = memrchr(path.ptr, '/', path.len);
    struct slice file = slash ? slice_skip(path, (size_t)(slash + 1 - path.ptr)) : path;
    EACH_MODULE(module)
    {
        if ((*module)->files && has_word((*module)->files, file))
            return *module;
    }
    return NULL;
}

static bool parse_loadmodule(UNUSED void *owner, struct slice text, struct buf *error)
{
    struct words words;
    if (!words_split(text, &words)) {
        buf_append(error, SLICE("unbalanced quotes"));
        return false;
    }
    const struct module *module = words.count > 0 ? find_by_path(words.items[0]) : NULL;
    bool is_accepted = module && words.count == 1;
    if (!module)
        buf_append(error, SLICE("Ferry has no modules besides those that are built in, and this is none of them"));
    else if (!is_accepted)
        buf_printf(error, "%s is built in and takes no arguments; set its options on lines of their own", module->name);
    words_free(&words);
    return is_accepted;
}

static void report_info(UNUSED void *owner, struct stat_sink *sink)
{
    EACH_MODULE(entry)
    {
        const struct module *module = *entry;
        struct buf used_by = { 0 };
        struct buf uses = { 0 };
        buf_printf(&used_by, "[%s]", module->used_by ? module->used_by : "");
        buf_printf(&uses, "[%s]", module->uses ? module->uses : "");
        struct stat_value parts[] = {
            STAT_TEXT("name", module->name),
            STAT_INT("ver", module->version),
            STAT_INT("api", 1),
            STAT_INT("filters", 0),
            STAT_TEXT("usedby", buf_text(&used_by)),
            STAT_TEXT("using", buf_text(&uses)),
            STAT_TEXT("options", "[handle-io-errors]"),
        };
        stat_report_record(sink, "module", SLICE(""), parts, ARRAY_LEN(parts));
        buf_free(&used_by);
        buf_free(&uses);
    }
}

void modules_register(struct registry *registry)
{
    static const struct option_spec options[] = {
        { .name = "loadmodule",
          .kind = OPTION_custom,
          .flags = OPTION_DIRECTIVE,
          .parse = parse_loadmodule,
          .doc = "Accepted for a module that is built in, such as rejson.so. Any other stops start-up." },
    };
    static const struct stat_spec stats[] = {
        { .name = "module",
          .kind = STAT_fields,
          .section = INFO_MODULES,
          .report = report_info,
          .doc = "A line for each module that is built in." },
    };
    registry_add_options(registry, options, ARRAY_LEN(options), NULL, NULL);
    registry_add_stats(registry, stats, ARRAY_LEN(stats), NULL, NULL);
}

void modules_reply_list(struct reply *reply)
{
    size_t begun = reply_begin(reply);
    size_t count = 0;
    EACH_MODULE(module)
    {
        reply_map(reply, 4);
        reply_text(reply, "name");
        reply_text(reply, (*module)->name);
        reply_text(reply, "ver");
        reply_int(reply, (*module)->version);
        reply_text(reply, "path");
        reply_text(reply, "");
        reply_text(reply, "args");
        reply_array(reply, 0);
        count++;
    }
    reply_array_end(reply, begun, count);
}

static void list_command(struct call *call)
{
    modules_reply_list(call->reply);
}

static void load_command(struct call *call)
{
    if (call_needs_privilege(call, PRIVILEGE_MODULES))
        call_fail(call, "ERR Error loading the extension: Ferry loads no modules");
}

static void unload_command(struct call *call)
{
    if (call_needs_privilege(call, PRIVILEGE_MODULES))
        call_failf(call, "ERR Error unloading module: %s",
                   modules_find(call->argv[2]) ? "the module can't be unloaded" : "no such module with that name");
}

#define NO_MODULES \
    .parent = "module", .flags = CMD_ADMIN | CMD_NOSCRIPT | CMD_NO_ASYNC_LOADING, .complexity = "O(1)", \
    .summary = "Fails: Ferry's modules are built in."

static const struct command module_commands[] = {
    { .name = "module",
      .arity = -2,
      .since = "4.0.0",
      .complexity = "O(1)",
      .summary = "Tells of the modules that are built in.",
      .differs = "No module can be loaded or unloaded." },
    { .parent = "module",
      .name = "list",
      .run = list_command,
      .arity = 2,
      .flags = CMD_ADMIN | CMD_NOSCRIPT,
      .tips = TIP_ORDER_VARIES,
      .since = "4.0.0",
      .complexity = "O(1)",
      .summary = "Lists the modules that are built in." },
    { .name = "load", .run = load_command, .arity = -3, .syntax = "path [argument...]", .since = "4.0.0", NO_MODULES },
    { .name = "loadex",
      .run = load_command,
      .arity = -3,
      .syntax = "path [CONFIG name value]... [ARGS argument...]",
      .since = "7.0.0",
      NO_MODULES },
    { .name = "unload", .run = unload_command, .arity = 3, .syntax = "name", .since = "4.0.0", NO_MODULES },
    HELP_ROW("module", "5.0.0", 0),
};
COMMAND_GROUP("server", module_commands);
