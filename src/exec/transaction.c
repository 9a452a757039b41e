#include "exec/transaction.h"

#include "base/mem.h"
#include "base/number.h"
#include "exec/internal.h"

struct queued {
    struct command_slot *command;
    size_t argc;
    struct slice *argv;
};

struct transaction {
    struct queued *commands;
    size_t count;
    size_t capacity;
    uint32_t flags;
    uint32_t missing_flags;
    int next_db;
};

void transaction_begin(struct client *client)
{
    client->transaction = MEM_NEW(struct transaction);
    client->transaction->next_db = client->db;
    client->flags |= CLIENT_IN_MULTI;
}

void transaction_queue(struct client *client, struct command_slot *command, uint32_t flags, size_t argc,
                       const struct slice *argv)
{
    enum {
        FIRST_CAPACITY = 8
    };
    struct transaction *transaction = client->transaction;
    if (client->flags & CLIENT_MULTI_FAILED)
        return;
    if (transaction->count == transaction->capacity) {
        transaction->capacity = GREATER(2 * transaction->capacity, (size_t)FIRST_CAPACITY);
        transaction->commands = mem_realloc(transaction->commands, transaction->capacity * sizeof(struct queued));
    }
    struct queued *queued = &transaction->commands[transaction->count++];
    *queued = (struct queued){ command, argc, mem_slices(argv, argc) };
    int64_t db;
    if (command->row->databases == DATABASES_SELECTED && parse_int(argv[1], &db))
        transaction->next_db = (int)db;
    transaction->flags |= flags;
    transaction->missing_flags |= ~flags;
    client_count_queued(client, client->queued_bytes + sizeof *queued + mem_size(queued->argv));
}

void transaction_run(struct call *call)
{
    const struct transaction *transaction = call->client->transaction;
    reply_array(call->reply, transaction->count);
    for (size_t i = 0; i < transaction->count; i++) {
        const struct queued *queued = &transaction->commands[i];
        struct request request = { .command = queued->command, .argc = queued->argc, .argv = queued->argv };
        if (exec_admit_queued(call->exec, call->client, &request))
            exec_nested(call->exec, call->client, queued->command, queued->argc, queued->argv);
    }
    transaction_end(call->client);
}

void transaction_end(struct client *client)
{
    struct transaction *transaction = client->transaction;
    client->flags &= ~(uint32_t)(CLIENT_IN_MULTI | CLIENT_MULTI_FAILED);
    if (!transaction)
        return;
    for (size_t i = 0; i < transaction->count; i++)
        mem_free(transaction->commands[i].argv);
    mem_free(transaction->commands);
    mem_free(transaction);
    client->transaction = NULL;
    client_count_queued(client, 0);
}

int transaction_next_db(const struct client *client)
{
    return client->transaction ? client->transaction->next_db : client->db;
}

void transaction_each(const struct client *client, queued_visitor *visit, void *context)
{
    for (size_t i = 0; i < transaction_count(client); i++) {
        const struct queued *queued = &client->transaction->commands[i];
        visit(context, queued->command, queued->argc, queued->argv);
    }
}

size_t transaction_count(const struct client *client)
{
    return client->transaction ? client->transaction->count : 0;
}

size_t transaction_memory(const struct client *client)
{
    return client->queued_bytes;
}

uint32_t transaction_flags(const struct client *client)
{
    return client->transaction ? client->transaction->flags : 0;
}

uint32_t transaction_missing_flags(const struct client *client)
{
    return client->transaction ? client->transaction->missing_flags : 0;
}
