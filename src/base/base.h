/* What every module shares: linkage, hints to the compiler, and single-writer counters. */
#ifndef LFU_BASE_H
#define LFU_BASE_H

#include <assert.h>
#include <stdalign.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* The installed library is compiled as one unit with every internal function static, so that calls
 * inline across modules and the static library defines no name outside lfu_. */
#ifdef LFU_TESTING
#include "base/schedule.h"
#define INTERNAL
#else
#define INTERNAL static
#define SCHEDULE_IS_ON false
#endif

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
#define SANITIZING_ADDRESSES 1
#else
#define SANITIZING_ADDRESSES 0
#endif

#define INLINE static inline __attribute__((always_inline, unused))
/* FLATTEN pulls all that a function calls into it, up to the functions marked NOINLINE or COLD.
 * With a sanitizer's checks in them, such functions take minutes to compile. */
#if SANITIZING_THREADS || SANITIZING_ADDRESSES
#define FLATTEN
#else
#define FLATTEN __attribute__((flatten))
#endif
#define NOINLINE __attribute__((noinline))
#define COLD __attribute__((noinline, cold))
#define LIKELY(condition) __builtin_expect(!!(condition), 1)
#define UNLIKELY(condition) __builtin_expect(!!(condition), 0)

/* glibc reaches initial-exec variables without a call, and keeps a little room for them after
 * dlopen. The static library must not ask for that: it would put all the thread-local data of a
 * plugin that links it in that room. In a program, the linker removes the call by itself. */
#if defined(__GLIBC__) && defined(LFU_SHARED)
#define THREAD_LOCAL _Thread_local __attribute__((tls_model("initial-exec")))
#else
#define THREAD_LOCAL _Thread_local
#endif

/* For a mutex that is held for less time than a sleep and a wake-up take: a waiter spins first. */
#ifdef __GLIBC__
#define SPINNING_MUTEX PTHREAD_ADAPTIVE_MUTEX_INITIALIZER_NP
#else
#define SPINNING_MUTEX PTHREAD_MUTEX_INITIALIZER
#endif

enum { CACHE_LINE = 64 };

/* Each evaluates its arguments twice. */
#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))

#define LOAD_RELAXED(object) atomic_load_explicit(object, memory_order_relaxed)
#define LOAD_ACQUIRE(object) atomic_load_explicit(object, memory_order_acquire)
#define STORE_RELAXED(object, value) atomic_store_explicit(object, value, memory_order_relaxed)
#define STORE_RELEASE(object, value) atomic_store_explicit(object, value, memory_order_release)

/* Fetches a line ready to be written. Compilers emit this instruction only for newer processors,
 * though the older ones of x86-64 ignore it. */
INLINE void prefetch_to_write(const void *address)
{
#if defined(__x86_64__) && defined(__clang__)
    /* Clang rejects an address as an operand, which saves gcc an instruction. */
    __asm__ volatile("prefetchw (%0)" : : "r"(address));
#elif defined(__x86_64__)
    __asm__ volatile("prefetchw %a0" : : "p"(address));
#else
    __builtin_prefetch(address, 1);
#endif
}

/* For a size that is a constant. */
INLINE void prefetch_lines_to_write(const void *start, size_t size)
{
#pragma GCC unroll 16
    for (size_t at = 0; at < size; at += CACHE_LINE)
        prefetch_to_write((const char *)start + at);
}

/* The address need not be valid, and the offset is taken modulo SIZE_MAX + 1. */
INLINE void prefetch_at(const void *address, size_t offset)
{
    /* NOLINTNEXTLINE(performance-no-int-to-ptr): arithmetic on such a pointer is undefined. */
    __builtin_prefetch((const void *)((uintptr_t)address + offset));
}

/* The position of the highest set bit. The number is not 0. */
INLINE unsigned log2_floor(uint64_t number)
{
    return 63 ^ (unsigned)__builtin_clzll(number);
}

INLINE size_t round_up(size_t number, size_t unit)
{
    return (number + unit - 1) / unit * unit;
}

/* a - b, or 0 if that would be negative. */
INLINE uint64_t excess(uint64_t a, uint64_t b)
{
    return a > b ? a - b : 0;
}

/* Adds to a counter that any thread may read but only one at a time writes. */
INLINE void counter_add(_Atomic uint64_t *counter, uint64_t amount)
{
    STORE_RELAXED(counter, LOAD_RELAXED(counter) + amount);
}

#endif
