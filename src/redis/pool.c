/* This file owns the idle links and the queue of callers. Every change of state ends by serving the
 * queue, which hands a caller a link, leave to open one, or a failure. A caller that merely woke to
 * look for itself could be beaten to each link until its time ran out. */
#include "redis/pool.h"

#define MAX_IDLE (5 * SECOND)
#define ROOM_TIME (2 * SECOND) /* The listener and the watchers try again within a second. */
#define MIN_BACKOFF (10 * MILLISECOND)
#define MAX_BACKOFF (250 * MILLISECOND)

enum grant { GRANT_NONE, GRANT_IDLE, GRANT_OPEN, GRANT_FAILURE, GRANT_RETIRED };

struct pool_waiter {
    struct pool_waiter *next;
    pthread_cond_t cond;
    enum grant grant;
    struct link *link;
};

void lfu_pool_init(struct pool *pool, const struct peer *peer, struct lease *lease)
{
    *pool = (struct pool){
        .peer = peer, .lease = lease, .vouched_until = NEVER, .mutex = PTHREAD_MUTEX_INITIALIZER};
}

void lfu_pool_destroy(struct pool *pool)
{
    lfu_pool_retire(pool);
    pthread_mutex_destroy(&pool->mutex);
}

/* Closing never waits. It comes before the place is given to another, so that the server does not
 * see more links than the limit. */
static void close_locked(struct pool *pool, struct link *link)
{
    lfu_link_close(link);
    pool->count--;
}

static bool is_vouched_for_locked(const struct pool *pool, const struct link *link)
{
    return is_future(most(pool->vouched_until, link->began + pool->peer->settings->max_stale));
}

static unsigned limit_locked(const struct pool *pool)
{
    bool reduced = pool->reduced_until && now() < pool->reduced_until;
    return reduced ? pool->reduced_limit : pool->peer->settings->max_connections;
}

static struct link *pop_idle_locked(struct pool *pool)
{
    for (struct link *link; (link = pool->idle); close_locked(pool, link)) {
        pool->idle = link->next;
        if (is_vouched_for_locked(pool, link))
            return link;
    }
    return NULL;
}

static enum grant grant_locked(struct pool *pool, struct link **link)
{
    if (pool->retired)
        return GRANT_RETIRED;
    if ((*link = pop_idle_locked(pool)))
        return GRANT_IDLE;
    if (!pool->address.len)
        return pool->failure.status != LFU_REDIS_OK ? GRANT_FAILURE : GRANT_NONE;
    /* After a rejection, callers share the links that there are, and one at a time tries again. */
    if (pool->backoff && (pool->opening || now() < pool->retry_at))
        return pool->count ? GRANT_NONE : GRANT_FAILURE;
    if (pool->count >= limit_locked(pool))
        return GRANT_NONE;
    pool->count++;
    pool->opening++;
    return GRANT_OPEN;
}

static void serve_locked(struct pool *pool)
{
    for (struct pool_waiter *waiter; (waiter = pool->first); pool->first = waiter->next) {
        waiter->grant = grant_locked(pool, &waiter->link);
        if (waiter->grant == GRANT_NONE)
            return;
        pthread_cond_signal(&waiter->cond);
    }
    pool->last = NULL;
}

static void serve_and_unlock(struct pool *pool)
{
    serve_locked(pool);
    pthread_mutex_unlock(&pool->mutex);
}

static void close_list_locked(struct pool *pool, struct link **list)
{
    for (struct link *link; (link = *list);) {
        *list = link->next;
        close_locked(pool, link);
    }
}

static void next_generation_locked(struct pool *pool)
{
    pool->generation++;
    close_list_locked(pool, &pool->idle);
}

void lfu_pool_reset(struct pool *pool, const struct address *address, const struct run_id *run_id)
{
    pthread_mutex_lock(&pool->mutex);
    next_generation_locked(pool);
    pool->address = *address;
    pool->run_id = *run_id;
    pool->backoff = 0;
    serve_and_unlock(pool);
}

void lfu_pool_suspend(struct pool *pool, lfu_redis_status status)
{
    pthread_mutex_lock(&pool->mutex);
    next_generation_locked(pool);
    pool->address.len = 0;
    lfu_failure_save(&pool->failure, status);
    serve_and_unlock(pool);
}

void lfu_pool_retire(struct pool *pool)
{
    pthread_mutex_lock(&pool->mutex);
    next_generation_locked(pool);
    pool->retired = true;
    serve_and_unlock(pool);
}

void lfu_pool_make_room(struct pool *pool)
{
    pthread_mutex_lock(&pool->mutex);
    unsigned established = pool->count - pool->opening;
    if (established) {
        pool->reduced_limit = established > 1 ? established - 1 : 1;
        pool->reduced_until = now() + ROOM_TIME;
    }
    close_list_locked(pool, &pool->idle);
    serve_and_unlock(pool);
}

/* The lease breaks before any link to the new server is lent, and the listener drops every copy
 * before it renews. So nothing that such a link reads is served as a copy. */
static void observe_locked(struct pool *pool, const struct run_id *run_id)
{
    if (!*pool->run_id.text || strcmp(pool->run_id.text, run_id->text) == 0)
        return;
    lfu_lease_break(pool->lease,
                    FAIL(LFU_REDIS_UNAVAILABLE, "%s is now a different server", pool->peer->name));
    next_generation_locked(pool);
    pool->run_id = *run_id;
}

void lfu_pool_observe(struct pool *pool, const struct run_id *run_id)
{
    pthread_mutex_lock(&pool->mutex);
    observe_locked(pool, run_id);
    serve_and_unlock(pool);
}

void lfu_pool_vouch(struct pool *pool, uint64_t until)
{
    pthread_mutex_lock(&pool->mutex);
    pool->vouched_until = until;
    pthread_mutex_unlock(&pool->mutex);
}

