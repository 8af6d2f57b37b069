/* This file turns accesses into calls on a cache, and divides each batch among the threads. */
#include "workers.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

/* Threads claim this many requests at a time: few enough to keep close to the trace's order, and
 * enough that claiming costs little. */
enum { CHUNK = 32 };

struct workers {
    /* Set under the mutex, and constant while anyone is busy. */
    lfu_cache *cache;
    const struct batch *batch;
    struct counts *counts;

    atomic_size_t claimed; /* Relaxed: it only divides the batch, which the mutex publishes. */

    pthread_mutex_t mutex; /* Guards everything below, and *counts. */
    pthread_cond_t work, done;
    uint64_t round;
    unsigned busy;
    bool stopping;
    lfu_status status;

    unsigned started;
    pthread_t threads[];
};

double seconds_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

/* Values are not stored. But where the trace has sizes, an entry whose size is not yet known holds
 * one byte as a mark. An object larger than the whole cache is not kept, nor is its older value. */
static lfu_status put(lfu_cache *cache, const struct access *access, bool has_sizes)
{
    lfu_put_options options = LFU_PUT_OPTIONS_INIT;
    options.size = access->size ? access->size : 1;
    options.cost = access->cost ? access->cost : 1;
    lfu_status status = lfu_put_with(cache, access->key, access->key_len, "?",
                                     has_sizes && !access->size, &options, NULL);
    if (status == LFU_TOO_LARGE)
        lfu_remove(cache, access->key, access->key_len, NULL);
    return status;
}

/* A request that knows the size leaves no room for the mark. It then finds a marked entry without
 * using it, so the put that corrects the size is its one use. */
static lfu_status get_or_put(lfu_cache *cache, const struct access *access, bool has_sizes,
                             bool *hit)
{
    char mark;
    lfu_status found = lfu_get(cache, access->key, access->key_len, &mark, !access->size, NULL);
    lfu_status status = found == LFU_OK ? LFU_OK : put(cache, access, has_sizes);
    *hit = found != LFU_NOT_FOUND && status == LFU_OK;
    return status;
}

static lfu_status play(lfu_cache *cache, const struct access *access, bool has_sizes,
                       struct counts *counts)
{
    lfu_status status = LFU_OK;
    bool hit = false;
    /* A write of unknown size leaves an entry the size that it has. */
    if (access->ops & OP_READ || (access->ops & OP_WRITE && has_sizes && !access->size))
        status = get_or_put(cache, access, has_sizes, &hit);
    else if (access->ops & OP_WRITE)
        status = put(cache, access, has_sizes);
    if (hit && access->ops & OP_READ) {
        counts->hits++;
        counts->byte_hits += access->size;
        counts->cost_saved += access->cost;
    }
    if (access->ops & OP_DELETE)
        lfu_remove(cache, access->key, access->key_len, NULL);
    if (access->ops & OP_CLEAR)
        lfu_clear(cache);
    return status == LFU_TOO_LARGE ? LFU_OK : status;
}

/* Plays one thread's part of a round, letting go of the mutex meanwhile. */
static void play_part_locked(struct workers *workers)
{
    lfu_cache *cache = workers->cache;
    const struct batch *batch = workers->batch;
    struct counts counts = {0};
    lfu_status status = LFU_OK;
    pthread_mutex_unlock(&workers->mutex);
    for (size_t i = 0; status == LFU_OK && i < batch->count;) {
        i = atomic_fetch_add_explicit(&workers->claimed, CHUNK, memory_order_relaxed);
        for (size_t end = i + CHUNK; status == LFU_OK && i < end && i < batch->count; i++)
            status = play(cache, &batch->accesses[i], batch->has_sizes, &counts);
    }
    pthread_mutex_lock(&workers->mutex);
    workers->counts->hits += counts.hits;
    workers->counts->byte_hits += counts.byte_hits;
    workers->counts->cost_saved += counts.cost_saved;
    if (status != LFU_OK)
        workers->status = status;
    if (--workers->busy == 0)
        pthread_cond_signal(&workers->done);
}

static void *worker_main(void *context)
{
    struct workers *workers = context;
    pthread_mutex_lock(&workers->mutex);
    for (uint64_t played = 0; !workers->stopping;) {
        if (played == workers->round) {
            pthread_cond_wait(&workers->work, &workers->mutex);
        } else {
            played++;
            play_part_locked(workers);
        }
    }
    pthread_mutex_unlock(&workers->mutex);
    return NULL;
}

bool workers_start(unsigned threads, struct workers **out)
{
    struct workers *workers = *out = malloc(sizeof *workers + threads * sizeof(pthread_t));
    if (!workers)
        return fail_memory();
    *workers = (struct workers){.mutex = PTHREAD_MUTEX_INITIALIZER,
                                .work = PTHREAD_COND_INITIALIZER,
                                .done = PTHREAD_COND_INITIALIZER};
    for (; workers->started + 1 < threads; workers->started++) {
        int error = pthread_create(&workers->threads[workers->started], NULL, worker_main, workers);
        if (error)
            return fail("cannot start %u threads: %s", threads, strerror(error));
    }
    return true;
}

void workers_stop(struct workers *workers)
{
    if (!workers)
        return;
    pthread_mutex_lock(&workers->mutex);
    workers->stopping = true;
    pthread_cond_broadcast(&workers->work);
    pthread_mutex_unlock(&workers->mutex);
    for (unsigned i = 0; i < workers->started; i++)
        pthread_join(workers->threads[i], NULL);
    free(workers);
}

bool workers_replay(struct workers *workers, lfu_cache *cache, const struct batch *batch,
                    struct counts *counts)
{
    double start = seconds_now();
    pthread_mutex_lock(&workers->mutex);
    workers->cache = cache;
    workers->batch = batch;
    workers->counts = counts;
    atomic_store_explicit(&workers->claimed, 0, memory_order_relaxed);
    workers->busy = workers->started + 1;
    workers->round++;
    pthread_cond_broadcast(&workers->work);
    play_part_locked(workers);
    while (workers->busy)
        pthread_cond_wait(&workers->done, &workers->mutex);
    counts->seconds += seconds_now() - start;
    lfu_status status = workers->status;
    pthread_mutex_unlock(&workers->mutex);
    return status == LFU_OK || fail("the cache failed: %s", lfu_strerror(status));
}
