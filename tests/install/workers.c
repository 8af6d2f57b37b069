/* A user's program: threads that share objects through a cache. Its own accesses are plain, so a
 * sanitizer that misses the library's ordering reports them. It is also the plugin of unload.c. */
#include <lfu.h>
#include <pthread.h>
#include <stdlib.h>

enum { THREADS = 4, ROUNDS = 20000, KEYS = 150 };

static lfu_cache *cache;

static void require(bool ok)
{
    if (!ok)
        abort();
}

static void free_object(void *context, const void *value, size_t len)
{
    (void)context, (void)len;
    free(*(unsigned *const *)value);
}

static unsigned *new_object(unsigned key)
{
    unsigned *object = malloc(sizeof *object);
    require(object);
    *object = key;
    return object;
}

static lfu_status load_object(void *context, const void *key, size_t key_len, lfu_load *load)
{
    (void)key, (void)key_len;
    unsigned *object = new_object(*(unsigned *)context);
    require(lfu_load_set(load, &object, sizeof object, NULL) == LFU_OK);
    return LFU_OK;
}

static bool is_whole(void *context, const lfu_entry *entry)
{
    (void)context;
    return **(unsigned *const *)lfu_entry_value(entry, NULL) < KEYS;
}

static void *work(void *unused)
{
    for (unsigned i = 0; i < ROUNDS; i++) {
        unsigned key = (i * i + i / 3) % KEYS, *object;
        lfu_entry *entry = NULL;
        if (i % 5 == 0) {
            object = new_object(key);
            require(lfu_put_with(cache, &key, sizeof key, &object, sizeof object, NULL, &entry) ==
                    LFU_OK);
        } else if (i % 5 == 1) {
            require(lfu_get_or_load(cache, &key, sizeof key, load_object, &key, &entry) == LFU_OK);
        } else if (i % 5 == 2) {
            lfu_get(cache, &key, sizeof key, &object, sizeof object, NULL);
        } else if (i % 50 == 3) {
            lfu_remove(cache, &key, sizeof key, &entry);
        } else if (i % 2 == 0) {
            lfu_acquire_many(cache, &(lfu_key){&key, sizeof key}, 1, &entry);
        } else {
            lfu_acquire(cache, &key, sizeof key, &entry);
        }
        require(!entry || **(unsigned *const *)lfu_entry_value(entry, NULL) == key);
        lfu_release(cache, entry);

        if (i % 1000 == 0) {
            lfu_stats stats = LFU_STATS_INIT;
            lfu_get_stats(cache, &stats);
            require(lfu_for_each(cache, is_whole, NULL) == LFU_OK);
            (i % 2000 ? lfu_clear : lfu_maintain)(cache);
        }
    }
    return unused;
}

int main(void)
{
    for (lfu_policy policy = LFU_POLICY_LFU; policy <= LFU_POLICY_SIZE_AWARE; policy++) {
        lfu_config config = LFU_CONFIG_INIT;
        config.max_entries = 100;
        config.policy = policy;
        config.idle_ms = policy % 2 ? 5 : 0;
        config.on_free = free_object;
        require(lfu_create_with(&config, &cache) == LFU_OK);

        pthread_t threads[THREADS];
        for (int i = 1; i < THREADS; i++)
            require(pthread_create(&threads[i], NULL, work, NULL) == 0);
        work(NULL);
        for (int i = 1; i < THREADS; i++)
            pthread_join(threads[i], NULL);
        lfu_destroy(cache);
    }
    return 0;
}
