#include "memory/reclaim.h"

#include "base/pause.h"
#include "memory/thread.h"

#include <sched.h>

enum {
/* Concurrency Kit 0.7.1 can end a grace period an epoch early on a weakly ordered processor. */
#if defined(__x86_64__) || defined(__i386__)
    GRACE_PERIODS = 1,
#else
    GRACE_PERIODS = 2,
#endif
    /* Enough for those, at up to three epochs each, if the readers keep moving. */
    GRACE_POLLS = 3 * GRACE_PERIODS,

    /* A poll reads every thread's record, so it waits for a block for each this many of them. */
    RECORDS_FOR_BLOCK = 16,
    READY_KEPT = 8,
    /* This many batches waiting means that a reader has been preempted in its section. Yielding
     * lets it finish while their blocks are still warm enough to be worth reusing. */
    BACKLOG = 8,
    /* The most batches that a thread frees at once after retiring a large value. */
    HEAVY_TAKES = 32
};

/* One with no capacity is a marker on a waiting thread's stack. */
struct batch {
    ck_epoch_entry_t link; /* First, so that a link is its batch. */
    struct batch *next;
    unsigned graces_left;
    unsigned count, capacity;
    size_t bytes;
    struct block blocks[];
};

static size_t batch_struct_size(unsigned capacity)
{
    return sizeof(struct batch) + capacity * sizeof(struct block);
}

void reclaim_init(struct reclaim *reclaim, struct memory *memory)
{
    reclaim->memory = memory;
    reclaim->mutex = (pthread_mutex_t)SPINNING_MUTEX;
    atomic_init(&reclaim->max_bytes, RECLAIM_MIN_BYTES);
    ck_epoch_init(&reclaim->epoch);
    ck_epoch_register(&reclaim->epoch, &reclaim->collector, NULL);
}

void reclaim_register_locked(struct reclaim *reclaim, struct reclaimer *reclaimer)
{
    reclaimer->memory.allowance = MIN_ALLOWANCE;
    reclaimer->next = reclaim->threads;
    reclaim->threads = reclaimer;
    reclaim->thread_count++;
    ck_epoch_register(&reclaim->epoch, &reclaimer->record, NULL);
}

INLINE bool reclaimer_try_lock(struct reclaimer *reclaimer)
{
    return !atomic_exchange_explicit(&reclaimer->is_busy, true, memory_order_acquire);
}

INLINE void reclaimer_lock(struct reclaimer *reclaimer)
{
    for (unsigned attempts = 0; UNLIKELY(!reclaimer_try_lock(reclaimer));)
        thread_back_off(&attempts);
}

INLINE void reclaimer_unlock(struct reclaimer *reclaimer)
{
    STORE_RELEASE(&reclaimer->is_busy, false);
}

void reclaim_share(struct reclaim *reclaim, struct reclaimer *reclaimer, size_t total)
{
    if (!reclaimer->has_share)
        atomic_fetch_add_explicit(&reclaim->writers, 1, memory_order_relaxed);
    reclaimer->has_share = true;
    size_t allowance = total / LOAD_RELAXED(&reclaim->writers);
    reclaimer_lock(reclaimer);
    reclaimer->memory.allowance = MAX(MIN(allowance, (size_t)MAX_ALLOWANCE), (size_t)MIN_ALLOWANCE);
    reclaimer_unlock(reclaimer);
}

/* ---- Batches. A reclaimer that is passed here is locked. ---- */

INLINE struct block batch_take(struct batch *batch)
{
    struct block block = batch->blocks[--batch->count];
    sanitizer_unpoison(block.address, block.size);
    return block;
}

static void batch_empty(struct reclaim *reclaim, struct reclaimer *reclaimer, struct batch *batch)
{
    while (batch->count) {
        struct block block = batch_take(batch);
        if (reclaimer)
            memory_local_free(reclaim->memory, &reclaimer->memory, block.address, block.size);
        else
            memory_free(reclaim->memory, block.address, block.size);
    }
    batch->bytes = 0;
}

NOINLINE static void batches_free(struct reclaim *reclaim, struct reclaimer *reclaimer,
                                  struct batch *batch)
{
    while (batch) {
        struct batch *next = batch->next;
        batch_empty(reclaim, reclaimer, batch);
        memory_free(reclaim->memory, batch, batch_struct_size(batch->capacity));
        batch = next;
    }
}

/* Pairs with reclaim_leave(). A reader that is still inside has released nothing, so
 * ThreadSanitizer still reports a block that is freed under it. */
static void after_grace(struct reclaim *reclaim)
{
    if (SANITIZING_THREADS)
        __tsan_acquire(&reclaim->epoch);
}

