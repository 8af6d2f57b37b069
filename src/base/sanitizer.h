/* Tells the sanitizers what they cannot see for themselves. Nothing here hides a report: a block
 * that is freed or reused too early is still caught. */
#ifndef LFU_SANITIZER_H
#define LFU_SANITIZER_H

#include "base/base.h"

#include <string.h>

#if SANITIZING_ADDRESSES
#include <sanitizer/asan_interface.h>
#include <sanitizer/lsan_interface.h>
#else
#define ASAN_POISON_MEMORY_REGION(address, size) ((void)(address), (void)(size))
#define ASAN_UNPOISON_MEMORY_REGION(address, size) ((void)(address), (void)(size))
#endif

#ifdef LFU_NO_WEAK_UNDEFINED
/* The linker refuses names that may stay undefined, as macOS's does. The library then cannot find
 * a sanitizer that only the program was built with. */
#define __tsan_acquire(address) ((void)(address))
#define __tsan_release(address) ((void)(address))
#define PROGRAM_HAS(function) false
#else
/* Null unless the program has ThreadSanitizer's runtime. */
extern void __tsan_acquire(void *address) __attribute__((weak));
extern void __tsan_release(void *address) __attribute__((weak));
#if !SANITIZING_ADDRESSES
/* Null unless the program has the runtime of AddressSanitizer or LeakSanitizer. */
extern void __lsan_do_leak_check(void) __attribute__((weak));
#endif
#define PROGRAM_HAS(function) ((function) != NULL)
#endif

/* Whether the program runs under ThreadSanitizer while this library was built without it. It then
 * sees our mutexes, copies and frees, but none of our atomics. */
INLINE bool sanitizer_is_blind(void)
{
    return !SANITIZING_THREADS && UNLIKELY(PROGRAM_HAS(__tsan_acquire));
}

/* Whether the program has a sanitizer that this build cannot tell about pages of its own. Only
 * blocks from malloc are then checked. */
INLINE bool sanitizer_needs_malloc(void)
{
#if !SANITIZING_ADDRESSES
    if (PROGRAM_HAS(__lsan_do_leak_check))
        return true;
#endif
    return sanitizer_is_blind();
}

/* A new mapping has no block in it yet, and the leak checker must search it for the pointers that
 * users keep in their values. */
INLINE void sanitizer_note_mapped(void *start, size_t size)
{
    ASAN_POISON_MEMORY_REGION(start, size);
#if SANITIZING_ADDRESSES
    __lsan_register_root_region(start, size);
#endif
}

INLINE void sanitizer_note_unmapped(void *start, size_t size)
{
    ASAN_UNPOISON_MEMORY_REGION(start, size);
#if SANITIZING_ADDRESSES
    __lsan_unregister_root_region(start, size);
#endif
}

/* Marks a block that is kept for reuse as though it were freed. ThreadSanitizer reports a late
 * reader against the write, and in any test build that reader gets wrong answers. */
INLINE void sanitizer_poison(void *block, size_t size)
{
#if SANITIZING_THREADS || defined(LFU_TESTING)
    memset(block, 0xdd, size);
#endif
    ASAN_POISON_MEMORY_REGION(block, size);
}

INLINE void sanitizer_unpoison(void *block, size_t size)
{
    ASAN_UNPOISON_MEMORY_REGION(block, size);
}

#endif
