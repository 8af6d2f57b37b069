/* These are the tests of how a refresh ends. test_loading.c has those of the threads around one. */
#include "loading.h"

static unsigned source_calls;

/* Its context is the status. */
static lfu_status fail_with(void *status, const void *key, size_t len, lfu_load *load)
{
    (void)key, (void)len, (void)load;
    source_calls++;
    return *(lfu_status *)status;
}

static void open_with_a_due_entry(uint64_t retry_ms)
{
    OPEN(.max_size = 1000, .refresh_ms = 100, .refresh_retry_ms = retry_ms);
    put("a", "old");
    watch.now_ms = 100;
}

TEST(refresh, a_key_that_the_source_no_longer_has_is_removed)
{
    open_with_a_due_entry(50);
    lfu_entry *entry;
    CHECK_EQ(lfu_get_or_load(cache, STR("a"), fail_with, &(lfu_status){LFU_NOT_FOUND}, &entry),
             LFU_NOT_FOUND);
    CHECK(!entry && lfu_is_empty(cache) && watch.left[LFU_REMOVED] == 1 && watch.frees == 1);
}

TEST(refresh, not_found_removes_the_old_entry_even_with_a_new_ttl_but_never_a_newer_one)
{
    open_with_a_due_entry(0);
    lfu_load *load = begin_refresh("a", "old");
    CHECK_OK(lfu_set_ttl(cache, STR("a"), 5000));
    CHECK_OK(lfu_remove_prefix(cache, STR("b"), NULL));
    CHECK_EQ(lfu_load_finish(load, LFU_NOT_FOUND, NULL), LFU_NOT_FOUND);
    CHECK(lfu_is_empty(cache) && watch.frees == 1);

    open_with_a_due_entry(0);
    load = begin_refresh("a", "old");
    put("a", "newer");
    CHECK_EQ(lfu_load_finish(load, LFU_NOT_FOUND, NULL), LFU_NOT_FOUND);
    CHECK(has("a", "newer"));
}

TEST(refresh, a_value_that_cannot_be_stored_removes_the_older_one)
{
    for (int way = 0; way < 3; way++) {
        open_with_a_due_entry(0);
        lfu_load *load = begin_refresh("a", "old");
        if (way == 0) {
            finish_with(load, "new", OPTIONS(.size = 1001));
        } else if (way == 1) {
            finish_with(load, "new", OPTIONS(.literal_ttl = true));
        } else {
            CHECK_EQ(lfu_load_set(load, "", (size_t)LFU_MAX_VALUE_LEN + 1, NULL), LFU_TOO_LARGE);
            CHECK_EQ(lfu_load_finish(load, LFU_OK, NULL), LFU_TOO_LARGE);
        }
        CHECK(lfu_is_empty(cache) && watch.left[LFU_REMOVED] == 1);
    }
}

TEST(refresh, one_caller_refreshes_in_the_background_while_all_get_the_old_value)
{
    open_with_a_due_entry(0);
    lfu_load *load = begin_refresh("a", "old");
    CHECK(begin_gives("a", "old"));
    lfu_entry *entry;
    CHECK_OK(lfu_load_finish(load, LFU_LOAD_FAILED, &entry));
    CHECK(entry_is(entry, "old") && count_of("a") == 3);
    lfu_release(cache, entry);
    finish_with(begin_refresh("a", "old"), "new", NULL);
    CHECK(begin_gives("a", "new") && stats().loads == 2 && stats().misses == 0);
}

TEST(refresh, a_source_that_is_down_is_asked_once_for_each_key_in_the_retry_time)
{
    OPEN(.max_entries = 1000, .refresh_ms = 100, .refresh_retry_ms = 1000);
    fill(0, 100);
    for (uint64_t i = 0; i < 3000; i++) {
        watch.now_ms = 100 + i;
        lfu_entry *entry;
        CHECK_OK(
            lfu_get_or_load(cache, NUM(i % 100), fail_with, &(lfu_status){LFU_IO_ERROR}, &entry));
        lfu_release(cache, entry);
        CHECK_EQ(source_calls, i / 1000 * 100 + (i % 1000 < 100 ? i % 1000 + 1 : 100));
    }
}

TEST(refresh, the_retry_time_neither_extends_a_life_nor_passes_to_a_new_value)
{
    OPEN(.max_entries = 1000, .ttl_ms = 200, .refresh_ms = 100, .refresh_retry_ms = LFU_FOREVER);
    put("a", "old");
    put("b", "old");
    watch.now_ms = 100;
    CHECK_OK(lfu_load_finish(begin_refresh("a", "old"), LFU_LOAD_FAILED, NULL));
    lfu_load *load = begin_refresh("b", "old");
    put("b", "new");
    CHECK_OK(lfu_load_finish(load, LFU_LOAD_FAILED, NULL));
    watch.now_ms = 199;
    CHECK(begin_gives("a", "old"));
    watch.now_ms = 200;
    finish_with(begin_load("a"), "new", NULL);
    finish_with(begin_refresh("b", "new"), "newer", NULL);
}

TEST(refresh, one_that_hangs_is_begun_afresh_after_the_timeout)
{
    OPEN(.max_entries = 1000, .refresh_ms = 100, .load_timeout_ms = 50);
    put("a", "old");
    watch.now_ms = 100;
    lfu_load *hung = begin_refresh("a", "old");
    watch.now_ms = 150;
    finish_with(begin_refresh("a", "old"), "new", NULL);
    finish_with(hung, "late", NULL);
    CHECK(has("a", "new"));
}

TEST(refresh, an_entry_may_have_a_time_of_its_own_or_none)
{
    OPEN(.max_entries = 1000, .refresh_ms = 100);
    CHECK_OK(put_with("soon", "1", OPTIONS(.refresh_ms = 10)));
    CHECK_OK(put_with("never", "1", OPTIONS(.refresh_ms = LFU_FOREVER)));
    watch.now_ms = 9;
    CHECK(begin_gives("soon", "1"));
    watch.now_ms = 10;
    finish_with(begin_refresh("soon", "1"), "2", OPTIONS(.refresh_ms = 500));
    watch.now_ms = 509;
    CHECK(begin_gives("soon", "2") && begin_gives("never", "1"));

    OPEN(.max_entries = 1000);
    CHECK_OK(put_with("a", "1", OPTIONS(.refresh_ms = 10)));
    watch.now_ms = 10;
    finish_with(begin_refresh("a", "1"), "2", NULL);
    watch.now_ms = 100000;
    CHECK(begin_gives("a", "2"));
}

TEST(refresh, a_failed_one_does_not_return_a_value_that_was_told_to_expire)
{
    for (uint64_t ttl_ms = 0; ttl_ms < 2; ttl_ms++) {
        open_with_a_due_entry(0);
        lfu_load *load = begin_refresh("a", "old");
        CHECK_OK(lfu_set_ttl(cache, STR("a"), ttl_ms));
        watch.now_ms += ttl_ms;
        CHECK_EQ(lfu_load_finish(load, LFU_LOAD_FAILED, NULL), LFU_LOAD_FAILED);
    }
}

TEST(refresh, expiring_the_old_entry_at_once_overtakes_it)
{
    open_with_a_due_entry(0);
    lfu_load *load = begin_refresh("a", "old");
    CHECK_OK(lfu_set_ttl(cache, STR("a"), 0));
    lfu_load *fresh = begin_load("a");
    finish_with(load, "stale", NULL);
    CHECK(lfu_is_empty(cache));
    finish_with(fresh, "new", NULL);
}
