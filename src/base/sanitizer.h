/* Tells the sanitizers what they cannot see for themselves. Nothing here hides a report: a block
 * that is freed or reused too early is still caught. */
#ifndef LFU_SANITIZER_H
#define LFU_SANITIZER_H

#include "base/base.h"

#include <string.h>

#ifdef __has_feature
#define SANITIZER_FEATURE(name) __has_feature(name)
#else
#define SANITIZER_FEATURE(name) 0
#endif

#if defined(__SANITIZE_THREAD__) || SANITIZER_FEATURE(thread_sanitizer)
#define SANITIZING_THREADS 1
#else
#define SANITIZING_THREADS 0
#endif

#if defined(__SANITIZE_ADDRESS__) || SANITIZER_FEATURE(address_sanitizer)
#include <sanitizer/asan_interface.h>
#else
#define ASAN_POISON_MEMORY_REGION(address, size) ((void)(address), (void)(size))
#define ASAN_UNPOISON_MEMORY_REGION(address, size) ((void)(address), (void)(size))
#endif

/* Null unless the program has ThreadSanitizer's runtime. */
extern void __tsan_acquire(void *address) __attribute__((weak));
extern void __tsan_release(void *address) __attribute__((weak));

/* Whether the program runs under ThreadSanitizer while this library was built without it. It then
 * sees our mutexes, copies and frees, but none of our atomics. */
INLINE bool sanitizer_is_blind(void)
{
    return !SANITIZING_THREADS && UNLIKELY(__tsan_acquire != NULL);
}

/* Marks a block that is kept for reuse as though it were freed. ThreadSanitizer reports a late
 * reader against the write. */
INLINE void sanitizer_poison(void *block, size_t size)
{
    if (SANITIZING_THREADS)
        memset(block, 0xdd, size);
    ASAN_POISON_MEMORY_REGION(block, size);
}

INLINE void sanitizer_unpoison(void *block, size_t size)
{
    ASAN_UNPOISON_MEMORY_REGION(block, size);
}

#endif
