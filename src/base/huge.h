/*
 * Huge pages, made off the loop. They spare TLB misses, and a fork copies one page-table entry for each in place of
 * 512.
 *
 * Memory is first touched in small pages, because a fault on a huge one can take many milliseconds. Once its owner says
 * that a range is in full use, a thread has the kernel merge it. That never changes the bytes, so it may fail, lag
 * behind or race with an unmapping without harm.
 */
#pragma once

#include "base/macros.h"

#define HUGE_PAGE_SIZE (2 * MIB)

/* Off at first. Stays off where the machine's administrator has said "never". Turning it off splits nothing. */
void huge_enable(bool enabled);
/* Main thread only. `start` is aligned to a huge page, and a part of one at the end is left out. */
void huge_want(void *start, size_t size);
/* Any thread. Takes back every huge page that the range touches. */
void huge_forget(void *start, size_t size);
/* Merging would copy what a child shares, so it waits. Writes meanwhile split pages, so afterwards all are redone. */
void huge_set_child(bool alive);
/* True for a short while after a child, as long as so much is split that a fork had better wait. */
bool huge_pages_merging(void);
/* Bytes that wait to be merged. */
size_t huge_pending(void);