static void count_pending_locked(struct reclaim *reclaim, const struct batch *batch, size_t sign)
{
    reclaim->blocks += sign * batch->count;
    STORE_RELAXED(&reclaim->bytes, LOAD_RELAXED(&reclaim->bytes) +
                                       sign * (batch->bytes + batch_struct_size(batch->capacity)));
}

static void defer_locked(struct reclaim *reclaim, struct batch *batch)
{
    /* Orders the unlinking before ck_epoch_call reads the epoch, which it does with no fence. */
    ck_pr_fence_memory();
    /* No function: the batch comes back through ck_epoch_poll_deferred. */
    ck_epoch_call(&reclaim->collector, &batch->link, NULL);
}

static void make_ready_locked(struct reclaim *reclaim, struct batch *batch)
{
    batch->next = reclaim->ready;
    reclaim->ready = batch;
    reclaim->ready_count++;
}

/* The only scan of the epoch's records, so that the mutex makes it safe to take some out. */
static void poll_locked(struct reclaim *reclaim)
{
    reclaim->unpolled = 0;
    ck_stack_t done = CK_STACK_INITIALIZER;
    ck_epoch_poll_deferred(&reclaim->collector, &done);
    for (ck_stack_entry_t *link; (link = ck_stack_pop_npsc(&done));) {
        struct batch *batch = (void *)((char *)link - offsetof(ck_epoch_entry_t, stack_entry));
        if (--batch->graces_left)
            defer_locked(reclaim, batch);
        else if (batch->capacity)
            make_ready_locked(reclaim, batch);
    }
}

static void submit_locked(struct reclaim *reclaim, struct batch *batch)
{
    count_pending_locked(reclaim, batch, 1);
    batch->graces_left = GRACE_PERIODS;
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
        count_pending_locked(reclaim, batch, SIZE_MAX);
        batch->next = list;
        list = batch;
    }
    if (list)
        after_grace(reclaim);
    return list;
}

static bool over_bound_locked(const struct reclaim *reclaim)
{
    return reclaim->blocks > RECLAIM_MAX_BLOCKS ||
           LOAD_RELAXED(&reclaim->bytes) > LOAD_RELAXED(&reclaim->max_bytes);
}

static size_t batch_bytes_for(const struct reclaimer *reclaimer)
{
    return MIN(reclaimer->memory.allowance / 2, (size_t)BATCH_BYTES);
}

/* In proportion to the allowance, so that a small cache has small batches. */
static unsigned batch_capacity_for(const struct reclaimer *reclaimer)
{
    return (unsigned)MIN((size_t)1 << log2_floor(reclaimer->memory.allowance / 128),
                         (size_t)BATCH_BLOCKS);
}

/* Keeps the first of some ready batches as the spare, unless it is heavy, and frees the rest. The
 * struct of the spare before it serves as the next open batch. */
static void keep_for_reuse(struct reclaim *reclaim, struct reclaimer *reclaimer, struct batch *list)
{
    if (list && list->bytes <= 2 * batch_bytes_for(reclaimer)) {
        struct batch *old = reclaimer->spare;
        reclaimer->spare = list;
        list = list->next;
        reclaimer->spare->next = NULL;
        for (unsigned i = 0; i < reclaimer->spare->count; i++)
            sanitizer_poison(reclaimer->spare->blocks[i].address, reclaimer->spare->blocks[i].size);
        if (old && old->capacity == batch_capacity_for(reclaimer)) {
            batch_empty(reclaim, reclaimer, old);
            reclaimer->open = old;
        } else {
            batches_free(reclaim, reclaimer, old);
        }
    }
    batches_free(reclaim, reclaimer, list);
}

static void wait_for_readers(unsigned *attempts)
{
    PAUSE(PAUSE_RECLAIM_WAIT);
    thread_back_off(attempts);
}

