/* These are named places at which a test build can hold or delay a thread. Others have none. */
#ifndef LFU_PAUSE_H
#define LFU_PAUSE_H

enum pause_point {
    PAUSE_READ_TABLE,      /* In an epoch section: a reader has a table and has not probed it. */
    PAUSE_READ_FOUND,      /* In a section: it has found an entry, and not pinned or counted it. */
    PAUSE_READ_PINNED,     /* In a section: it has pinned the entry and not counted it. */
    PAUSE_VICTIM_CHOSEN,   /* Locked: a victim is chosen, and hits still count on it. */
    PAUSE_CLOSED,          /* Locked: an entry takes no more hits, and is still in the table. */
    PAUSE_ROOM_RESERVED,   /* Locked: a put has its room and has not inserted. */
    PAUSE_TABLE_COPIED,    /* Locked: a resized table is filled and not yet published. */
    PAUSE_BEFORE_WIDENING, /* No lock: a put has left its shard's lock to take every shard's. */
    PAUSE_UNLINKED,        /* No lock: entries are out of the table, and not reported or retired. */
    PAUSE_LOAD_FINISHED,   /* No lock: a loader has returned, and its value is not stored. */
    PAUSE_LOAD_JOINED,     /* Locked: a caller has joined a load and is about to wait. */
    PAUSE_RECLAIM_WAIT,    /* No shard lock: a writer is waiting for readers to move on. */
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
