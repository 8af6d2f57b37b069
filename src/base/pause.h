/* These are named places at which a test build can hold or delay a thread. Others have none. */
#ifndef LFU_PAUSE_H
#define LFU_PAUSE_H

enum pause_point {
    PAUSE_READ_FOUND,    /* In a section: it has found an entry, and not pinned or counted it. */
    PAUSE_VICTIM_CHOSEN, /* Locked: a victim is chosen, and hits still count on it. */
    PAUSE_CLOSED,        /* Locked: an entry takes no more hits, and is still in the table. */
    PAUSE_UNLINKED,      /* No lock: entries are out of the table, and not reported or retired. */
    PAUSE_LOAD_JOINED,   /* Locked: a caller has joined a load and is about to wait. */
    PAUSE_RECLAIM_WAIT,  /* No shard lock: a writer is waiting for readers to move on. */
    PAUSE_LARGE_WAIT,    /* No lock: a put of a large value is waiting for others to end. */
    PAUSE_POINT_COUNT
};

#ifdef LFU_TESTING
/* Called at each point when not NULL. Set it while no other thread is in the library. */
extern void (*pause_hook)(enum pause_point point);
#define PAUSE(point) (pause_hook ? pause_hook(point) : (void)0)
#else
#define PAUSE(point) ((void)0)
#endif

#endif
