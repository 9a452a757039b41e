/*
 * Huge pages, made off the loop. They spare TLB misses, and a fork copies one page-table entry for each in place of
 * 512.
 *
 * A fault on a huge page can take many milliseconds, so the loop never takes one. Where a need for memory can be
 * foreseen, a thread faults it in beforehand. Other memory is first touched in small pages, and once its owner says
 * that it is in full use, the thread has the kernel merge it. A merge holds up whoever touches that piece meanwhile, so
 * merges are spread out. Neither changes the bytes, so both may fail or lag behind without harm.
 */
#pragma once

#include "base/macros.h"

#define HUGE_PAGE_SIZE (2 * MIB)

/* Off at first. Stays off where the machine's administrator has said "never". Turning it off splits nothing. */
void huge_enable(bool enabled);
/* Main thread only. `start` is aligned to a huge page, and a part of one at the end is left out. */
void huge_want(void *start, size_t size);
/* The same for a range that nobody has touched yet, which goes first. Only while huge_may_prepare(). */
void huge_prepare(void *start, size_t size);
bool huge_may_prepare(void);
/* Any thread. Takes back every huge page that the range touches. */
void huge_forget(void *start, size_t size);
/* Merging would copy what a child shares, so it waits. Writes meanwhile split pages, so afterwards all are redone. */
void huge_set_child(bool alive);
/* Leaves out the pauses between merges for a moment, for when no client is being served. */
void huge_hurry(void);
/* Should a fork wait, because so much is split? Asking hurries the merges. True for two seconds at most. */
bool huge_pages_merging(void);
/* Bytes that wait to be merged. */
size_t huge_pending(void);
