/*
 * A primary's snapshot on its way in: it is stored, in a draft file or in memory, and then replaces the data.
 *
 * The old data stays until the new has loaded, unless both do not fit in memory. It is then dropped early, and the
 * hook `replaced` runs.
 */
#pragma once

#include "persist/persistence.h"

struct incoming;

/* NULL, with the cause in `error`, if it cannot be stored. */
struct incoming *incoming_new(struct persistence *persistence, struct buf *error);
/* Removes what is stored, and ends the writing of a last copy. Accepts NULL. */
void incoming_free(struct incoming *incoming);
/* False, with errno set, if it fails. */
bool incoming_write(struct incoming *incoming, struct slice bytes);

/*
 * Once all has arrived. If the server persists, and the snapshot is empty or does not continue the server's history,
 * the data here may be the last copy. A child then writes it to a file beside the snapshot file. `done` runs
 * afterwards, or at once if no copy is needed.
 */
void incoming_keep_last_copy(struct incoming *incoming, bool continues_history, void (*done)(void *owner), void *owner);

enum adoption {
    ADOPTION_DONE,
    ADOPTION_FAILED,  /* another snapshot may do */
    ADOPTION_REFUSED, /* this server cannot hold the primary's data */
};

/*
 * Replaces the data, while clients are answered; so never call it in a nested turn. On success a running save has been
 * ended, and the files follow the new data. Otherwise the cause is in `error` and the files are as they were. So is the
 * data, unless it was dropped early: then it has been loaded again from those files.
 */
enum adoption incoming_adopt(struct incoming *incoming, struct origin *origin, struct buf *error);
