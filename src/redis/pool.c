#include "redis/pool.h"

void lfu_pool_init(struct pool *pool, const struct settings *settings)
{
    *pool = (struct pool){.settings = settings, .mutex = PTHREAD_MUTEX_INITIALIZER};
}

void lfu_pool_destroy(struct pool *pool)
{
    lfu_pool_reset(pool, NULL);
    pthread_mutex_destroy(&pool->mutex);
}

void lfu_pool_reset(struct pool *pool, const struct address *address)
{
    pthread_mutex_lock(&pool->mutex);
    struct link *link = pool->idle;
    pool->idle = NULL;
    pool->generation++;
    if (address)
        pool->address = *address;
    pthread_mutex_unlock(&pool->mutex);
    for (struct link *next; link; link = next) {
        next = link->next;
        lfu_link_close(link);
    }
}

/* Skips links that Redis has closed meanwhile, which spares a write an error of unknown outcome. */
static struct link *take_idle(struct pool *pool)
{
    for (;;) {
        pthread_mutex_lock(&pool->mutex);
        struct link *link = pool->idle;
        if (link)
            pool->idle = link->next;
        pthread_mutex_unlock(&pool->mutex);
        if (!link || lfu_link_is_idle(link))
            return link;
        lfu_link_close(link);
    }
}

static lfu_redis_status open_link(struct pool *pool, struct deadline deadline, struct link **out)
{
    pthread_mutex_lock(&pool->mutex);
    struct address address = pool->address;
    uint64_t generation = pool->generation;
    pthread_mutex_unlock(&pool->mutex);
    lfu_redis_status status = lfu_link_open(pool->settings, &address, deadline, out);
    if (status == LFU_REDIS_OK) {
        (*out)->generation = generation;
        pool->connections++;
    }
    return status;
}

static void give_back(struct pool *pool, struct link *link)
{
    pthread_mutex_lock(&pool->mutex);
    bool current = link->generation == pool->generation;
    bool keep = current && !link->broken;
    if (keep) {
        link->next = pool->idle;
        pool->idle = link;
    }
    pthread_mutex_unlock(&pool->mutex);
    if (keep)
        return;
    lfu_link_close(link);
    /* What cut this link off has probably cut off the others, and each would cost a timeout. */
    if (current)
        lfu_pool_reset(pool, NULL);
}

lfu_redis_status lfu_pool_call(struct pool *pool, struct request *request, bool repeatable,
                               struct deadline deadline)
{
    lfu_redis_status status;
    struct link *link = take_idle(pool);
    if (link) {
        status = lfu_link_call(link, request, deadline);
        bool dead = link->broken && status == LFU_REDIS_UNAVAILABLE;
        give_back(pool, link);
        if (!dead || !repeatable)
            return status;
    }
    status = open_link(pool, deadline, &link);
    if (status == LFU_REDIS_OK) {
        status = lfu_link_call(link, request, deadline);
        give_back(pool, link);
    }
    return status;
}
