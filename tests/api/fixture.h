/* What the tests of the public interface share. Each test is a process of its own, with one cache
 * whose allocator, clock and callbacks are watched. */
#ifndef LFU_TESTS_FIXTURE_H
#define LFU_TESTS_FIXTURE_H

#include "allocator.h"
#include "latch.h"

#include <criterion/criterion.h>
#include <lfu.h>
#include <string.h>

enum { POLICIES = 5, CAUSES = 5 };

struct watch {
    struct allocator allocator;
    _Atomic uint64_t now_ms, clock_reads;
    _Atomic uint64_t left[CAUSES], frees;
};

extern struct watch watch;
extern lfu_cache *cache;

/* A test that ends with close_cache, and fails if it hangs. */
#define TEST(suite, name)                                                                          \
    static void suite##_##name##_body(void);                                                       \
    Test(suite, name)                                                                              \
    {                                                                                              \
        run_test(suite##_##name##_body);                                                           \
    }                                                                                              \
    static void suite##_##name##_body(void)

void run_test(void (*body)(void));

/* Unlike Criterion's own assertions, these work on any thread and cost little in a long loop. */
#define CHECK(ok) ((ok) ? (void)0 : fail(__FILE__, __LINE__, "not so: %s", #ok))
#define CHECK_EQ(actual, expected) check_eq(__FILE__, __LINE__, #actual, actual, expected)
#define CHECK_OK(call) CHECK_EQ(call, LFU_OK)

__attribute__((format(printf, 3, 4))) _Noreturn void fail(const char *file, int line,
                                                          const char *format, ...);
void check_eq(const char *file, int line, const char *name, uint64_t actual, uint64_t expected);

/* Closes the open cache, if any, and opens one. The seed and callbacks that the configuration
 * leaves unset are filled in. */
#define OPEN(...) open_cache((lfu_config){.struct_size = sizeof(lfu_config), __VA_ARGS__})
void open_cache(lfu_config config);

/* Checks the invariants, destroys the cache, and checks that every block came back. */
void close_cache(void);

lfu_stats stats(void);

#define OPTIONS(...) (&(lfu_put_options){.struct_size = sizeof(lfu_put_options), __VA_ARGS__})

/* ---- Keys and values that are strings ---- */

#define STR(string) string, strlen(string)

void put(const char *key, const char *value);
lfu_status put_with(const char *key, const char *value, const lfu_put_options *options);
void use(const char *key, unsigned times);
lfu_entry *peek(const char *key);
uint64_t count_of(const char *key);
bool entry_is(const lfu_entry *entry, const char *value);

/* Whether the key has this value. Not a use. */
bool has(const char *key, const char *value);

/* Whether the cache holds just these keys, of one character each. */
bool holds_only(const char *keys);

/* A loader whose context is the value. */
lfu_status load_string(void *context, const void *key, size_t key_len, lfu_load *load);

/* ---- Keys and values that are numbers ---- */

#define NUM(number) &(uint64_t){number}, sizeof(uint64_t)

/* Puts each key from `first` up to but excluding `end`, with itself as the value. */
void fill(uint64_t first, uint64_t end);

/* A get of a key that `fill` may have put. */
bool hit(uint64_t key);

uint64_t key_number(const lfu_entry *entry);
uint64_t value_number(const lfu_entry *entry);

/* The first key of the shard that is at least `from`. */
uint64_t key_in_shard(unsigned shard, uint64_t from);

uint64_t next_random(uint64_t *state);

/* ---- Threads ---- */

pthread_t start(void *(*run)(void *), void *argument);
void join(pthread_t thread);

/* Runs up to 64 threads, numbered from 0, from a common start to their end. */
void in_parallel(unsigned threads, void (*run)(unsigned number));

#endif
