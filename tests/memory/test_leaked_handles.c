/* The count of an entry's holders saturates, so that leaked handles leak the entry and never free
 * it under a holder. Billions of handles would take too long, so the test sets the count. */
#include "bound.h"

#include "store/entry.h"

#include <stdlib.h>

#define SATURATED (UINT32_C(1) << 31)

enum { WAYS = 7, HANDLES = 8 };

static lfu_entry *take_handle(unsigned way)
{
    static char unused[] = "unused";
    lfu_entry *entry = NULL;
    size_t found;
    switch (way) {
    case 0:
        CHECK_OK(lfu_acquire(cache, STR("key"), &entry));
        break;
    case 1:
        CHECK_OK(lfu_peek(cache, STR("key"), &entry));
        break;
    case 2:
        CHECK_EQ(lfu_acquire_many(cache, &(lfu_key){STR("key")}, 1, &entry), 1);
        break;
    case 3:
        CHECK_OK(lfu_get_or_load(cache, STR("key"), load_string, unused, &entry));
        break;
    case 4:
        CHECK_OK(lfu_hottest(cache, &entry, 1, &found));
        break;
    case 5:
        CHECK_OK(lfu_remove(cache, STR("key"), &entry));
        break;
    default:
        CHECK_OK(lfu_put_with(cache, STR("key"), STR("other"), NULL, &entry));
    }
    CHECK(entry_is(entry, "value"));
    return entry;
}

/* The entry is leaked on purpose, so its count is put back for the fixture's check of the blocks.
 */
static void forgive_leak(lfu_entry *entry)
{
    entry->holders = 1;
    lfu_release(cache, entry);
}

static lfu_entry *open_with_holders(size_t max_entries, uint32_t holders)
{
    OPEN(.max_entries = max_entries);
    put("key", "value");
    lfu_entry *entry = peek("key");
    entry->holders = holders;
    return entry;
}

/* Reads take the mutex in the smaller of the two caches, and do not in the larger. */
TEST(leaked_handles, never_wrap_the_count)
{
    for (unsigned run = 0; run < 2 * WAYS; run++) {
        unsigned way = run / 2;
        lfu_entry *entry = open_with_holders(run % 2 ? 1000 : 10, UINT32_MAX);
        for (int i = 0; i < (way < 5 ? HANDLES : 1); i++) {
            CHECK(take_handle(way) == entry);
            uint32_t holders = entry->holders;
            if (holders < SATURATED)
                fail(__FILE__, __LINE__, "the count is %u after way %u", holders, way);
        }
        lfu_clear(cache);
        lfu_maintain(cache);
        CHECK(entry_is(entry, "value"));
        forgive_leak(entry);
    }
}

TEST(leaked_handles, a_count_that_saturated_stays_so)
{
    for (unsigned run = 0; run < 2; run++) {
        lfu_entry *entry = open_with_holders(run ? 1000 : 10, SATURATED - 2);
        for (int i = 0; i < HANDLES; i++)
            take_handle(0);
        lfu_clear(cache);
        for (int i = 0; i < 4 * HANDLES; i++)
            lfu_release(cache, entry);
        CHECK(entry->holders >= SATURATED && watch.frees == 0);
        forgive_leak(entry);
    }
}
