#include "memory/reclaim.h"

#include "base/pause.h"

#include <sched.h>
#include <time.h>

/* Yields before a waiting thread starts to sleep. A reader that was preempted needs only a turn;
 * one that is stopped should not cost a core. */
enum { PATIENT_YIELDS = 64, WAIT_NANOSECONDS = 100000 };

enum {
    RIPE_KEPT = 8,
    /* This many batches waiting means that a reader has been preempted in its section. Yielding
     * lets it finish while their blocks are still warm enough to be worth reusing. */
    BACKLOG = 32
};

void reclaim_init(struct reclaim *reclaim, struct heap *heap)
{
    reclaim->heap = heap;
    reclaim->mutex = (pthread_mutex_t)SPINNING_MUTEX;
    ck_epoch_init(&reclaim->epoch);
    ck_epoch_register(&reclaim->epoch, &reclaim->collector, NULL);
}

void reclaim_join(struct reclaim *reclaim, struct recycler *recycler)
{
    ck_epoch_register(&reclaim->epoch, &recycler->record, NULL);
}

APART void reclaim_free(struct reclaim *reclaim, struct recycler *recycler, void *block,
                        size_t size)
{
    struct heap *heap = reclaim->heap;
    if (!recycler) {
        heap_free(heap, block, size);
        return;
    }
    counter_add(&recycler->bytes, -(uint64_t)size);
    heap->dealloc(heap->context, block);
}

static struct block batch_take(struct batch *batch)
{
    struct block block = batch->blocks[--batch->count];
    sanitizer_unshelve(block.address, block.size);
    return block;
}

static void batch_empty(struct reclaim *reclaim, struct recycler *recycler, struct batch *batch)
{
    while (batch->count) {
        struct block block = batch_take(batch);
        reclaim_free(reclaim, recycler, block.address, block.size);
    }
    batch->bytes = 0;
    batch->waited = false;
}

static void batches_free(struct reclaim *reclaim, struct recycler *recycler, struct batch *batch)
{
    while (batch) {
        struct batch *next = batch->next;
        batch_empty(reclaim, recycler, batch);
        reclaim_free(reclaim, recycler, batch, sizeof *batch);
        batch = next;
    }
}

void *reclaim_alloc(struct reclaim *reclaim, struct recycler *recycler, size_t size)
{
    struct heap *heap = reclaim->heap;
    if (UNLIKELY(!recycler))
        return heap_alloc(heap, size);

    struct batch *spare = recycler->spare;
    if (spare && spare->count) {
        struct block block = batch_take(spare);
        if (spare->count) {
            const char *next = spare->blocks[spare->count - 1].address;
            prefetch_to_write(next);
            prefetch_to_write(next + CACHE_LINE);
        }
        if (block.size == size)
            return block.address;
        /* Freeing one block for each that is allocated keeps to the allocator's fast path. */
        reclaim_free(reclaim, recycler, block.address, block.size);
    }
    void *block = heap->alloc(heap->context, size);
    if (UNLIKELY(!block)) {
        /* An allocator with a cap may be waiting for the very blocks that we hold back. */
        reclaim_flush(reclaim, recycler);
        block = heap->alloc(heap->context, size);
    }
    if (block)
        counter_add(&recycler->bytes, size);
    return block;
}

/* Pairs with reclaim_leave(). A reader that is still inside has released nothing, so
 * ThreadSanitizer still reports a block that is freed under it. */
static void after_grace(struct reclaim *reclaim)
{
    if (SANITIZING_THREADS)
        __tsan_acquire(&reclaim->epoch);
}

static void give_way(ck_epoch_t *epoch, ck_epoch_record_t *reader, void *attempts)
{
    (void)epoch;
    (void)reader;
    PAUSE(PAUSE_RECLAIM_WAIT);
    if (++*(uint64_t *)attempts <= PATIENT_YIELDS) {
        sched_yield();
        return;
    }
    int state;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &state);
    nanosleep(&(struct timespec){.tv_nsec = WAIT_NANOSECONDS}, NULL);
    pthread_setcancelstate(state, &state);
}

/* Every block waits out two grace periods, here and in poll_locked(). One is enough on x86, but
 * Concurrency Kit 0.7.1 can end one an epoch early on a weakly ordered processor. */
RARE static void wait_for_readers(struct reclaim *reclaim)
{
    uint64_t attempts = 0;
    ck_epoch_synchronize_wait(&reclaim->epoch, give_way, &attempts);
    ck_epoch_synchronize_wait(&reclaim->epoch, give_way, &attempts);
    after_grace(reclaim);
}

static void defer_locked(struct reclaim *reclaim, struct batch *batch)
{
    /* Orders the unlinking before ck_epoch_call reads the epoch, which it does with no fence. */
    ck_pr_fence_memory();
    /* No function: the batch comes back through ck_epoch_poll_deferred. */
    ck_epoch_call(&reclaim->collector, &batch->link, NULL);
}

static void ripen_locked(struct reclaim *reclaim, ck_stack_t *done)
{
    for (ck_stack_entry_t *link; (link = ck_stack_pop_npsc(done));) {
        struct batch *batch = (void *)((char *)link - offsetof(ck_epoch_entry_t, stack_entry));
        if (batch->waited) {
            batch->next = reclaim->ripe;
            reclaim->ripe = batch;
            reclaim->ripe_count++;
        } else {
            batch->waited = true;
            defer_locked(reclaim, batch);
        }
    }
}

