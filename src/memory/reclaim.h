/* This module frees blocks once no reader can be looking at them, by epoch-based reclamation.
 *
 * Readers run inside Concurrency Kit epoch sections. A thread gathers the blocks that it retires in
 * a batch, and submits the batch when it is full. In exchange it gets a ready one, which has
 * outlived every reader that might have seen it, and frees one of those blocks for each that it
 * allocates. Any thread can collect what the others keep, so an idle one holds nothing back. */
#ifndef LFU_RECLAIM_H
#define LFU_RECLAIM_H

#include "memory/memory.h"

#include <ck_epoch.h>

enum {
    /* A batch is submitted when it reaches either of these, or half its thread's allowance. */
    BATCH_BLOCKS = 64,
    BATCH_BYTES = 32 << 10,
    MIN_ALLOWANCE = 512,
    MAX_ALLOWANCE = 256 << 10,

    /* The range of the bound on what has been submitted and not freed, with the batches' own
     * structs. A thread whose batch passes the bound waits for the readers. */
    RECLAIM_MIN_BYTES = 256 << 10,
    RECLAIM_MAX_BYTES = 16 << 20,
    RECLAIM_MAX_BLOCKS = 64 << 10
};

struct reclaim {
    struct memory *memory;
    _Atomic size_t max_bytes; /* The bound. The owner sets it. */
    ck_epoch_t epoch;

    ck_epoch_record_t collector; /* The mutex guards this, the epoch's records and all below. */
    pthread_mutex_t mutex;
    struct reclaimer *threads;
    struct batch *ready;
    size_t ready_count;
    size_t blocks; /* In the batches that are waiting or ready. */
    _Atomic size_t bytes;
    uint64_t collections;
    size_t thread_count, unpolled; /* The latter in blocks. */
    _Atomic size_t writers;        /* Threads that have a share. */
};

/* One thread's part. Each call that takes one also takes NULL, and is then slower. */
struct reclaimer {
    ck_epoch_record_t record;

    atomic_bool is_busy; /* A lock on these three, which only a collector ever contends for. */
    struct batch *open, *spare;
    struct memory_local memory;

    bool has_share;
    size_t traffic; /* Bytes allocated and retired. It is the thread's own to read and reset. */

    /* The reclamation mutex guards these. */
    struct reclaimer *next;
    uint64_t collection; /* The latest that reached it. */
};

/* Both start from zeroed memory. */
INTERNAL void reclaim_init(struct reclaim *reclaim, struct memory *memory);
INTERNAL void reclaim_register_locked(struct reclaim *reclaim, struct reclaimer *reclaimer);

/* Takes out the threads for which is_gone returns true, with what they keep collected. Returns them
 * as a list. */
INTERNAL struct reclaimer *reclaim_unregister_locked(struct reclaim *reclaim,
                                                     bool (*is_gone)(struct reclaimer *));

/* Once no thread is registered. */
INTERNAL void reclaim_destroy(struct reclaim *reclaim);

/* Lets a thread that writes keep its share of what all such threads may keep. */
INTERNAL void reclaim_share(struct reclaim *reclaim, struct reclaimer *reclaimer, size_t total);

/* Allocates a movable block, and frees one that no reader can have. */
INTERNAL void *reclaim_alloc(struct reclaim *reclaim, struct reclaimer *reclaimer, size_t size);
INTERNAL void reclaim_free(struct reclaim *reclaim, struct reclaimer *reclaimer, void *block,
                           size_t size);

/* The rest may wait for readers, so call them outside any section and with no shard locked. None
 * needs memory. */

/* Frees, in time, a block that no new reader can find. */
INTERNAL void reclaim_retire(struct reclaim *reclaim, struct reclaimer *reclaimer, void *block,
                             size_t size);

/* Returns once every reader that is in a section now has left it. */
INTERNAL void reclaim_synchronize(struct reclaim *reclaim);

/* Takes from every thread all that it keeps, and frees all that is retired. If it may not wait, it
 * leaves the threads that are busy, and the blocks that a reader may have. */
INTERNAL void reclaim_collect(struct reclaim *reclaim, bool may_wait);

INLINE void reclaim_enter(struct reclaimer *reclaimer)
{
    ck_epoch_begin(&reclaimer->record, NULL);
#if !defined(__x86_64__) && !defined(__i386__)
    /* Concurrency Kit 0.7.1 lets a weakly ordered processor read the table before it reads the
     * epoch, and so claim an epoch newer than what it saw. */
    ck_pr_fence_memory();
#endif
}

INLINE void reclaim_leave(struct reclaimer *reclaimer)
{
    /* ThreadSanitizer cannot see Concurrency Kit's ordering. This pairs with after_grace(). */
    if (SANITIZING_THREADS)
        __tsan_release(reclaimer->record.global);
    ck_epoch_end(&reclaimer->record, NULL);
}

#endif