/* Unlocks the reclaimer, so that it is never locked during a wait. */
NOINLINE static void submit_and_unlock(struct reclaim *reclaim, struct reclaimer *reclaimer)
{
    struct batch *batch = reclaimer->open;
    reclaimer->open = NULL;
    bool heavy = batch->bytes > (size_t)2 * BATCH_BYTES;

    pthread_mutex_lock(&reclaim->mutex);
    submit_locked(reclaim, batch);
    /* With no reader about, a large value is freed at once. */
    reclaim->unpolled += batch->count;
    bool is_worth_a_poll = reclaim->unpolled * RECORDS_FOR_BLOCK >= reclaim->thread_count;
    for (int i = 0; i < (heavy ? GRACE_PERIODS : is_worth_a_poll); i++)
        poll_locked(reclaim);
    /* Batches become ready in bursts, so a few are kept to even that out. Beyond them, taking two
     * for the one submitted works off a backlog without a long pause. */
    size_t most = reclaim->ready_count > READY_KEPT ? 2 : 1;
    struct batch *list = take_ready_locked(reclaim, heavy ? HEAVY_TAKES : most);
    bool over = over_bound_locked(reclaim);
    unsigned waiting = reclaim->collector.n_pending;
    pthread_mutex_unlock(&reclaim->mutex);
    keep_for_reuse(reclaim, reclaimer, list);
    reclaimer_unlock(reclaimer);
    if (is_worth_a_poll && waiting > BACKLOG)
        sched_yield();

    for (unsigned attempts = 0; over;) {
        pthread_mutex_lock(&reclaim->mutex);
        poll_locked(reclaim);
        list = take_ready_locked(reclaim, 2);
        over = over_bound_locked(reclaim);
        pthread_mutex_unlock(&reclaim->mutex);
        if (over && !list)
            wait_for_readers(&attempts);
        batches_free(reclaim, NULL, list);
    }
}

COLD static bool open_batch(struct reclaim *reclaim, struct reclaimer *reclaimer)
{
    unsigned capacity = batch_capacity_for(reclaimer);
    struct batch *batch = memory_alloc(reclaim->memory, batch_struct_size(capacity));
    if (batch)
        *batch = (struct batch){.capacity = capacity};
    reclaimer->open = batch;
    return batch != NULL;
}

/* ---- Allocating and freeing ---- */

INLINE void *try_alloc(struct reclaim *reclaim, struct reclaimer *reclaimer, size_t size)
{
    struct memory *memory = reclaim->memory;
    if (UNLIKELY(!reclaimer))
        return memory_alloc_movable(memory, size);
    reclaimer->traffic += size;
    reclaimer_lock(reclaimer);
    struct batch *spare = reclaimer->spare;
    void *address = NULL;
    if (spare && spare->count) {
        struct block block = batch_take(spare);
        if (spare->count) {
            const char *next = spare->blocks[spare->count - 1].address;
            prefetch_to_write(next);
            prefetch_to_write(next + CACHE_LINE);
        }
        /* Freeing one block for each that is allocated keeps any allocator on its fast path. */
        if (block.size == size && !memory_should_move(memory, block.address))
            address = block.address;
        else
            memory_local_free(memory, &reclaimer->memory, block.address, block.size);
    }
    if (!address)
        address = memory_local_alloc(memory, &reclaimer->memory, size);
    reclaimer_unlock(reclaimer);
    return address;
}

/* An allocator with a cap may be waiting for the very blocks that we hold back. */
COLD static void *collect_and_alloc(struct reclaim *reclaim, size_t size)
{
    reclaim_collect(reclaim, false);
    while (memory_trim(reclaim->memory, 0))
        continue;
    void *block = memory_alloc_movable(reclaim->memory, size);
    if (block)
        STORE_RELAXED(&reclaim->memory->is_short, true);
    return block;
}

void *reclaim_alloc(struct reclaim *reclaim, struct reclaimer *reclaimer, size_t size)
{
    void *block = try_alloc(reclaim, reclaimer, size);
    return LIKELY(block) ? block : collect_and_alloc(reclaim, size);
}

NOINLINE void reclaim_free(struct reclaim *reclaim, struct reclaimer *reclaimer, void *block,
                           size_t size)
{
    if (!reclaimer) {
        memory_free(reclaim->memory, block, size);
        return;
    }
    reclaimer_lock(reclaimer);
    memory_local_free(reclaim->memory, &reclaimer->memory, block, size);
    reclaimer_unlock(reclaimer);
}

void reclaim_retire(struct reclaim *reclaim, struct reclaimer *reclaimer, void *block, size_t size)
{
    if (LIKELY(reclaimer)) {
        reclaimer->traffic += size;
        reclaimer_lock(reclaimer);
        if (LIKELY(reclaimer->open || open_batch(reclaim, reclaimer))) {
            struct batch *batch = reclaimer->open;
            batch->blocks[batch->count++] = (struct block){block, size};
            batch->bytes += size;
            if (UNLIKELY(batch->count == batch->capacity ||
                         batch->bytes >= batch_bytes_for(reclaimer)))
                submit_and_unlock(reclaim, reclaimer);
            else
                reclaimer_unlock(reclaimer);
            return;
        }
        reclaimer_unlock(reclaimer);
    }
    reclaim_synchronize(reclaim);
    memory_free(reclaim->memory, block, size);
}

/* Batches become ready in the order of their epochs, so those submitted before the marker are ready
 * once it is. */