uint64_t lfu_pool_close_idle(struct pool *pool)
{
    pthread_mutex_lock(&pool->mutex);
    uint64_t time = now(), next = time + MAX_IDLE;
    struct link **place = &pool->idle;
    for (; *place && time < (*place)->idle_since + MAX_IDLE; place = &(*place)->next)
        next = (*place)->idle_since + MAX_IDLE;
    close_list_locked(pool, place);
    serve_and_unlock(pool);
    return next;
}

static void leave_queue_locked(struct pool *pool, struct pool_waiter *waiter)
{
    struct pool_waiter **place = &pool->first, *before = NULL;
    for (; *place != waiter; place = &before->next)
        before = *place;
    *place = waiter->next;
    if (pool->last == waiter)
        pool->last = before;
}

/* Gives GRANT_NONE if the time comes first. */
static enum grant queue_locked(struct pool *pool, uint64_t until, struct link **link)
{
    struct pool_waiter waiter = {0};
    lfu_system_cond_init(&waiter.cond);
    *(pool->last ? &pool->last->next : &pool->first) = &waiter;
    pool->last = &waiter;
    serve_locked(pool); /* A backoff may have ended since the queue was last served. */
    while (waiter.grant == GRANT_NONE && lfu_system_cond_wait(&waiter.cond, &pool->mutex, until))
        continue;
    if (waiter.grant == GRANT_NONE)
        leave_queue_locked(pool, &waiter);
    pthread_cond_destroy(&waiter.cond);
    *link = waiter.link;
    return waiter.grant;
}

static void back_off_locked(struct pool *pool, lfu_redis_status status)
{
    lfu_failure_save(&pool->failure, status);
    uint64_t time = now();
    /* Attempts that were made together count as one. */
    if (!pool->backoff || time >= pool->retry_at)
        pool->backoff = least(most(2 * pool->backoff, MIN_BACKOFF), MAX_BACKOFF);
    pool->retry_at = time + pool->backoff;
}

/* Uses leave to open a link, and lets go of the mutex meanwhile. Gives LFU_REDIS_OK and NULL if the
 * caller should ask again. */
static lfu_redis_status open_locked(struct pool *pool, struct deadline deadline, struct link **out)
{
    struct address address = pool->address;
    uint64_t generation = pool->generation;
    unsigned steps = SELECT_DATABASE | (*pool->run_id.text ? ASK_RUN_ID : 0);
    bool usable = address.len && !pool->retired; /* That may have changed since the grant. */
    struct server_info info = {0};
    lfu_redis_status status = LFU_REDIS_OK;
    *out = NULL;
    pthread_mutex_unlock(&pool->mutex);
    if (usable)
        status = lfu_handshake(pool->peer, &address, steps, deadline, &info, out);
    pthread_mutex_lock(&pool->mutex);
    pool->opening--;
    bool current = generation == pool->generation;
    if (*out && current) {
        pool->backoff = 0;
        observe_locked(pool, &info.run_id);
        (*out)->generation = pool->generation;
    } else {
        close_locked(pool, *out);
        *out = NULL;
    }
    if (info.rejected && current)
        back_off_locked(pool, status);
    serve_locked(pool);
    return info.rejected && (pool->count || !current) ? LFU_REDIS_OK : status;
}

/* Skips a link that Redis has closed meanwhile, which spares a write an error of unknown outcome.
 * Gives the link, or NULL. */
static struct link *check_idle(struct pool *pool, struct link *link)
{
    if (lfu_link_is_idle(link))
        return link;
    pthread_mutex_lock(&pool->mutex);
    close_locked(pool, link);
    serve_and_unlock(pool);
    return NULL;
}

/* While a link is idle nobody is in the queue, so this takes no turn from anyone. */
struct link *lfu_pool_take_idle(struct pool *pool)
{
    pthread_mutex_lock(&pool->mutex);
    struct link *link = pop_idle_locked(pool);
    pthread_mutex_unlock(&pool->mutex);
    return link ? check_idle(pool, link) : NULL;
}

lfu_redis_status lfu_pool_take(struct pool *pool, struct deadline deadline, struct link **out)
{
    for (;;) {
        lfu_redis_status status = LFU_REDIS_OK;
        *out = NULL;
        pthread_mutex_lock(&pool->mutex);
        enum grant grant = pool->first ? GRANT_NONE : grant_locked(pool, out);
        if (grant == GRANT_NONE)
            grant = queue_locked(pool, deadline.at, out);
        if (grant == GRANT_OPEN)
            status = open_locked(pool, deadline, out);
        else if (grant == GRANT_FAILURE)
            status = fail_as_saved(&pool->failure);
        else if (grant == GRANT_NONE)
            status = FAIL(LFU_REDIS_TIMEOUT,
                          "timed out waiting for %s: none of %u connections came free",
                          pool->peer->name, pool->count);
        pthread_mutex_unlock(&pool->mutex);
        if (grant == GRANT_IDLE && *out)
            *out = check_idle(pool, *out);
        if (*out || status != LFU_REDIS_OK || grant == GRANT_RETIRED)
            return status;
    }
}

void lfu_pool_give_back(struct pool *pool, struct link *link)
{
    pthread_mutex_lock(&pool->mutex);
    bool current = link->generation == pool->generation;
    /* What cut this link off has probably cut off the others, and each would cost a timeout. */
    if (current && link->broken)
        close_list_locked(pool, &pool->idle);
    if (current && !link->broken && pool->count <= limit_locked(pool)) {
        link->idle_since = now();
        link->next = pool->idle;
        pool->idle = link;
    } else {
        close_locked(pool, link);
    }
    serve_and_unlock(pool);
}
