/* Answers recorded from the Rust crates cache-mod and cache-rs. A line is a call, then " = " and
 * its answer, if it has one. */
#include "fixture.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

enum { LINE = 4096 };

static char evicted[LINE];

static void list_eviction(void *context, const lfu_entry *entry, lfu_cause cause)
{
    (void)context;
    size_t len = strlen(evicted);
    if (cause == LFU_EVICTED)
        snprintf(evicted + len, LINE - len, "%s%" PRIu64, len ? "," : "", key_number(entry));
}

/* Makes the call and writes its answer, unless that is "none". */
static void answer(char *call, unsigned max_shards, char out[LINE])
{
    char *rest = call + strcspn(call, " ");
    if (*rest)
        *rest++ = '\0';
    uint64_t a = strtoull(rest, &rest, 10);
    uint64_t b = strtoull(rest, &rest, 10);
    uint64_t c = strtoull(rest, &rest, 10);
    lfu_entry *entry = NULL;
    evicted[0] = '\0';

    if (!strcmp(call, "new")) {
        OPEN(.max_entries = a, .max_size = b, .max_shards = max_shards, .on_remove = list_eviction);
    } else if (!strcmp(call, "put")) {
        CHECK_OK(lfu_put_with(cache, NUM(a), NUM(b), NULL, &entry));
    } else if (!strcmp(call, "add")) {
        CHECK_OK(lfu_put_with(cache, NUM(a), NUM(b), OPTIONS(.size = c, .if_absent = true), NULL));
        memcpy(out, evicted, LINE);
    } else if (!strcmp(call, "get")) {
        if (lfu_get(cache, NUM(a), &b, sizeof b, NULL) == LFU_OK)
            snprintf(out, LINE, "%" PRIu64, b);
    } else if (!strcmp(call, "peek")) {
        lfu_peek(cache, NUM(a), &entry);
    } else if (!strcmp(call, "remove")) {
        lfu_remove(cache, NUM(a), &entry);
    } else if (!strcmp(call, "contains")) {
        snprintf(out, LINE, "%d", lfu_contains(cache, NUM(a)));
    } else if (!strcmp(call, "len")) {
        snprintf(out, LINE, "%zu", lfu_len(cache));
    } else if (!strcmp(call, "size")) {
        snprintf(out, LINE, "%" PRIu64, lfu_size(cache));
    } else {
        CHECK(!strcmp(call, "clear"));
        lfu_clear(cache);
    }
    if (entry)
        snprintf(out, LINE, "%" PRIu64, value_number(entry));
    lfu_release(cache, entry);
}

static void replay(const char *name, unsigned max_shards)
{
    const char *folder = getenv("LFU_TEST_DATA");
    if (!folder || !*folder)
        cr_skip_test("LFU_TEST_DATA does not name a folder with vectors/%s", name);
    char path[LINE], line[LINE], out[LINE];
    snprintf(path, sizeof path, "%s/vectors/%s", folder, name);
    FILE *file = fopen(path, "r");
    if (!file)
        fail(__FILE__, __LINE__, "cannot open %s", path);

    int number = 0;
    while (fgets(line, sizeof line, file)) {
        number++;
        line[strcspn(line, "\n")] = out[0] = '\0';
        const char *equals = strstr(line, "= "), *expected = equals ? equals + 2 : "-";
        answer(line, max_shards, out);
        if (strcmp(out[0] ? out : "-", expected) != 0)
            fail(path, number, "%s gives \"%s\", not \"%s\"", line, out, expected);
    }
    CHECK(number > 0 && feof(file));
    fclose(file);
}

TEST(vectors, cache_mod)
{
    replay("cache-mod.txt", 0);
}

TEST(vectors, cache_rs)
{
    replay("cache-rs.txt", 1);
}