COLD void reclaim_synchronize(struct reclaim *reclaim)
{
    struct batch marker = {.graces_left = GRACE_PERIODS};
    pthread_mutex_lock(&reclaim->mutex);
    defer_locked(reclaim, &marker);
    for (unsigned attempts = 0;;) {
        for (int i = 0; i < GRACE_POLLS && marker.graces_left; i++)
            poll_locked(reclaim);
        if (!marker.graces_left)
            break;
        pthread_mutex_unlock(&reclaim->mutex);
        wait_for_readers(&attempts);
        pthread_mutex_lock(&reclaim->mutex);
    }
    pthread_mutex_unlock(&reclaim->mutex);
    after_grace(reclaim);
}

/* ---- Collecting ---- */

/* The reclaimer is locked, or its thread has gone. */
static void strip_locked(struct reclaim *reclaim, struct reclaimer *reclaimer)
{
    if (reclaimer->open)
        submit_locked(reclaim, reclaimer->open);
    if (reclaimer->spare) {
        /* Another thread may take it as its own spare, which poisons the blocks again. */
        for (unsigned i = 0; i < reclaimer->spare->count; i++)
            sanitizer_unpoison(reclaimer->spare->blocks[i].address,
                               reclaimer->spare->blocks[i].size);
        count_pending_locked(reclaim, reclaimer->spare, 1);
        make_ready_locked(reclaim, reclaimer->spare);
    }
    reclaimer->open = reclaimer->spare = NULL;
    memory_local_flush(reclaim->memory, &reclaimer->memory);
}

/* Strips a few of the threads that this collection has not reached. Returns how many it stripped,
 * and says whether it passed over any. A thread may want the mutex while it is busy, so waiting for
 * one here would deadlock. */
static size_t strip_some(struct reclaim *reclaim, uint64_t collection, bool *any_left)
{
    enum { MOST = 16 };
    size_t stripped = 0;
    *any_left = false;
    pthread_mutex_lock(&reclaim->mutex);
    for (struct reclaimer *thread = reclaim->threads; thread; thread = thread->next) {
        if (thread->collection >= collection)
            continue;
        if (stripped == MOST || !reclaimer_try_lock(thread)) {
            *any_left = true;
            continue;
        }
        stripped += thread->open || thread->spare || thread->memory.bins;
        strip_locked(reclaim, thread);
        thread->collection = reclaim->collections;
        reclaimer_unlock(thread);
    }
    pthread_mutex_unlock(&reclaim->mutex);
    return stripped;
}

NOINLINE void reclaim_collect(struct reclaim *reclaim, bool may_wait)
{
    pthread_mutex_lock(&reclaim->mutex);
    uint64_t collection = ++reclaim->collections;
    pthread_mutex_unlock(&reclaim->mutex);
    bool any_left = true;
    for (unsigned attempts = 0; any_left;) {
        if (strip_some(reclaim, collection, &any_left) || !any_left)
            continue;
        if (!may_wait)
            break;
        thread_back_off(&attempts);
    }
    if (may_wait)
        reclaim_synchronize(reclaim);

    pthread_mutex_lock(&reclaim->mutex);
    for (int i = 0; i < GRACE_POLLS && reclaim->collector.n_pending; i++)
        poll_locked(reclaim);
    struct batch *list = take_ready_locked(reclaim, SIZE_MAX);
    pthread_mutex_unlock(&reclaim->mutex);
    batches_free(reclaim, NULL, list);
}

struct reclaimer *reclaim_unregister_locked(struct reclaim *reclaim,
                                            bool (*is_gone)(struct reclaimer *))
{
    /* Concurrency Kit only marks a record as free, and goes on scanning it. So its list is made
     * afresh, from the records that stay. */
    ck_stack_init(&reclaim->epoch.records);
    ck_stack_push_spnc(&reclaim->epoch.records, &reclaim->collector.record_next);
    struct reclaimer *gone = NULL;
    for (struct reclaimer **link = &reclaim->threads, *thread; (thread = *link);) {
        if (is_gone(thread)) {
            strip_locked(reclaim, thread);
            reclaim->thread_count--;
            atomic_fetch_sub_explicit(&reclaim->writers, thread->has_share, memory_order_relaxed);
            *link = thread->next;
            thread->next = gone;
            gone = thread;
        } else {
            ck_stack_push_spnc(&reclaim->epoch.records, &thread->record.record_next);
            link = &thread->next;
        }
    }
    return gone;
}

void reclaim_destroy(struct reclaim *reclaim)
{
    reclaim_collect(reclaim, false);
    assert(LOAD_RELAXED(&reclaim->bytes) == 0);
    pthread_mutex_destroy(&reclaim->mutex);
}
