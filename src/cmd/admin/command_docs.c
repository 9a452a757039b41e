#include "cmd/admin/command_reply.h"
#include "spec/syntax.h"

struct argument_writer {
    struct reply *reply;
    const struct command *row;
    size_t keys_seen;
};

static void reply_arguments(struct argument_writer *writer, const struct syntax *list);

/* Returns the number of fields written. */
static size_t reply_text_field(struct reply *reply, const char *name, const char *text)
{
    if (!text)
        return 0;
    reply_text(reply, name);
    reply_text(reply, text);
    return 1;
}

static size_t reply_name_field(struct reply *reply, const char *field, struct slice name)
{
    struct buf lower = { 0 };
    for (size_t i = 0; i < name.len; i++)
        buf_append_byte(&lower, ascii_lower(name.ptr[i]));
    size_t fields = reply_text_field(reply, field, buf_text(&lower));
    buf_free(&lower);
    return fields;
}

static size_t reply_argument_flags(struct reply *reply, const struct syntax *node)
{
    size_t count = (size_t)node->is_optional + node->repeats + node->token_repeats;
    if (count == 0)
        return 0;
    reply_text(reply, "flags");
    reply_set(reply, count);
    if (node->is_optional)
        reply_status(reply, "optional");
    if (node->repeats)
        reply_status(reply, "multiple");
    if (node->token_repeats)
        reply_status(reply, "multiple_token");
    return 1;
}

/* Key arguments and key specs come in the same order; the last spec covers any further arguments. */
static size_t next_key_spec(struct argument_writer *writer)
{
    size_t index = LESSER(writer->keys_seen, COMMAND_KEY_SPECS - 1);
    writer->keys_seen++;
    while (index > 0 && writer->row->keys[index].layout == KEYS_NONE)
        index--;
    return index;
}

static void reply_argument(struct argument_writer *writer, const struct syntax *node)
{
    static const char *const types[] = {
        [SYNTAX_STRING] = "string",      [SYNTAX_KEY] = "key",         [SYNTAX_INT] = "integer",
        [SYNTAX_DOUBLE] = "double",      [SYNTAX_PATTERN] = "pattern", [SYNTAX_TIME] = "unix-time",
        [SYNTAX_KEYWORD] = "pure-token", [SYNTAX_CHOICE] = "oneof",    [SYNTAX_BLOCK] = "block",
    };
    struct reply *reply = writer->reply;
    size_t begun = reply_begin(reply);
    size_t fields = reply_name_field(reply, "name", node->name);
    fields += reply_text_field(reply, "type", types[node->kind]);
    if (!node->children)
        fields += reply_name_field(reply, "display_text", node->name);
    if (node->kind == SYNTAX_KEY) {
        reply_text(reply, "key_spec_index");
        reply_int(reply, (int64_t)next_key_spec(writer));
        fields++;
    }
    if (node->token.len > 0) {
        reply_text(reply, "token");
        reply_bulk(reply, node->token);
        fields++;
    }
    fields += reply_argument_flags(reply, node);
    if (node->children) {
        reply_arguments(writer, node->children);
        fields++;
    }
    reply_map_end(reply, begun, fields);
}

static void reply_arguments(struct argument_writer *writer, const struct syntax *list)
{
    size_t count = 0;
    for (const struct syntax *node = list; node; node = node->next)
        count++;
    reply_text(writer->reply, "arguments");
    reply_array(writer->reply, count);
    for (const struct syntax *node = list; node; node = node->next)
        reply_argument(writer, node);
}

void reply_command_docs(struct reply *reply, const struct command_slot *command)
{
    const struct command *row = command->row;
    size_t begun = reply_begin(reply);
    size_t fields = reply_text_field(reply, "summary", row->summary);
    fields += reply_text_field(reply, "since", row->since);
    fields += reply_text_field(reply, "group", command->group);
    fields += reply_text_field(reply, "complexity", row->complexity);
    if (row->replaced_by) {
        reply_text(reply, "doc_flags");
        reply_set(reply, 1);
        reply_status(reply, "deprecated");
        fields += 1 + reply_text_field(reply, "replaced_by", row->replaced_by);
    }
    struct syntax *arguments;
    if (syntax_parse(row->syntax, &arguments) && arguments) {
        reply_arguments(&(struct argument_writer){ reply, row }, arguments);
        syntax_free(arguments);
        fields++;
    }
    if (command->subcommand_count > 0) {
        reply_text(reply, "subcommands");
        reply_map(reply, command->subcommand_count);
        fields++;
    }
    for (size_t i = 1; i <= command->subcommand_count; i++) {
        reply_text(reply, command[i].full_name);
        reply_command_docs(reply, &command[i]);
    }
    reply_map_end(reply, begun, fields);
}
