/* This module keeps the graph of which thread waits for which one's loader, to refuse a wait that
 * would close a cycle. There is one graph for the process, since a cycle can run through several
 * caches.
 *
 * It knows a thread by a number and keeps no pointer to it, so a loader may end on another thread
 * than it began on, as a fiber can. It counts as the first thread's all the same. */
#ifndef LFU_CYCLES_H
#define LFU_CYCLES_H

#include "base/ring.h"

/* One wait. It lives on the waiting thread's stack. */
struct wait_edge {
    struct ring link;
    uint64_t from, to; /* `from` is 0 if the edge is not in the graph. */
};

/* Notes that this thread runs one more loader, and returns its number, which is never 0. */
INTERNAL uint64_t cycles_enter_loader(void);
INTERNAL void cycles_leave_loader(uint64_t owner);

/* This thread's number if it may be running a loader, and otherwise 0. */
INTERNAL uint64_t cycles_this_owner(void);

/* Records that this thread waits for `owner`, which may be 0 for nobody, unless that closes a
 * cycle. Both calls may be made under a shard's mutex. */
INTERNAL bool cycles_add_edge(struct wait_edge *edge, uint64_t owner);
INTERNAL void cycles_remove_edge(struct wait_edge *edge);

#endif
