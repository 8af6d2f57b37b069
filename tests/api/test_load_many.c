/* These are the tests of lfu_get_or_load_many. Keys are single letters, or numbers. */
#include "loading.h"

enum { MOST = 100 };

struct batch {
    const char *letters;
    lfu_bulk_loader loader;
    lfu_status verdict;
    char asked[MOST]; /* The keys that the loader was given. */
    lfu_entry *out[MOST];
    lfu_status statuses[MOST];
    size_t handles;
};

/* Each letter is its own value, but capitals have none. */
static lfu_status load_letters(void *context, lfu_load *const *loads, size_t n)
{
    struct batch *batch = context;
    CHECK(n > 0 && !batch->asked[0]);
    for (size_t i = 0; i < n; i++) {
        const char *key = lfu_load_key(loads[i], NULL);
        batch->asked[i] = *key;
        if (*key >= 'a')
            CHECK_OK(lfu_load_set(loads[i], key, 1, NULL));
    }
    return batch->verdict;
}

static void *run_batch(void *argument)
{
    struct batch *batch = argument;
    lfu_key keys[MOST];
    size_t n = strlen(batch->letters);
    for (size_t i = 0; i < n; i++)
        keys[i] = (lfu_key){batch->letters + i, 1};
    batch->handles =
        lfu_get_or_load_many(cache, keys, n, batch->loader ? batch->loader : load_letters, batch,
                             batch->out, batch->statuses);
    return NULL;
}

/* Checks the values, in which '-' stands for the error, and releases the handles. */
static void check_batch(struct batch *batch, const char *asked, const char *values,
                        lfu_status error)
{
    size_t handles = 0;
    for (size_t i = 0; values[i]; i++) {
        bool is_given = values[i] != '-';
        CHECK_EQ(batch->statuses[i], is_given ? LFU_OK : error);
        CHECK(is_given ? entry_is(batch->out[i], (char[]){values[i], 0}) : !batch->out[i]);
        lfu_release(cache, batch->out[i]);
        handles += is_given;
    }
    CHECK(batch->handles == handles && !strcmp(batch->asked, asked));
}

#define RUN(into, ...) (*(into) = (struct batch){__VA_ARGS__}, run_batch(into))

TEST(load_many, the_loader_is_called_once_for_the_distinct_keys_that_are_missing)
{
    for (size_t limit = 20; limit <= 2000; limit *= 100) {
        OPEN(.max_entries = limit);
        put("b", "1");
        struct batch batch;
        RUN(&batch, .letters = "abXcaXdefghia");
        check_batch(&batch, "aXcdefghi", "a1-ca-defghia", LFU_NOT_FOUND);
        CHECK(stats().loads == 9 && stats().load_failures == 1 && count_of("a") == 3);
        CHECK(stats().hits == 1 && stats().misses == 12);
        RUN(&batch, .letters = "abc");
        check_batch(&batch, "", "a1c", LFU_OK);
    }
}

TEST(load_many, a_loader_that_fails_fails_only_the_keys_that_it_gave_no_value)
{
    OPEN(.max_entries = 1000);
    struct batch batch;
    RUN(&batch, .letters = "aXX", .verdict = LFU_IO_ERROR);
    check_batch(&batch, "aX", "a--", LFU_IO_ERROR);
    CHECK(holds_only("a"));
}

TEST(load_many, due_keys_are_refreshed_in_the_same_call)
{
    OPEN(.max_entries = 1000, .refresh_ms = 10);
    put("a", "1");
    put("X", "2");
    watch.now_ms = 10;
    struct batch batch;
    RUN(&batch, .letters = "aXb", .verdict = LFU_LOAD_FAILED);
    check_batch(&batch, "aXb", "a2b", LFU_OK);
    RUN(&batch, .letters = "aX");
    check_batch(&batch, "X", "a-", LFU_NOT_FOUND);
    CHECK(holds_only("ab"));
}

TEST(load_many, it_ends_its_own_loads_and_then_waits_for_those_of_others)
{
    OPEN(.max_entries = 1000);
    struct latch *blocked = watch_blocking();
    lfu_load *good = begin_load("a"), *bad = begin_load("c");
    struct batch batch = {.letters = "abc"};
    pthread_t thread = start(run_batch, &batch);
    latch_wait(blocked, 1);
    CHECK(has("b", "b"));
    lfu_load_finish(bad, LFU_IO_ERROR, NULL);
    finish_with(good, "1", NULL);
    join(thread);
    check_batch(&batch, "b", "1b-", LFU_IO_ERROR);
}

TEST(load_many, it_gives_up_on_others_after_the_timeout)
{
    OPEN(.max_entries = 1000, .load_timeout_ms = 5);
    lfu_load *hung = begin_load("a");
    struct batch batch;
    RUN(&batch, .letters = "aba");
    check_batch(&batch, "b", "-b-", LFU_TIMEOUT);
    finish_with(hung, "1", NULL);
}

static lfu_status ask_for_own_key(void *context, lfu_load *const *loads, size_t n)
{
    struct batch inner;
    RUN(&inner, .letters = "cb");
    check_batch(&inner, "c", "c-", LFU_DEADLOCK);
    return load_letters(context, loads, n);
}

TEST(load_many, a_loader_that_asks_for_one_of_its_own_keys_is_a_cycle)
{
    OPEN(.max_entries = 1000);
    struct batch batch;
    RUN(&batch, .letters = "ab", .loader = ask_for_own_key);
    check_batch(&batch, "ab", "ab", LFU_OK);
}

