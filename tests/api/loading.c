#include "loading.h"

#include "base/pause.h"

void note_answer(void *context, lfu_status status, lfu_entry *entry)
{
    struct answer *answer = context;
    *answer = (struct answer){answer->calls + 1, status, entry};
}

bool was_told(struct answer *answer, lfu_status status, const char *value)
{
    bool is_so = answer->calls == 1 && answer->status == status &&
                 (value ? entry_is(answer->entry, value) : !answer->entry);
    lfu_release(cache, answer->entry);
    *answer = (struct answer){0};
    return is_so;
}

static void never_called(void *context, lfu_status status, lfu_entry *entry)
{
    (void)context, (void)status, (void)entry;
    CHECK(false);
}

lfu_load *begin_load(const char *key)
{
    lfu_entry *entry;
    lfu_load *load;
    CHECK_EQ(lfu_load_begin(cache, STR(key), never_called, NULL, &entry, &load), LFU_MUST_LOAD);
    CHECK(load && !entry && !lfu_load_previous(load));
    return load;
}

lfu_load *begin_refresh(const char *key, const char *old_value)
{
    lfu_entry *entry;
    lfu_load *load;
    CHECK_OK(lfu_load_begin(cache, STR(key), never_called, NULL, &entry, &load));
    CHECK(load && entry_is(entry, old_value) && lfu_load_previous(load) == entry);
    lfu_release(cache, entry);
    return load;
}

void wait_for(const char *key, struct answer *answer)
{
    lfu_entry *entry;
    lfu_load *load;
    CHECK_EQ(lfu_load_begin(cache, STR(key), answer ? note_answer : NULL, answer, &entry, &load),
             LFU_PENDING);
    CHECK(!entry && !load);
}

bool begin_gives(const char *key, const char *value)
{
    lfu_entry *entry;
    lfu_load *load;
    CHECK_OK(lfu_load_begin(cache, STR(key), never_called, NULL, &entry, &load));
    bool is_so = !load && entry_is(entry, value);
    lfu_release(cache, entry);
    return is_so;
}

void finish_with(lfu_load *load, const char *value, const lfu_put_options *options)
{
    lfu_entry *entry;
    CHECK_OK(lfu_load_set(load, STR(value), options));
    CHECK_OK(lfu_load_finish(load, LFU_OK, &entry));
    CHECK(entry_is(entry, value));
    lfu_release(cache, entry);
}

static struct latch blocked = LATCH_INIT;

static void note_blocking(enum pause_point point)
{
    if (point == PAUSE_LOAD_JOINED)
        latch_raise(&blocked);
}

struct latch *watch_blocking(void)
{
    blocked.count = 0;
    pause_hook = note_blocking;
    return &blocked;
}
