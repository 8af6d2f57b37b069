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

static lfu_status play(lfu_cache *cache, const struct request *request, struct counts *counts)
{
    lfu_status status = lfu_get(cache, request->key, request->key_len, NULL, 0, NULL);
    if (status == LFU_OK) {
        counts->hits++;
        counts->byte_hits += request->size;
    } else if (status == LFU_NOT_FOUND) {
        lfu_put_options options = LFU_PUT_OPTIONS_INIT;
        options.size = request->size ? request->size : 1;
        status = lfu_put_with(cache, request->key, request->key_len, NULL, 0, &options, NULL);
    }
    /* An object larger than the whole cache just misses every time. */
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
            status = play(cache, &batch->requests[i], &counts);
    }
    pthread_mutex_lock(&workers->mutex);
    workers->counts->hits += counts.hits;
    workers->counts->byte_hits += counts.byte_hits;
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