static lfu_status exit_thread(void *context, lfu_load *const *loads, size_t n)
{
    load_letters(context, loads, n);
    pthread_exit(NULL);
}

TEST(load_many, a_loader_that_does_not_return_leaves_no_load_wait_or_handle)
{
    OPEN(.max_entries = 1000);
    put("a", "1");
    lfu_load *other = begin_load("b");
    struct batch batch = {.letters = "abccdefghijk", .loader = exit_thread};
    join(start(run_batch, &batch));
    check_batch(&batch, "cdefghijk", "------------", LFU_LOAD_FAILED);
    finish_with(other, "2", NULL);
    CHECK(holds_only("ab") && watch.frees == 9);
}

static lfu_status set_without_memory(void *context, lfu_load *const *loads, size_t n)
{
    (void)context;
    for (size_t i = 0; i < n; i++)
        CHECK_EQ(lfu_load_set(loads[i], STR("v"), NULL), LFU_NO_MEMORY);
    return LFU_OK;
}

TEST(load_many, with_no_memory_hits_are_served_and_no_key_is_called_absent)
{
    for (size_t limit = 20; limit <= 2000; limit *= 100) {
        OPEN(.max_entries = limit, .refresh_ms = 10);
        put("a", "1");
        watch.now_ms = 10;
        allocator_fail(&watch.allocator, 0, true);
        struct batch batch;
        RUN(&batch, .letters = "abcdefghij");
        check_batch(&batch, "", "1---------", LFU_NO_MEMORY);
        RUN(&batch, .letters = "ab", .loader = set_without_memory);
        check_batch(&batch, "", "1-", LFU_NO_MEMORY);
    }
}

TEST(load_many, a_bad_key_fails_alone_and_other_bad_arguments_fail_all)
{
    OPEN(.max_entries = 1000);
    lfu_key keys[] = {{NULL, 1}, {"a", 1}, {"", LFU_MAX_KEY_LEN + 1}};
    struct batch batch = {0};
    lfu_entry **out = batch.out;
    lfu_status *statuses = batch.statuses;
    CHECK_EQ(lfu_get_or_load_many(cache, keys, 3, load_letters, &batch, out, statuses), 1);
    CHECK(statuses[0] == LFU_INVALID_ARGUMENT && statuses[2] == LFU_TOO_LARGE && !statuses[1]);
    lfu_release(cache, out[1]);
    CHECK_EQ(lfu_get_or_load_many(cache, keys, 3, load_letters, &batch, out, NULL), 1);
    lfu_release(cache, out[1]);
    for (int bad = 0; bad < 4; bad++) {
        statuses[1] = LFU_OK;
        CHECK_EQ(lfu_get_or_load_many(bad == 0 ? NULL : cache, bad == 1 ? NULL : keys, 3,
                                      bad == 2 ? NULL : load_letters, &batch, bad == 3 ? NULL : out,
                                      statuses),
                 0);
        CHECK(statuses[1] == LFU_INVALID_ARGUMENT && !out[1]);
    }
    CHECK_EQ(lfu_get_or_load_many(cache, NULL, 0, load_letters, &batch, NULL, NULL), 0);
}

static atomic_uint fetched;

static lfu_status fetch_numbers(void *context, lfu_load *const *loads, size_t n)
{
    (void)context;
    fetched += (unsigned)n;
    sched_yield();
    for (size_t i = 0; i < n; i++)
        CHECK_OK(lfu_load_set(loads[i], lfu_load_key(loads[i], NULL), sizeof(uint64_t), NULL));
    return LFU_OK;
}

/* Each thread has an order of its own, so that the batches interlock. */
static void want_the_same_keys(unsigned thread)
{
    static const unsigned strides[] = {1, 99, 3, 97, 7, 93, 11, 89};
    uint64_t numbers[MOST];
    lfu_key keys[MOST];
    lfu_entry *out[MOST];
    for (unsigned i = 0; i < MOST; i++) {
        numbers[i] = i * strides[thread] % MOST;
        keys[i] = (lfu_key){&numbers[i], sizeof *numbers};
    }
    CHECK_EQ(lfu_get_or_load_many(cache, keys, MOST, fetch_numbers, NULL, out, NULL), MOST);
    for (size_t i = 0; i < MOST; i++) {
        CHECK_EQ(value_number(out[i]), numbers[i]);
        lfu_release(cache, out[i]);
    }
}

TEST(load_many, eight_batches_of_the_same_cold_keys_fetch_each_once)
{
    for (int run = 0; run < 50; run++) {
        OPEN(.max_entries = 1000);
        fetched = 0;
        in_parallel(8, want_the_same_keys);
        CHECK_EQ(fetched, MOST);
    }
}

TEST(load_many, a_key_that_is_repeated_more_often_than_one_hold_serves)
{
    enum { REPEATS = 10000 };
    static lfu_key keys[REPEATS];
    static lfu_entry *out[REPEATS];
    OPEN(.max_entries = 1000);
    for (size_t i = 0; i < REPEATS; i++)
        keys[i] = (lfu_key){"a", 1};
    struct batch batch = {0};
    CHECK_EQ(lfu_get_or_load_many(cache, keys, REPEATS, load_letters, &batch, out, NULL), REPEATS);
    CHECK(!strcmp(batch.asked, "a") && count_of("a") == REPEATS);
    for (size_t i = 0; i < REPEATS; i++)
        lfu_release(cache, out[i]);
}
