/*
 * Huge pages, made off the loop. They spare TLB misses, and a fork copies one page-table entry for each in place of
 * 512.
 *
 * Making one can take a core for many milliseconds, and holds up whoever touches that memory meanwhile. So memory is
 * first touched in small pages. Once its owner says that a range is in full use, a thread has the kernel merge it: at
 * full speed while the server is quiet, and about one piece a second while it is busy. That never changes the bytes, so
 * it may fail, lag behind or race with an unmapping without harm.
 */
#pragma once

#include "base/macros.h"

#define HUGE_PAGE_SIZE (2 * MIB)

/* Off by default, and stays off if transparent huge pages are set to "never". Turning it off splits no pages. */
void huge_enable(bool enabled);
/* Main thread only. `start` is aligned to a huge page, and a part of one at the end is left out. */
void huge_want(void *start, size_t size);
/* The same for a range that nobody has touched yet, whose small pages the thread faults in first. Only while
 * huge_may_prepare(). */
void huge_prepare(void *start, size_t size);
bool huge_may_prepare(void);
/* Any thread. Cancels huge_want() for every huge page that the range touches. */
void huge_forget(void *start, size_t size);
/*
 * Merging waits while a child lives, since it would copy shared pages. Afterwards, pages that writes split are merged.
 */
void huge_set_child(bool alive);
/* Call whenever a client has been served. */
void huge_note_activity(void);
/* Should a fork wait, because so much is split? Asking hurries the merges. True for two seconds at most. */
bool huge_pages_merging(void);
/* Bytes that wait to be merged. */
size_t huge_pending(void);
