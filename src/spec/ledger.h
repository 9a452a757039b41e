/*
 * The ledger of memory: which of the bytes in use are overhead, and which do not count towards maxmemory. Eviction,
 * INFO, MEMORY and the metrics all read it. Whatever is in no account is data.
 *
 * An account is a stat row of kind `computed` with `.account` or `.exempt` set (spec/stat.h), so the registry fills the
 * ledger as modules register their rows.
 */
#pragma once

#include "spec/stat.h"

struct ledger;

struct ledger *ledger_new(void);
void ledger_free(struct ledger *ledger);
/* Ignores a row that is no account. */
void ledger_add(struct ledger *ledger, const struct stat_spec *row, void *owner);

/* Of mem_used(): the bytes that do not count towards maxmemory, and those that do. Both take constant time. */
size_t ledger_exempt(const struct ledger *ledger);
size_t ledger_counted(const struct ledger *ledger);

/* The sum of the named accounts. `visit`, unless NULL, is shown each of them. */
typedef void account_visitor(void *context, const char *name, size_t bytes);
size_t ledger_overhead(const struct ledger *ledger, account_visitor *visit, void *context);
