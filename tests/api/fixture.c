#include "fixture.h"

#include "invariants.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum { HANG_SECONDS = 240, MAX_THREADS = 64, STACK_BYTES = 512 << 10 };

struct watch watch;
lfu_cache *cache;

static _Thread_local bool on_test_thread;

void run_test(void (*body)(void))
{
    on_test_thread = true;
    alarm(HANG_SECONDS);
    body();
    close_cache();
}

void fail(const char *file, int line, const char *format, ...)
{
    char message[512];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    if (on_test_thread)
        cr_assert_fail("%s:%d: %s", file, line, message);
    fprintf(stderr, "%s:%d: %s\n", file, line, message);
    abort();
}

void check_eq(const char *file, int line, const char *name, uint64_t actual, uint64_t expected)
{
    if (actual != expected)
        fail(file, line, "%s is %" PRIu64 ", not %" PRIu64, name, actual, expected);
}

static void count_removal(void *context, const lfu_entry *entry, lfu_cause cause)
{
    CHECK(context == &watch && entry && (unsigned)cause < CAUSES);
    watch.left[cause]++;
}

static void count_free(void *context, const void *value, size_t len)
{
    CHECK(context == &watch && (value || !len));
    watch.frees++;
}

static uint64_t read_clock(void *context)
{
    CHECK(context == &watch);
    watch.clock_reads++;
    return watch.now_ms;
}

void open_cache(lfu_config config)
{
    close_cache();
    memset(&watch, 0, sizeof watch);
    config.context = &watch;
    config.seed = config.seed ? config.seed : 1;
    config.on_remove = config.on_remove ? config.on_remove : count_removal;
    config.on_free = config.on_free ? config.on_free : count_free;
    config.alloc = config.alloc ? config.alloc : allocator_alloc;
    config.dealloc = allocator_dealloc;
    config.clock_ms = read_clock;
    CHECK_OK(lfu_create_with(&config, &cache));
}

void close_cache(void)
{
    if (!cache)
        return;
    const char *broken = invariants_check(cache);
    if (broken)
        fail(__FILE__, __LINE__, "broken invariant: %s", broken);
    /* Callbacks tell by this that they may no longer call the cache. */
    lfu_cache *closing = cache;
    cache = NULL;
    lfu_destroy(closing);
    CHECK_EQ(watch.allocator.blocks, 0);
}

lfu_stats stats(void)
{
    lfu_stats out = LFU_STATS_INIT;
    lfu_get_stats(cache, &out);
    return out;
}

void put(const char *key, const char *value)
{
    CHECK_OK(lfu_put(cache, STR(key), STR(value)));
}

lfu_status put_with(const char *key, const char *value, const lfu_put_options *options)
{
    return lfu_put_with(cache, STR(key), STR(value), options, NULL);
}

void use(const char *key, unsigned times)
{
    char value[64];
    while (times--)
        CHECK_OK(lfu_get(cache, STR(key), value, sizeof value, NULL));
}

lfu_entry *peek(const char *key)
{
    lfu_entry *entry;
    CHECK_OK(lfu_peek(cache, STR(key), &entry));
    return entry;
}

uint64_t count_of(const char *key)
{
    lfu_entry *entry = peek(key);
    uint64_t count = lfu_entry_count(entry);
    lfu_release(cache, entry);
    return count;
}

bool entry_is(const lfu_entry *entry, const char *value)
{
    size_t len;
    const void *bytes = lfu_entry_value(entry, &len);
    return entry && len == strlen(value) && !memcmp(bytes, value, len);
}

bool has(const char *key, const char *value)
{
    lfu_entry *entry;
    bool same = lfu_peek(cache, STR(key), &entry) == LFU_OK && entry_is(entry, value);
    lfu_release(cache, entry);
    return same;
}

bool holds_only(const char *keys)
{
    for (const char *key = keys; *key; key++)
        if (!lfu_contains(cache, key, 1))
            return false;
    return lfu_len(cache) == strlen(keys);
}

lfu_status load_string(void *context, const void *key, size_t key_len, lfu_load *load)
{
    (void)key, (void)key_len;
    return lfu_load_set(load, context, strlen(context), NULL);
}

void fill(uint64_t first, uint64_t end)
{
    for (uint64_t key = first; key < end; key++)
        CHECK_OK(lfu_put(cache, NUM(key), NUM(key)));
}

bool hit(uint64_t key)
{
    uint64_t value;
    lfu_status status = lfu_get(cache, NUM(key), &value, sizeof value, NULL);
    CHECK(status == LFU_NOT_FOUND || (status == LFU_OK && value == key));
    return status == LFU_OK;
}

static uint64_t read_number(const void *(*read)(const lfu_entry *, size_t *),
                            const lfu_entry *entry)
{
    uint64_t number;
    size_t len;
    const void *bytes = read(entry, &len);
    CHECK(len == sizeof number);
    memcpy(&number, bytes, len);
    return number;
}

uint64_t key_number(const lfu_entry *entry)
{
    return read_number(lfu_entry_key, entry);
}

uint64_t value_number(const lfu_entry *entry)
{
    return read_number(lfu_entry_value, entry);
}

uint64_t key_in_shard(unsigned shard, uint64_t from)
{
    while (lfu_shard_of(cache, NUM(from)) != shard)
        from++;
    return from;
}

/* The high half of a 64-bit linear congruential generator, with Knuth's constants. */
uint64_t next_random(uint64_t *state)
{
    *state = *state * UINT64_C(6364136223846793005) + UINT64_C(1442695040888963407);
    return *state >> 32;
}

pthread_t start(void *(*run)(void *), void *argument)
{
    pthread_t thread;
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, STACK_BYTES);
    CHECK(pthread_create(&thread, &attributes, run, argument) == 0);
    pthread_attr_destroy(&attributes);
    return thread;
}

void join(pthread_t thread)
{
    CHECK(pthread_join(thread, NULL) == 0);
}

struct team {
    void (*run)(unsigned number);
    unsigned size;
    atomic_uint numbered;
    struct latch ready;
};

static void *run_member(void *argument)
{
    struct team *team = argument;
    latch_raise(&team->ready);
    latch_wait(&team->ready, team->size);
    team->run(team->numbered++);
    return NULL;
}

void in_parallel(unsigned threads, void (*run)(unsigned number))
{
    CHECK(threads <= MAX_THREADS);
    struct team team = {.run = run, .size = threads, .ready = LATCH_INIT};
    pthread_t members[MAX_THREADS];
    for (unsigned i = 0; i < threads; i++)
        members[i] = start(run_member, &team);
    for (unsigned i = 0; i < threads; i++)
        join(members[i]);
}
