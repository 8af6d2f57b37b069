#include "crew.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

/* Threads claim this many requests at a time: few enough to keep close to the trace's order, and
 * enough that claiming costs little. */
enum { CLAIM = 32 };

struct crew {
    /* Set under the mutex, and constant while anyone is busy. */
    lfu_cache *cache;
    const struct batch *batch;
    struct score *score;

    atomic_size_t claimed; /* Relaxed: it only divides the batch, which the mutex publishes. */

    pthread_mutex_t mutex; /* Guards everything below, and *score. */
    pthread_cond_t work, done;
    uint64_t round;
    unsigned busy;
    bool stopping;
    lfu_status status;

    unsigned helpers;
    pthread_t threads[];
};

double seconds_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

static lfu_status play(lfu_cache *cache, const struct request *request, struct score *score)
{
    lfu_status status = lfu_get(cache, request->key, request->key_len, NULL, 0, NULL);
    if (status == LFU_OK) {
        score->hits++;
        score->byte_hits += request->size;
    } else if (status == LFU_NOT_FOUND) {
        lfu_put_options options = LFU_PUT_OPTIONS_INIT;
        options.size = request->size ? request->size : 1;
        status = lfu_put_with(cache, request->key, request->key_len, NULL, 0, &options, NULL);
    }
    /* An object larger than the whole cache just misses every time. */
    return status == LFU_TOO_LARGE ? LFU_OK : status;
}

/* Plays one thread's part of a round, letting go of the mutex meanwhile. */
static void play_part_locked(struct crew *crew)
{
    lfu_cache *cache = crew->cache;
    const struct batch *batch = crew->batch;
    struct score score = {0};
    lfu_status status = LFU_OK;
    pthread_mutex_unlock(&crew->mutex);
    for (size_t i = 0; status == LFU_OK && i < batch->count;) {
        i = atomic_fetch_add_explicit(&crew->claimed, CLAIM, memory_order_relaxed);
        for (size_t end = i + CLAIM; status == LFU_OK && i < end && i < batch->count; i++)
            status = play(cache, &batch->requests[i], &score);
    }
    pthread_mutex_lock(&crew->mutex);
    crew->score->hits += score.hits;
    crew->score->byte_hits += score.byte_hits;
    if (status != LFU_OK)
        crew->status = status;
    if (--crew->busy == 0)
        pthread_cond_signal(&crew->done);
}

static void *help(void *context)
{
    struct crew *crew = context;
    pthread_mutex_lock(&crew->mutex);
    for (uint64_t played = 0; !crew->stopping;) {
        if (played == crew->round) {
            pthread_cond_wait(&crew->work, &crew->mutex);
        } else {
            played++;
            play_part_locked(crew);
        }
    }
    pthread_mutex_unlock(&crew->mutex);
    return NULL;
}

bool crew_start(unsigned threads, struct crew **out)
{
    struct crew *crew = *out = malloc(sizeof *crew + threads * sizeof(pthread_t));
    if (!crew)
        return fail_memory();
    *crew = (struct crew){.mutex = PTHREAD_MUTEX_INITIALIZER,
                          .work = PTHREAD_COND_INITIALIZER,
                          .done = PTHREAD_COND_INITIALIZER};
    for (; crew->helpers + 1 < threads; crew->helpers++) {
        int error = pthread_create(&crew->threads[crew->helpers], NULL, help, crew);
        if (error)
            return fail("cannot start %u threads: %s", threads, strerror(error));
    }
    return true;
}

void crew_stop(struct crew *crew)
{
    if (!crew)
        return;
    pthread_mutex_lock(&crew->mutex);
    crew->stopping = true;
    pthread_cond_broadcast(&crew->work);
    pthread_mutex_unlock(&crew->mutex);
    for (unsigned i = 0; i < crew->helpers; i++)
        pthread_join(crew->threads[i], NULL);
    free(crew);
}

bool crew_play(struct crew *crew, lfu_cache *cache, const struct batch *batch, struct score *score)
{
    double start = seconds_now();
    pthread_mutex_lock(&crew->mutex);
    crew->cache = cache;
    crew->batch = batch;
    crew->score = score;
    atomic_store_explicit(&crew->claimed, 0, memory_order_relaxed);
    crew->busy = crew->helpers + 1;
    crew->round++;
    pthread_cond_broadcast(&crew->work);
    play_part_locked(crew);
    while (crew->busy)
        pthread_cond_wait(&crew->done, &crew->mutex);
    score->seconds += seconds_now() - start;
    lfu_status status = crew->status;
    pthread_mutex_unlock(&crew->mutex);
    return status == LFU_OK || fail("the cache failed: %s", lfu_strerror(status));
}
