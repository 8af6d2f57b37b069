/* A plugin for unload.c that holds the static library beside thread-local data of its own. If the
 * library asked for static thread-local storage, all of this would have to fit in the little that
 * the dynamic linker keeps spare. */
#include <lfu.h>

static _Thread_local char value[4096];

static lfu_status load_value(void *context, const void *key, size_t key_len, lfu_load *load)
{
    (void)context, (void)key, (void)key_len;
    return lfu_load_set(load, value, sizeof value, NULL);
}

int main(void)
{
    lfu_cache *cache;
    lfu_entry *entry;
    if (lfu_create(100, &cache) != LFU_OK)
        return 1;
    bool works = lfu_get_or_load(cache, "key", 3, load_value, NULL, &entry) == LFU_OK &&
                 lfu_get(cache, "key", 3, value, sizeof value, NULL) == LFU_OK;
    lfu_release(cache, entry);
    lfu_destroy(cache);
    return !works;
}
