#include "memory/reclaim.h"

#include "base/pause.h"

#include <sched.h>
#include <time.h>

/* Yields before a waiting thread starts to sleep. A reader that was preempted needs only a turn;
 * one that is stopped should not cost a core. */
enum { YIELDS_BEFORE_SLEEP = 64, WAIT_NANOSECONDS = 100000 };

enum {
    READY_KEPT = 8,
    /* This many batches waiting means that a reader has been preempted in its section. Yielding
     * lets it finish while their blocks are still warm enough to be worth reusing. */
    BACKLOG = 32
};

void reclaim_init(struct reclaim *reclaim, struct memory *memory)
{
    reclaim->memory = memory;
    reclaim->mutex = (pthread_mutex_t)SPINNING_MUTEX;
    ck_epoch_init(&reclaim->epoch);
    ck_epoch_register(&reclaim->epoch, &reclaim->collector, NULL);
}

void reclaim_register(struct reclaim *reclaim, struct reclaimer *reclaimer)
{
    ck_epoch_register(&reclaim->epoch, &reclaimer->record, NULL);
}

NOINLINE void reclaim_free(struct reclaim *reclaim, struct reclaimer *reclaimer, void *block,
                           size_t size)
{
    struct memory *memory = reclaim->memory;
    if (!reclaimer) {
        memory_free(memory, block, size);
        return;
    }
    counter_add(&reclaimer->bytes, -(uint64_t)size);
    memory->dealloc(memory->context, block);
}

static struct block batch_take(struct batch *batch)
{
    struct block block = batch->blocks[--batch->count];
    sanitizer_unpoison(block.address, block.size);
    return block;
}

static void batch_empty(struct reclaim *reclaim, struct reclaimer *reclaimer, struct batch *batch)
{
    while (batch->count) {
        struct block block = batch_take(batch);
        reclaim_free(reclaim, reclaimer, block.address, block.size);
    }
    batch->bytes = 0;
    batch->waited = false;
}

static void batches_free(struct reclaim *reclaim, struct reclaimer *reclaimer, struct batch *batch)
{
    while (batch) {
        struct batch *next = batch->next;
        batch_empty(reclaim, reclaimer, batch);
        reclaim_free(reclaim, reclaimer, batch, sizeof *batch);
        batch = next;
    }
}

void *reclaim_alloc(struct reclaim *reclaim, struct reclaimer *reclaimer, size_t size)
{
    struct memory *memory = reclaim->memory;
    if (UNLIKELY(!reclaimer))
        return memory_alloc(memory, size);

    struct batch *spare = reclaimer->spare;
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
        reclaim_free(reclaim, reclaimer, block.address, block.size);
    }
    void *block = memory->alloc(memory->context, size);
    if (UNLIKELY(!block)) {
        /* An allocator with a cap may be waiting for the very blocks that we hold back. */
        reclaim_flush(reclaim, reclaimer);
        block = memory->alloc(memory->context, size);
    }
    if (block)
        counter_add(&reclaimer->bytes, size);
    return block;
}

/* Pairs with reclaim_leave(). A reader that is still inside has released nothing, so
 * ThreadSanitizer still reports a block that is freed under it. */
static void after_grace(struct reclaim *reclaim)
{
    if (SANITIZING_THREADS)
        __tsan_acquire(&reclaim->epoch);
}

