/* These are the tests of the calls and options that control time, and of the narrower removals. */
#include "loading.h"

static uint64_t ttl_of(const char *key)
{
    lfu_entry *entry = peek(key);
    uint64_t left = lfu_entry_ttl(cache, entry);
    lfu_release(cache, entry);
    return left;
}

TEST(ttl, the_time_left_is_the_nearer_of_the_two_deadlines)
{
    OPEN(.max_entries = 100);
    put("a", "1");
    CHECK(ttl_of("a") == LFU_FOREVER && watch.clock_reads == 0);
    CHECK_EQ(lfu_entry_ttl(cache, NULL), 0);

    OPEN(.max_entries = 100, .ttl_ms = 100, .idle_ms = 60);
    put("a", "1");
    lfu_entry *held = peek("a");
    watch.now_ms = 50;
    CHECK_EQ(lfu_entry_ttl(cache, held), 10);
    use("a", 1);
    CHECK_EQ(lfu_entry_ttl(cache, held), 50);
    watch.now_ms = 500;
    CHECK_EQ(lfu_entry_ttl(cache, held), 0);
    lfu_release(cache, held);
}

/* Runs a test under each policy, on an entry that is timed or not, and held or not. */
static void on_every_kind_of_entry(void (*test)(lfu_entry *held))
{
    for (unsigned kind = 0; kind < POLICIES * 8; kind++) {
        OPEN(.max_entries = kind & 4 ? 10 : 1000, .policy = (lfu_policy)(kind / 8));
        CHECK_OK(put_with("a", "value", OPTIONS(.ttl_ms = kind & 1 ? 50 : 0, .size = 77)));
        use("a", 2);
        lfu_entry *held = kind & 2 ? peek("a") : NULL;
        test(held);
        CHECK(!held || (entry_is(held, "value") && watch.frees == 0));
        lfu_release(cache, held);
        CHECK_EQ(watch.frees, 1);
    }
}

static void extend_and_shorten(lfu_entry *held)
{
    lfu_stats before = stats();
    uint64_t count = count_of("a");
    watch.now_ms = 10;
    CHECK_OK(lfu_set_ttl(cache, STR("a"), 1000));
    CHECK(ttl_of("a") == 1000 && (!held || lfu_entry_ttl(cache, held) == 1000));
    CHECK_OK(lfu_set_ttl(cache, STR("a"), LFU_FOREVER));
    watch.now_ms = 5000;
    lfu_maintain(cache);
    CHECK_EQ(ttl_of("a"), LFU_FOREVER);
    CHECK_OK(lfu_set_ttl(cache, STR("a"), 5));
    CHECK(count_of("a") == count && (!held || lfu_entry_count(held) == count));
    CHECK(stats().hits == before.hits && stats().replacements == 0 && lfu_size(cache) == 77);
    watch.now_ms = 5004;
    CHECK(has("a", "value") && watch.frees == 0);
    watch.now_ms = 5005;
    lfu_maintain(cache);
    CHECK(lfu_is_empty(cache) && watch.left[LFU_EXPIRED] == 1);
}

TEST(ttl, any_entry_can_be_given_more_time_or_less_and_that_is_not_a_use)
{
    on_every_kind_of_entry(extend_and_shorten);
}

static void expire_at_once(lfu_entry *held)
{
    CHECK_OK(lfu_set_ttl(cache, STR("a"), 0));
    CHECK(lfu_is_empty(cache) && watch.left[LFU_EXPIRED] == 1);
    CHECK_EQ(lfu_entry_ttl(cache, held), 0);
    CHECK_EQ(lfu_set_ttl(cache, STR("a"), 10), LFU_NOT_FOUND);
}

TEST(ttl, zero_expires_an_entry_and_its_handles_say_so)
{
    on_every_kind_of_entry(expire_at_once);
}

TEST(ttl, an_expired_entry_cannot_be_revived_and_idle_time_still_applies)
{
    OPEN(.max_entries = 100, .idle_ms = 20);
    put("a", "1");
    watch.now_ms = 19;
    CHECK_OK(lfu_set_ttl(cache, STR("a"), 1000));
    watch.now_ms = 20;
    CHECK_EQ(lfu_set_ttl(cache, STR("a"), 1000), LFU_NOT_FOUND);
    CHECK_EQ(lfu_set_ttl(NULL, STR("a"), 1), LFU_INVALID_ARGUMENT);
    CHECK_EQ(lfu_set_ttl(cache, "", LFU_MAX_KEY_LEN + 1, 1), LFU_TOO_LARGE);
}

