#include "setting.h"

#include <dirent.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

static size_t visit_names(const char *path, int (*visit)(const char *name))
{
    DIR *folder = opendir(path);
    CHECK(folder);
    size_t count = 0;
    for (const struct dirent *each; (each = readdir(folder));) {
        if (strcmp(each->d_name, ".") == 0 || strcmp(each->d_name, "..") == 0)
            continue;
        count++;
        CHECK(!visit || strcmp(each->d_name, PATH) == 0 || visit(each->d_name) == 0);
    }
    closedir(folder);
    return count;
}

size_t files_in_folder(void)
{
    return visit_names(".", NULL);
}

void remove_other_files(void)
{
    visit_names(".", remove);
}

void run_in_folder(void (*body)(void))
{
    const char *parent = getenv("TMPDIR");
    char folder[PATH_MAX];
    snprintf(folder, sizeof folder, "%s/lfu-test-XXXXXX", parent && *parent ? parent : "/tmp");
    CHECK(mkdtemp(folder) && chdir(folder) == 0 && getcwd(folder, sizeof folder));
    size_t descriptors = visit_names("/proc/self/fd", NULL);
    body();
    os = (struct system){0};
    /* Criterion's own connection may come and go. A leak in a loop shows all the same. */
    CHECK(visit_names("/proc/self/fd", NULL) <= descriptors + 2);
    remove_other_files();
    remove(PATH);
    CHECK(rmdir(folder) == 0);
}

static void note_removal(void *context, const lfu_entry *entry, lfu_cause cause)
{
    (void)context, (void)entry;
    watch.left[cause]++;
}

static uint64_t tell_time(void *context)
{
    (void)context;
    watch.clock_reads++;
    return watch.now_ms;
}

void start_cache(lfu_config config, bool watches_allocator)
{
    static uint64_t seeds;
    close_cache();
    memset(&watch, 0, sizeof watch);
    config.context = &watch;
    config.seed = config.seed ? config.seed : ++seeds;
    config.on_remove = note_removal;
    config.clock_ms = tell_time;
    config.alloc = watches_allocator ? allocator_alloc : NULL;
    config.dealloc = watches_allocator ? allocator_dealloc : NULL;
    CHECK_OK(lfu_create_with(&config, &cache));
}

size_t save(void)
{
    size_t saved;
    CHECK_OK(lfu_save(cache, PATH, &saved));
    return saved;
}

size_t restore(void)
{
    lfu_stats before = stats();
    size_t restored;
    CHECK_OK(lfu_restore(cache, PATH, &restored));
    lfu_stats after = stats();
    CHECK_EQ(after.inserts - before.inserts, restored);
    CHECK_EQ(after.evictions, before.evictions);
    CHECK_EQ(after.replacements, before.replacements);
    CHECK_EQ(after.hits + after.misses + after.refusals,
             before.hits + before.misses + before.refusals);
    return restored;
}

void check_refused(lfu_status expected)
{
    lfu_stats before = stats();
    size_t restored = 1;
    CHECK_EQ(lfu_restore(cache, PATH, &restored), expected);
    CHECK_EQ(restored, 0);
    lfu_stats after = stats();
    after.memory = before.memory;
    CHECK(memcmp(&after.hits, &before.hits, sizeof after - offsetof(lfu_stats, hits)) == 0);
}

static bool add_to_hash(void *sum, const lfu_entry *entry)
{
    size_t key_len, value_len;
    const void *key = lfu_entry_key(entry, &key_len);
    const void *value = lfu_entry_value(entry, &value_len);
    *(uint64_t *)sum += XXH3_64bits_withSeed(value, value_len, XXH3_64bits(key, key_len));
    return true;
}

uint64_t contents(void)
{
    uint64_t sum = 0;
    CHECK_OK(lfu_for_each(cache, add_to_hash, &sum));
    return sum;
}

struct bytes read_file(const char *path)
{
    FILE *file = fopen(path, "rb");
    CHECK(file);
    struct bytes bytes = {0};
    char buffer[1 << 16];
    for (size_t got; (got = fread(buffer, 1, sizeof buffer, file));)
        append(&bytes, buffer, got);
    fclose(file);
    return bytes;
}

void write_file(const char *path, struct bytes bytes)
{
    remove(path);
    FILE *file = fopen(path, "wb");
    CHECK(file && fwrite(bytes.data, 1, bytes.len, file) == bytes.len && fclose(file) == 0);
}

bool file_is(const char *path, struct bytes bytes)
{
    struct bytes found = read_file(path);
    bool is_same =
        found.len && found.len == bytes.len && memcmp(found.data, bytes.data, bytes.len) == 0;
    free(found.data);
    return is_same;
}
