/*
 * The lock for what the main thread shares with the thread that frees big values: the slabs and the list of rehashes.
 * The main thread calls share_begin() before it submits such a job, and the job ends with share_end(). Only between the
 * two does share_lock() take the mutex, so it costs nothing otherwise. A forked child finds it unlocked.
 */
#pragma once

#include "base/macros.h"

void share_begin(void);
void share_end(void);
bool share_is_active(void);

/* Pass the result of share_lock() to share_unlock(). */
bool share_lock(void);
void share_unlock(bool locked);
