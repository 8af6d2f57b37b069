/* Frees blocks once no reader can be looking at them, and reuses them where it can.
 *
 * Readers run inside Concurrency Kit epoch sections. A thread gathers the blocks that it retires
 * into a batch and hands the full batch in; it gets back a ready one, which has outlived every
 * reader that might have seen it, to take its next blocks from. */
#ifndef LFU_RECLAIM_H
#define LFU_RECLAIM_H

#include "base/sanitizer.h"
#include "memory/memory.h"

#include <ck_epoch.h>
#include <pthread.h>

enum {
    /* A batch is submitted when it reaches either of these. */
    BATCH_BLOCKS = 64,
    BATCH_BYTES = 32 << 10,

    /* The bound on what has been submitted and not freed. A thread whose batch passes it waits for
     * the readers. Besides this, each thread has that one batch or an unfinished one, and a ready
     * one of at most twice BATCH_BYTES. The batches' own structs add about 1 MiB at most. */
    RECLAIM_MAX_BLOCKS = 64 << 10,
    RECLAIM_MAX_BYTES = 16 << 20
};

struct batch {
    ck_epoch_entry_t link; /* First, so that a link is its batch. */
    struct batch *next;
    bool waited;
    unsigned count;
    size_t bytes; /* When it was submitted. */
    struct block {
        void *address;
        size_t size;
    } blocks[BATCH_BLOCKS];
};

struct reclaim {
    struct memory *memory;
    ck_epoch_t epoch;

    ck_epoch_record_t collector; /* The mutex guards this and everything below. */
    pthread_mutex_t mutex;
    struct batch *ready;
    size_t ready_count;
    size_t blocks, bytes; /* In the batches that are waiting or ready. */
};

/* One thread's part. Each call that takes one also takes NULL, and is then slower. */
struct reclaimer {
    ck_epoch_record_t record;
    struct batch *open;
    struct batch *spare;
    _Atomic uint64_t bytes; /* This thread's term in the memory's count. */
};

/* Both start from zeroed memory. */
INTERNAL void reclaim_init(struct reclaim *reclaim, struct memory *memory);
INTERNAL void reclaim_register(struct reclaim *reclaim, struct reclaimer *reclaimer);

/* When no thread is reading any more: the whole, and then each reclaimer. */
INTERNAL void reclaim_unregister(struct reclaim *reclaim, struct reclaimer *reclaimer);
INTERNAL void reclaim_destroy(struct reclaim *reclaim);

INTERNAL void *reclaim_alloc(struct reclaim *reclaim, struct reclaimer *reclaimer, size_t size);

/* Frees a block that no reader can have. */
INTERNAL void reclaim_free(struct reclaim *reclaim, struct reclaimer *reclaimer, void *block,
                           size_t size);

/* Frees, in time, a block that no new reader can find. Needs no memory, but may wait for readers,
 * so call it outside any section and with no lock held. */
INTERNAL void reclaim_retire(struct reclaim *reclaim, struct reclaimer *reclaimer, void *block,
                             size_t size);

/* Frees all that can be freed without waiting, apart from other threads' own batches. */
INTERNAL void reclaim_flush(struct reclaim *reclaim, struct reclaimer *reclaimer);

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
