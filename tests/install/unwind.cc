/* A user's program whose loaders throw and switch fibers. It exits with 0 if the cache copes. */
#include <lfu.h>

#include <pthread.h>
#include <ucontext.h>

#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <stdexcept>

#define CHECK(ok) ((ok) ? (void)0 : fail(__LINE__, #ok))

static void fail(int line, const char *text)
{
    std::fprintf(stderr, "unwind.cc:%d: not so: %s\n", line, text);
    std::_Exit(1);
}

static lfu_cache *cache;
static int frees, failures_heard;

static lfu_status load_key(void *, const void *key, size_t len, lfu_load *load)
{
    return lfu_load_set(load, key, len, nullptr);
}

static void get(const char *key, lfu_loader loader)
{
    lfu_entry *entry;
    CHECK(lfu_get_or_load(cache, key, 1, loader, nullptr, &entry) == LFU_OK);
    CHECK(std::memcmp(lfu_entry_value(entry, nullptr), key, 1) == 0);
    lfu_release(cache, entry);
}

static void run_on_a_thread(void *(*run)(void *))
{
    pthread_t thread;
    CHECK(pthread_create(&thread, nullptr, run, nullptr) == 0);
    CHECK(pthread_join(thread, nullptr) == 0);
}

/* ---- Exceptions ---- */

static void hear_failure(void *, lfu_status status, lfu_entry *entry)
{
    failures_heard += status == LFU_LOAD_FAILED && !entry;
}

static lfu_status throw_with_a_waiter(void *, const void *key, size_t len, lfu_load *load)
{
    lfu_entry *entry;
    lfu_load *none;
    CHECK(lfu_load_begin(cache, key, len, hear_failure, nullptr, &entry, &none) == LFU_PENDING);
    CHECK(load_key(nullptr, key, len, load) == LFU_OK);
    throw std::runtime_error("the source is down");
}

static lfu_status load_inner_key(void *, const void *, size_t, lfu_load *)
{
    get("b", throw_with_a_waiter);
    return LFU_OK;
}

static lfu_status throw_in_a_batch(void *, lfu_load *const *loads, size_t)
{
    return throw_with_a_waiter(nullptr, lfu_load_key(loads[0], nullptr), 1, loads[0]);
}

static void *throw_and_exit(void *)
{
    int caught = 0;
    try {
        get("a", load_inner_key);
    } catch (const std::runtime_error &) {
        caught++;
    }
    get("a", load_key);
    const lfu_key keys[] = {{"a", 1}, {"b", 1}, {"c", 1}};
    lfu_entry *out[3];
    try {
        lfu_get_or_load_many(cache, keys, 3, throw_in_a_batch, nullptr, out, nullptr);
    } catch (const std::runtime_error &) {
        caught++;
    }
    CHECK(caught == 2 && failures_heard == 2 && frees == 2 && !out[0]);
    get("b", load_key);
    get("c", load_key);
    pthread_exit(nullptr);
}

/* ---- Fibers ---- */

enum { FIBERS = 3 };
static ucontext_t scheduler, fibers[FIBERS];
static int running, ended;

static lfu_status yield_and_load(void *, const void *key, size_t len, lfu_load *load)
{
    swapcontext(&fibers[running], &scheduler);
    return load_key(nullptr, key, len, load);
}

static void run_fiber()
{
    get(&"xyz"[running], yield_and_load);
    ended++;
}

static void resume(int fiber)
{
    swapcontext(&scheduler, &fibers[running = fiber]);
}

/* The first two end in the order that they began, and the last is left for another thread. */
static void *switch_and_exit(void *)
{
    static char stacks[FIBERS][256 << 10];
    for (running = 0; running < FIBERS; running++) {
        getcontext(&fibers[running]);
        fibers[running].uc_stack = {stacks[running], 0, sizeof *stacks};
        fibers[running].uc_link = &scheduler;
        makecontext(&fibers[running], run_fiber, 0);
        resume(running);
    }
    lfu_entry *entry;
    CHECK(lfu_get_or_load(cache, "x", 1, load_key, nullptr, &entry) == LFU_DEADLOCK);
    resume(0);
    resume(1);
    pthread_exit(nullptr);
}

int main()
{
    lfu_config config = LFU_CONFIG_INIT;
    config.max_entries = 1000;
    config.on_free = [](void *, const void *, size_t) { frees++; };
    CHECK(lfu_create_with(&config, &cache) == LFU_OK);
    run_on_a_thread(throw_and_exit);
    run_on_a_thread(switch_and_exit);
    resume(2);
    CHECK(ended == FIBERS && lfu_len(cache) == 6);
    lfu_destroy(cache);
    CHECK(frees == 8); /* No handle was left. */
    return 0;
}
