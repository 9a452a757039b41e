#include "spec/ledger.h"

#include "base/array.h"

struct account {
    const char *name;
    int64_t (*read)(void *owner);
    void *owner;
};

struct ledger {
    ARRAY_OF(struct account) overheads;
    ARRAY_OF(struct account) exemptions;
};

struct ledger *ledger_new(void)
{
    return MEM_NEW(struct ledger);
}

void ledger_free(struct ledger *ledger)
{
    ARRAY_FREE(&ledger->overheads);
    ARRAY_FREE(&ledger->exemptions);
    mem_free(ledger);
}

void ledger_add(struct ledger *ledger, const struct stat_spec *row, void *owner)
{
    if (row->account)
        ARRAY_PUSH(&ledger->overheads, (struct account){ row->account, row->read, owner });
    if (row->exempt)
        ARRAY_PUSH(&ledger->exemptions, (struct account){ row->name, row->exempt, owner });
}

size_t ledger_exempt(const struct ledger *ledger)
{
    size_t bytes = 0;
    ARRAY_EACH(account, &ledger->exemptions)
        bytes += (size_t)account->read(account->owner);
    return bytes;
}

size_t ledger_counted(const struct ledger *ledger)
{
    /* In this order, what another thread frees meanwhile makes the result too low and never sets off eviction. */
    size_t exempt = ledger_exempt(ledger);
    size_t used = mem_used();
    return used - LESSER(used, exempt);
}

size_t ledger_overhead(const struct ledger *ledger, account_visitor *visit, void *context)
{
    size_t total = 0;
    ARRAY_EACH(account, &ledger->overheads) {
        size_t bytes = (size_t)account->read(account->owner);
        if (visit)
            visit(context, account->name, bytes);
        total += bytes;
    }
    return total;
}
