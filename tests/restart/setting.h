/* This header has what the tests of restarts add to the fixture of tests/api. Each test works in an
 * empty folder of its own, on caches that have no on_free. */
#ifndef LFU_TESTS_SETTING_H
#define LFU_TESTS_SETTING_H

#include "fixture.h"
#include "forge.h"
#include "system.h"

#define PATH "cache.lfu"

#define FILE_TEST(suite, name)                                                                     \
    static void suite##_##name##_in_folder(void);                                                  \
    TEST(suite, name)                                                                              \
    {                                                                                              \
        run_in_folder(suite##_##name##_in_folder);                                                 \
    }                                                                                              \
    static void suite##_##name##_in_folder(void)

/* Also checks that the test leaves no descriptor open. */
void run_in_folder(void (*body)(void));

#define EACH_POLICY(policy) for (lfu_policy policy = 0; (int)(policy) < POLICIES; (policy)++)

/* As OPEN. Each cache has another seed, unless one is given. */
#define START(...) start_cache((lfu_config){.struct_size = sizeof(lfu_config), __VA_ARGS__}, true)
#define START_WITH_OWN_PAGES(...)                                                                  \
    start_cache((lfu_config){.struct_size = sizeof(lfu_config), __VA_ARGS__}, false)
void start_cache(lfu_config config, bool watches_allocator);

/* These must succeed, on PATH, and return how many entries they dealt with. */
size_t save(void);
size_t restore(void);

/* Checks that a restore from PATH gives this status and changes nothing. */
void check_refused(lfu_status expected);

/* A hash of the cache's keys and values, in no order. */
uint64_t contents(void);

struct bytes read_file(const char *path);
void write_file(const char *path, struct bytes bytes);
bool file_is(const char *path, struct bytes bytes);

/* Counts the names in the folder. */
size_t files_in_folder(void);

/* Removes all of them but PATH. */
void remove_other_files(void);

#endif