TEST(ttl, only_a_first_time_to_live_needs_memory)
{
    OPEN(.max_entries = 100);
    put("a", "1");
    CHECK_OK(put_with("b", "1", OPTIONS(.ttl_ms = 5)));
    lfu_entry *held = peek("a");
    allocator_fail(&watch.allocator, 0, true);
    CHECK_EQ(lfu_set_ttl(cache, STR("a"), 10), LFU_NO_MEMORY);
    CHECK_OK(lfu_set_ttl(cache, STR("a"), LFU_FOREVER));
    CHECK_OK(lfu_set_ttl(cache, STR("b"), 10));
    CHECK(ttl_of("a") == LFU_FOREVER && ttl_of("b") == 10);
    CHECK_OK(lfu_set_ttl(cache, STR("a"), 0));
    CHECK(holds_only("b"));
    lfu_release(cache, held);
}

TEST(ttl, a_handle_still_names_its_entry_once_that_has_a_time_to_live)
{
    OPEN(.max_entries = 100);
    put("a", "1");
    put("b", "1");
    lfu_entry *a = peek("a"), *b = peek("b");
    CHECK_OK(lfu_set_ttl(cache, STR("a"), 10));
    CHECK_OK(lfu_set_ttl(cache, STR("b"), 10));
    CHECK_OK(put_with("a", "2", OPTIONS(.if_same = a)));
    CHECK_EQ(lfu_remove_same(cache, a), LFU_CHANGED);
    CHECK_OK(lfu_remove_same(cache, b));
    CHECK_EQ(lfu_remove_same(cache, b), LFU_CHANGED);
    CHECK_EQ(lfu_remove_same(cache, NULL), LFU_INVALID_ARGUMENT);
    CHECK(holds_only("a") && watch.left[LFU_REMOVED] == 1 && watch.frees == 0);
    lfu_release(cache, a);
    lfu_release(cache, b);
    CHECK_EQ(watch.frees, 2);
}

TEST(ttl, a_counter_that_is_rewritten_every_second_keeps_its_minute)
{
    OPEN(.max_entries = 100);
    for (uint64_t second = 0; second < 150; second++) {
        watch.now_ms = second * 1000;
        CHECK_OK(put_with("n", "1", OPTIONS(.ttl_ms = 60000, .keep_ttl = true)));
        CHECK_EQ(ttl_of("n"), 60000 - second % 60 * 1000);
    }
    CHECK_EQ(watch.left[LFU_EXPIRED], 2);
    put("untimed", "1");
    CHECK_OK(put_with("untimed", "2", OPTIONS(.ttl_ms = 5, .keep_ttl = true)));
    CHECK_EQ(ttl_of("untimed"), LFU_FOREVER);
}

TEST(ttl, an_answer_with_no_time_to_live_is_returned_and_not_kept)
{
    OPEN(.max_entries = 100, .ttl_ms = 1000);
    struct answer answer = {0};
    lfu_load *load = begin_load("a");
    wait_for("a", &answer);
    finish_with(load, "v", OPTIONS(.literal_ttl = true));
    CHECK(lfu_entry_ttl(cache, answer.entry) == 0 && was_told(&answer, LFU_OK, "v"));
    CHECK(lfu_is_empty(cache) && watch.frees == 1 && stats().load_failures == 0);

    CHECK_OK(put_with("a", "1", OPTIONS(.literal_ttl = true, .ttl_ms = 7)));
    CHECK_EQ(ttl_of("a"), 7);
    CHECK_EQ(put_with("a", "2", OPTIONS(.literal_ttl = true, .if_absent = true)), LFU_EXISTS);
    lfu_entry *previous;
    CHECK_OK(lfu_put_with(cache, STR("a"), STR("2"), OPTIONS(.literal_ttl = true), &previous));
    CHECK(entry_is(previous, "1") && lfu_is_empty(cache) && watch.left[LFU_REMOVED] == 1);
    lfu_release(cache, previous);
    CHECK_EQ(watch.frees, 3);
}

TEST(remove_prefix, it_removes_the_keys_that_start_with_those_bytes)
{
    OPEN(.max_entries = 1000);
    static const char *const keys[] = {"", "u", "us", "user", "users", "xuser", "usex"};
    for (size_t i = 0; i < 7; i++)
        put(keys[i], "user");
    size_t removed;
    CHECK_OK(lfu_remove_prefix(cache, STR("user"), &removed));
    CHECK(removed == 2 && watch.left[LFU_REMOVED] == 2 && !lfu_contains(cache, STR("users")));
    CHECK_EQ(lfu_remove_prefix(cache, NULL, 1, &removed), LFU_INVALID_ARGUMENT);
    CHECK_EQ(removed, 0);
    CHECK_OK(lfu_remove_prefix(cache, NULL, 0, &removed));
    CHECK(removed == 5 && lfu_is_empty(cache));
}

TEST(remove_prefix, purging_one_prefix_does_not_keep_another_from_loading)
{
    OPEN(.max_entries = 1000, .max_shards = 1);
    lfu_load *other = begin_load("page:1"), *shorter = begin_load("user");
    for (int i = 0; i < 3; i++)
        CHECK_OK(lfu_remove_prefix(cache, STR("user:"), NULL));
    finish_with(other, "v", NULL);
    finish_with(shorter, "v", NULL);
    CHECK_EQ(lfu_len(cache), 2);
}
