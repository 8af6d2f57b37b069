#include "api/file_call.h"

#include "cache/upkeep.h"

#include <errno.h>

/* A block is lent for as long as it is held, or another thread might evict for it in between. */
void *file_call_alloc(lfu_cache *cache, size_t bytes)
{
    struct memory *memory = &cache->memory;
    void *block = memory->alloc(memory->context, bytes);
    if (block) {
        atomic_fetch_add(&memory->lent, bytes);
        atomic_fetch_add(&memory->held, bytes);
    }
    return block;
}

void file_call_free(lfu_cache *cache, void *block, size_t bytes)
{
    memory_free(&cache->memory, block, bytes);
    if (block)
        atomic_fetch_sub(&cache->memory.lent, bytes);
}

lfu_status file_call(lfu_cache *cache, const char *path, size_t *count,
                     size_t (*work)(lfu_cache *cache, const char *path, struct body *body))
{
    if (count)
        *count = 0;
    if (!cache || !path || cache->on_free)
        return LFU_INVALID_ARGUMENT;
    struct body body = {.buffer = file_call_alloc(cache, BODY_BUFFER_BYTES)};
    if (!body.buffer)
        return LFU_NO_MEMORY;

    int cancel_state;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    size_t done = work(cache, path, &body);
    file_call_free(cache, body.buffer, BODY_BUFFER_BYTES);
    upkeep_after(cache, cache_thread(cache), NULL);
    pthread_setcancelstate(cancel_state, &cancel_state);

    if (count)
        *count = done;
    if (body.status == LFU_IO_ERROR)
        errno = body.error;
    return body.status;
}