static void poll_locked(struct reclaim *reclaim)
{
    ck_stack_t done = CK_STACK_INITIALIZER;
    ck_epoch_poll_deferred(&reclaim->collector, &done);
    ripen_locked(reclaim, &done);
}

static void hand_in_locked(struct reclaim *reclaim, struct batch *batch)
{
    reclaim->blocks += batch->count;
    reclaim->bytes += batch->bytes;
    defer_locked(reclaim, batch);
}

/* Takes up to `most` ripe batches, as a list. */
static struct batch *harvest_locked(struct reclaim *reclaim, size_t most)
{
    struct batch *list = NULL;
    for (; most && reclaim->ripe; most--) {
        struct batch *batch = reclaim->ripe;
        reclaim->ripe = batch->next;
        reclaim->ripe_count--;
        reclaim->blocks -= batch->count;
        reclaim->bytes -= batch->bytes;
        batch->next = list;
        list = batch;
    }
    if (list)
        after_grace(reclaim);
    return list;
}

static bool over_bound_locked(const struct reclaim *reclaim)
{
    return reclaim->blocks > RECLAIM_MAX_BLOCKS || reclaim->bytes > RECLAIM_MAX_BYTES;
}

/* Keeps the first of some ripe batches for reuse, unless it is heavy, and frees the rest. The
 * recycler has no open batch. */
static void restock(struct reclaim *reclaim, struct recycler *recycler, struct batch *list)
{
    if (list && list->bytes <= (size_t)2 * BATCH_BYTES) {
        if (recycler->spare)
            batch_empty(reclaim, recycler, recycler->spare);
        recycler->open = recycler->spare;
        recycler->spare = list;
        list = list->next;
        recycler->spare->next = NULL;
        for (unsigned i = 0; i < recycler->spare->count; i++)
            sanitizer_shelve(recycler->spare->blocks[i].address, recycler->spare->blocks[i].size);
    }
    batches_free(reclaim, recycler, list);
}

APART static void hand_in(struct reclaim *reclaim, struct recycler *recycler)
{
    struct batch *batch = recycler->open;
    recycler->open = NULL;
    bool heavy = batch->bytes > (size_t)2 * BATCH_BYTES;

    pthread_mutex_lock(&reclaim->mutex);
    hand_in_locked(reclaim, batch);
    poll_locked(reclaim);
    if (heavy)
        poll_locked(reclaim); /* With no reader about, this frees a large value at once. */
    /* Batches ripen in bursts, so a few are kept to even that out. Beyond them, taking two for the
     * one handed in works off a backlog without a long pause. */
    size_t most = reclaim->ripe_count > RIPE_KEPT ? 2 : 1;
    struct batch *list = harvest_locked(reclaim, heavy ? SIZE_MAX : most);
    bool over = over_bound_locked(reclaim);
    unsigned waiting = reclaim->collector.n_pending;
    pthread_mutex_unlock(&reclaim->mutex);
    restock(reclaim, recycler, list);
    if (waiting > BACKLOG)
        sched_yield();

    for (uint64_t attempts = 0; over;) {
        pthread_mutex_lock(&reclaim->mutex);
        poll_locked(reclaim);
        list = harvest_locked(reclaim, 2);
        over = over_bound_locked(reclaim);
        pthread_mutex_unlock(&reclaim->mutex);
        if (over && !list)
            give_way(NULL, NULL, &attempts);
        batches_free(reclaim, recycler, list);
    }
}

RARE static bool open_batch(struct reclaim *reclaim, struct recycler *recycler)
{
    struct batch *batch = heap_alloc(reclaim->heap, sizeof *batch);
    if (batch)
        memset(batch, 0, offsetof(struct batch, blocks));
    recycler->open = batch;
    return batch != NULL;
}

void reclaim_retire(struct reclaim *reclaim, struct recycler *recycler, void *block, size_t size)
{
    if (UNLIKELY(!recycler || (!recycler->open && !open_batch(reclaim, recycler)))) {
        wait_for_readers(reclaim);
        reclaim_free(reclaim, recycler, block, size);
        return;
    }
    struct batch *batch = recycler->open;
    batch->blocks[batch->count++] = (struct block){block, size};
    batch->bytes += size;
    if (UNLIKELY(batch->count == BATCH_BLOCKS || batch->bytes >= BATCH_BYTES))
        hand_in(reclaim, recycler);
}

APART void reclaim_flush(struct reclaim *reclaim, struct recycler *recycler)
{
    /* Enough for two grace periods of two epochs each, if the readers keep moving. */
    enum { POLLS = 6 };

    pthread_mutex_lock(&reclaim->mutex);
    if (recycler && recycler->open && !over_bound_locked(reclaim)) {
        hand_in_locked(reclaim, recycler->open);
        recycler->open = NULL;
    }
    for (int i = 0; i < POLLS && reclaim->collector.n_pending; i++)
        poll_locked(reclaim);
    struct batch *list = harvest_locked(reclaim, SIZE_MAX);
    pthread_mutex_unlock(&reclaim->mutex);

    batches_free(reclaim, recycler, list);
    if (recycler) {
        batches_free(reclaim, recycler, recycler->spare);
        recycler->spare = NULL;
    }
}

void reclaim_part(struct reclaim *reclaim, struct recycler *recycler)
{
    batches_free(reclaim, NULL, recycler->open);
    batches_free(reclaim, NULL, recycler->spare);
}

void reclaim_destroy(struct reclaim *reclaim)
{
    reclaim_flush(reclaim, NULL);
    assert(reclaim->blocks == 0);
    pthread_mutex_destroy(&reclaim->mutex);
}