static void back_off(ck_epoch_t *epoch, ck_epoch_record_t *reader, void *attempts)
{
    (void)epoch;
    (void)reader;
    PAUSE(PAUSE_RECLAIM_WAIT);
    if (++*(uint64_t *)attempts <= YIELDS_BEFORE_SLEEP) {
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
COLD static void wait_for_readers(struct reclaim *reclaim)
{
    uint64_t attempts = 0;
    ck_epoch_synchronize_wait(&reclaim->epoch, back_off, &attempts);
    ck_epoch_synchronize_wait(&reclaim->epoch, back_off, &attempts);
    after_grace(reclaim);
}

static void defer_locked(struct reclaim *reclaim, struct batch *batch)
{
    /* Orders the unlinking before ck_epoch_call reads the epoch, which it does with no fence. */
    ck_pr_fence_memory();
    /* No function: the batch comes back through ck_epoch_poll_deferred. */
    ck_epoch_call(&reclaim->collector, &batch->link, NULL);
}

static void advance_locked(struct reclaim *reclaim, ck_stack_t *done)
{
    for (ck_stack_entry_t *link; (link = ck_stack_pop_npsc(done));) {
        struct batch *batch = (void *)((char *)link - offsetof(ck_epoch_entry_t, stack_entry));
        if (batch->waited) {
            batch->next = reclaim->ready;
            reclaim->ready = batch;
            reclaim->ready_count++;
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
    advance_locked(reclaim, &done);
}

static void submit_locked(struct reclaim *reclaim, struct batch *batch)
{
    reclaim->blocks += batch->count;
    reclaim->bytes += batch->bytes;
    defer_locked(reclaim, batch);
}

/* Takes up to `most` ready batches, as a list. */
static struct batch *take_ready_locked(struct reclaim *reclaim, size_t most)
{
    struct batch *list = NULL;
    for (; most && reclaim->ready; most--) {
        struct batch *batch = reclaim->ready;
        reclaim->ready = batch->next;
        reclaim->ready_count--;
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

/* Keeps the first of some ready batches for reuse, unless it is heavy, and frees the rest. The
 * reclaimer has no open batch. */
static void keep_for_reuse(struct reclaim *reclaim, struct reclaimer *reclaimer, struct batch *list)
{
    if (list && list->bytes <= (size_t)2 * BATCH_BYTES) {
        if (reclaimer->spare)
            batch_empty(reclaim, reclaimer, reclaimer->spare);
        reclaimer->open = reclaimer->spare;
        reclaimer->spare = list;
        list = list->next;
        reclaimer->spare->next = NULL;
        for (unsigned i = 0; i < reclaimer->spare->count; i++)
            sanitizer_poison(reclaimer->spare->blocks[i].address, reclaimer->spare->blocks[i].size);
    }
    batches_free(reclaim, reclaimer, list);
}

NOINLINE static void submit(struct reclaim *reclaim, struct reclaimer *reclaimer)
{
    struct batch *batch = reclaimer->open;
    reclaimer->open = NULL;
    bool heavy = batch->bytes > (size_t)2 * BATCH_BYTES;

    pthread_mutex_lock(&reclaim->mutex);
    submit_locked(reclaim, batch);
    poll_locked(reclaim);
    if (heavy)
        poll_locked(reclaim); /* With no reader about, this frees a large value at once. */
    /* Batches become ready in bursts, so a few are kept to even that out. Beyond them, taking two
     * for the one submitted works off a backlog without a long pause. */
    size_t most = reclaim->ready_count > READY_KEPT ? 2 : 1;
    struct batch *list = take_ready_locked(reclaim, heavy ? SIZE_MAX : most);
    bool over = over_bound_locked(reclaim);
    unsigned waiting = reclaim->collector.n_pending;
    pthread_mutex_unlock(&reclaim->mutex);
    keep_for_reuse(reclaim, reclaimer, list);
    if (waiting > BACKLOG)
        sched_yield();

    for (uint64_t attempts = 0; over;) {
        pthread_mutex_lock(&reclaim->mutex);
        poll_locked(reclaim);
        list = take_ready_locked(reclaim, 2);
        over = over_bound_locked(reclaim);
        pthread_mutex_unlock(&reclaim->mutex);
        if (over && !list)
            back_off(NULL, NULL, &attempts);
        batches_free(reclaim, reclaimer, list);
    }
}

COLD static bool open_batch(struct reclaim *reclaim, struct reclaimer *reclaimer)
{
    struct batch *batch = memory_alloc(reclaim->memory, sizeof *batch);
    if (batch)
        memset(batch, 0, offsetof(struct batch, blocks));
    reclaimer->open = batch;
    return batch != NULL;
}

void reclaim_retire(struct reclaim *reclaim, struct reclaimer *reclaimer, void *block, size_t size)
{
    if (UNLIKELY(!reclaimer || (!reclaimer->open && !open_batch(reclaim, reclaimer)))) {
        wait_for_readers(reclaim);
        reclaim_free(reclaim, reclaimer, block, size);
        return;
    }
    struct batch *batch = reclaimer->open;
    batch->blocks[batch->count++] = (struct block){block, size};
    batch->bytes += size;
    if (UNLIKELY(batch->count == BATCH_BLOCKS || batch->bytes >= BATCH_BYTES))
        submit(reclaim, reclaimer);
}

NOINLINE void reclaim_flush(struct reclaim *reclaim, struct reclaimer *reclaimer)
{
    /* Enough for two grace periods of two epochs each, if the readers keep moving. */
    enum { POLLS = 6 };

    pthread_mutex_lock(&reclaim->mutex);
    if (reclaimer && reclaimer->open && !over_bound_locked(reclaim)) {
        submit_locked(reclaim, reclaimer->open);
        reclaimer->open = NULL;
    }
    for (int i = 0; i < POLLS && reclaim->collector.n_pending; i++)
        poll_locked(reclaim);
    struct batch *list = take_ready_locked(reclaim, SIZE_MAX);
    pthread_mutex_unlock(&reclaim->mutex);

    batches_free(reclaim, reclaimer, list);
    if (reclaimer) {
        batches_free(reclaim, reclaimer, reclaimer->spare);
        reclaimer->spare = NULL;
    }
}

void reclaim_unregister(struct reclaim *reclaim, struct reclaimer *reclaimer)
{
    batches_free(reclaim, NULL, reclaimer->open);
    batches_free(reclaim, NULL, reclaimer->spare);
}

void reclaim_destroy(struct reclaim *reclaim)
{
    reclaim_flush(reclaim, NULL);
    assert(reclaim->blocks == 0);
    pthread_mutex_destroy(&reclaim->mutex);
}
