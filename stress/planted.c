/* These scenarios show that the sanitizers see into the cache's own pages. Each plants a fault in a
 * child process and reads its report, and runs the same steps without the fault. */
#include "harness.h"

#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/sanitizer.h"
#include "base/tuning.h"
#include "internals.h"

#if SANITIZING_THREADS || SANITIZING_ADDRESSES

enum { KEYS = 64, TIMEOUT_SECONDS = 60 };

enum fault { NO_FAULT, FREED_TO_SLAB, FREED_TO_BIN, DROPPED_POINTERS };

static lfu_cache *cache;
static int output;
static _Atomic(lfu_entry *) found;
static atomic_bool is_freed;

/* Each value is the only pointer to a block from malloc. */
static void fill(void *unused)
{
    (void)unused;
    for (uint32_t key = 0; key < KEYS; key++) {
        void *pointer = malloc(1);
        CHECK_EQ(lfu_put(cache, &key, sizeof key, &pointer, sizeof pointer), LFU_OK);
        lfu_entry *entry;
        CHECK_EQ(lfu_peek(cache, &key, sizeof key, &entry), LFU_OK);
        CHECK(internals_is_in_pages(entry));
        lfu_release(cache, entry);
    }
}

/* On a thread of its own, so that no copy of a pointer stays on a live stack. */
static void open_and_fill(void)
{
    CHECK(dup2(output, STDERR_FILENO) >= 0);
    tuning.pages_from = 1;
    CHECK_EQ(lfu_create((size_t)100 * KEYS, &cache), LFU_OK);
    struct thread filler;
    thread_start(&filler, 1, fill, NULL);
    thread_join(&filler);
}

static void read_late(void *value, const lfu_entry *entry)
{
    const void *const volatile *bytes = lfu_entry_value(entry, NULL);
    STORE(found, (lfu_entry *)(uintptr_t)entry); /* NOLINT(performance-no-int-to-ptr) */
    while (!LOAD(is_freed))
        sleep_us(100);
    *(const void **)value = *bytes;
}

static void view_first_key(void *value)
{
    CHECK_EQ(lfu_view(cache, &(uint32_t){0}, sizeof(uint32_t), read_late, value), LFU_OK);
}

static void free_under_reader(const struct run *run, const void *detail)
{
    (void)run;
    enum fault fault = *(const enum fault *)detail;
    open_and_fill();
    /* This thread now has bins. */
    CHECK_EQ(lfu_put(cache, "", 0, "", 0), LFU_OK);
    const void *value;
    struct thread reader;
    thread_start(&reader, 1, view_first_key, (void *)&value);
    while (!LOAD(found))
        sleep_us(100);

    if (fault == NO_FAULT) {
        CHECK_EQ(lfu_remove(cache, &(uint32_t){0}, sizeof(uint32_t), NULL), LFU_OK);
        while (lfu_maintain_some(cache, KEYS))
            continue;
    } else {
        internals_free_early(cache, LOAD(found), fault == FREED_TO_BIN);
    }
    STORE(is_freed, true);
    thread_join(&reader);
    _exit(0);
}

/* The child must fail with this text in its report, or pass if that is NULL. */
static void expect(const struct run *run, void (*child)(const struct run *, const void *),
                   enum fault fault, const char *report)
{
    output = memfd_create("report", 0);
    CHECK(output >= 0);
    const char *failure =
        supervise(&(struct scenario){.execute = child, .detail = &fault}, run, TIMEOUT_SECONDS);
    char text[1024] = "";
    CHECK(pread(output, text, sizeof text - 1, 0) >= 0);
    close(output);
    if (report ? !failure || !strstr(text, report) : failure != NULL)
        FAIL("fault %d should report %s, but printed:\n%s", (int)fault, report ? report : "nothing",
             text);
    heartbeat();
}

static void early_free(const struct run *run, const void *report)
{
    expect(run, free_under_reader, NO_FAULT, NULL);
    expect(run, free_under_reader, FREED_TO_SLAB, report);
    expect(run, free_under_reader, FREED_TO_BIN, report);
}

#endif
#if SANITIZING_ADDRESSES

/* The leak check runs as the process exits, with the cache still open. */
static void keep_pointers(const struct run *run, const void *detail)
{
    (void)run;
    open_and_fill();
    for (uint32_t key = 0; *(const enum fault *)detail && key < KEYS / 2; key++)
        CHECK_EQ(lfu_remove(cache, &key, sizeof key, NULL), LFU_OK);
    lfu_maintain(cache);
}

static void leaks(const struct run *run, const void *unused)
{
    (void)unused;
    expect(run, keep_pointers, NO_FAULT, NULL);
    expect(run, keep_pointers, DROPPED_POINTERS, "detected memory leaks");
}

#endif

const struct scenario planted_scenarios[] = {
#if SANITIZING_THREADS || SANITIZING_ADDRESSES
    {"early-free", "a block in a slab that is freed under a reader is reported", early_free,
     SANITIZING_THREADS ? "data race" : "use-after-poison", FIXED},
#endif
#if SANITIZING_ADDRESSES
    {"leaks", "a pointer in a slab is no leak while its value lives, and is one after", leaks, NULL,
     FIXED},
#endif
    {0},
};
