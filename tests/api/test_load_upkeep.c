/* These are the tests of lfu_load_begin on a cache that it finds over its limit on memory. */
#include "cache/cache.h" /* First, since its parameters would shadow the fixture's cache. */

#include "loading.h"

#include <sys/mman.h>

static void (*at_first_eviction)(void);

static void note_eviction(void *context, const lfu_entry *entry, lfu_cause cause)
{
    (void)context, (void)entry;
    if (cause == LFU_EVICTED && watch.left[cause]++ == 0)
        at_first_eviction();
}

static void open_filled(void)
{
    /* The timeout makes a failure of what would be a hang. */
    OPEN(.max_memory = 1 << 20, .on_remove = note_eviction, .load_timeout_ms = 10);
    fill(0, 3000);
    lfu_maintain(cache);
}

/* As when another thread's put has just passed the limit. */
static void pass_the_limit(void (*then)(void))
{
    at_first_eviction = then;
    cache->memory.limit = (size_t)stats().memory / 4 * 3;
}

static void ask_for_the_key(void)
{
    static char other[] = "other";
    lfu_entry *entry;
    CHECK_OK(lfu_get_or_load(cache, STR("a"), load_string, other, &entry));
    lfu_release(cache, entry);
}

TEST(load_upkeep, no_callback_runs_between_the_start_of_a_load_and_its_caller_getting_it)
{
    open_filled();
    pass_the_limit(ask_for_the_key);
    finish_with(begin_load("a"), "v", NULL);
    CHECK(watch.left[LFU_EVICTED] > 0);
}

/* It has pages of its own, so that any use of it after its waiter is a crash. */
struct request {
    char key[1];
    lfu_entry *entry;
    lfu_load *load;
};

static lfu_load *running;

static void finish_running(void)
{
    finish_with(running, "v", NULL);
    running = NULL;
}

static void end_request(void *request, lfu_status status, lfu_entry *entry)
{
    CHECK(status == LFU_OK && mprotect(request, sizeof(struct request), PROT_NONE) == 0);
    lfu_release(cache, entry);
}

TEST(load_upkeep, a_waiter_may_free_the_arguments_of_the_call_that_gave_it)
{
    open_filled();
    running = begin_load("a");
    struct request *request =
        mmap(NULL, sizeof *request, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    CHECK(request != MAP_FAILED);
    request->key[0] = 'a';
    pass_the_limit(finish_running);
    CHECK_EQ(lfu_load_begin(cache, request->key, 1, end_request, request, &request->entry,
                            &request->load),
             LFU_PENDING);
    CHECK(!running && munmap(request, sizeof *request) == 0);
}
