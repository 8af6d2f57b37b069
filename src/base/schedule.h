/* This header lets the schedule explorer (docs/explorer.md) decide which thread runs next.
 *
 * base.h includes it in the testing build alone. It redefines the standard names of the atomic,
 * mutex, condition variable and epoch operations, so that each is first a scheduling point. With no
 * explorer running, that costs one branch. An operator applied to an _Atomic object, as in
 * `flag = true`, is not a point. */
#ifndef LFU_SCHEDULE_H
#define LFU_SCHEDULE_H

/* These come first, so that their own declarations and inline functions keep the real names. */
#include <ck_epoch.h>
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <time.h>

/* `site` names the operation and its place in the source. A null `object` stands for any. */
struct schedule_hooks {
    /* The caller is about to read or write the object. Other threads may run first. */
    void (*point)(const volatile void *object, bool writes, const char *site);

    /* Blocks until a wake on the object, and then returns true. A wait that may time out can also
     * return false, once another thread has moved or if none can. */
    bool (*wait)(const void *object, bool may_time_out, const char *site);
    void (*wake)(const void *object, bool all);
};

/* NULL unless an explorer is running, which it does on one thread at a time. */
extern const struct schedule_hooks *schedule_hooks;

/* Runs the calling thread's key destructors, as its exit would. */
void schedule_run_destructors(void);

/* What the macros below call while an explorer is running. */
int schedule_lock(pthread_mutex_t *mutex, const char *site);
int schedule_trylock(pthread_mutex_t *mutex, const char *site);
int schedule_unlock(pthread_mutex_t *mutex, const char *site);
int schedule_cond_wait(pthread_cond_t *cond, pthread_mutex_t *mutex, bool timed, const char *site);
int schedule_cond_wake(pthread_cond_t *cond, bool all, const char *site);
int schedule_once(pthread_once_t *once, void (*function)(void), const char *site);
int schedule_yield(const char *site);
void schedule_epoch_wait(ck_epoch_t *epoch, ck_epoch_record_t *reader, void *unused);
bool schedule_epoch_end(ck_epoch_record_t *record, ck_epoch_section_t *section, const char *site);

/* This one is always called, since a key outlives any one schedule. */
int schedule_key_create(pthread_key_t *key, void (*destructor)(void *));

#define SCHEDULE_QUOTE(text) #text
#define SCHEDULE_TEXT(macro) SCHEDULE_QUOTE(macro)
#define SCHEDULE_SITE(name) name " at " __FILE__ ":" SCHEDULE_TEXT(__LINE__)
#define SCHEDULE_IS_ON __builtin_expect(schedule_hooks != NULL, 0)
#define SCHEDULE_POINT(object, writes, name)                                                       \
    (SCHEDULE_IS_ON ? schedule_hooks->point(object, writes, SCHEDULE_SITE(name)) : (void)0)

/* ---- Atomics ---- */

#ifdef __clang__
#define SCHEDULE_BUILTIN(name) __c11_atomic_##name
#define SCHEDULE_BUILTIN_N(name) __c11_atomic_##name
#define SCHEDULE_CAS_strong __c11_atomic_compare_exchange_strong
#define SCHEDULE_CAS_weak __c11_atomic_compare_exchange_weak
#define SCHEDULE_FLAG(flag) (&(flag)->_Value)
#else
#define SCHEDULE_BUILTIN(name) __atomic_##name
#define SCHEDULE_BUILTIN_N(name) __atomic_##name##_n
#define SCHEDULE_CAS_strong(at, old, new, ...)                                                     \
    __atomic_compare_exchange_n(at, old, new, false, __VA_ARGS__)
#define SCHEDULE_CAS_weak(at, old, new, ...)                                                       \
    __atomic_compare_exchange_n(at, old, new, true, __VA_ARGS__)
#define SCHEDULE_FLAG(flag) ((volatile atomic_bool *)(flag))
#endif

/* The operands are evaluated before the point, since they may hold atomic operations of their own.
 * `id` keeps the names of nested operations' variables apart. */
#define SCHEDULE_TYPE(at) __typeof__(SCHEDULE_BUILTIN_N(load)(at, memory_order_relaxed))
#define SCHEDULE_LOAD_AS(id, object, order)                                                        \
    __extension__({                                                                                \
        __auto_type at_##id = (object);                                                            \
        SCHEDULE_POINT(at_##id, false, "load");                                                    \
        SCHEDULE_BUILTIN_N(load)(at_##id, order);                                                  \
    })
#define SCHEDULE_WRITE_AS(id, name, builtin, object, value, ...)                                   \
    __extension__({                                                                                \
        __auto_type at_##id = (object);                                                            \
        SCHEDULE_TYPE(at_##id) value_##id = (SCHEDULE_TYPE(at_##id))(value);                       \
        SCHEDULE_POINT(at_##id, true, name);                                                       \
        builtin(at_##id, value_##id, __VA_ARGS__);                                                 \
    })
#define SCHEDULE_CAS_AS(id, strength, object, expected, value, success, failure)                   \
    __extension__({                                                                                \
        __auto_type at_##id = (object);                                                            \
        SCHEDULE_TYPE(at_##id) value_##id = (value);                                               \
        SCHEDULE_POINT(at_##id, true, "compare_exchange");                                         \
        SCHEDULE_CAS_##strength(at_##id, expected, value_##id, success, failure);                  \
    })
#define SCHEDULE_EXPAND(macro, ...) macro(__VA_ARGS__)
#define SCHEDULE_LOAD(...) SCHEDULE_EXPAND(SCHEDULE_LOAD_AS, __COUNTER__, __VA_ARGS__)
#define SCHEDULE_WRITE(...) SCHEDULE_EXPAND(SCHEDULE_WRITE_AS, __COUNTER__, __VA_ARGS__)
#define SCHEDULE_CAS(...) SCHEDULE_EXPAND(SCHEDULE_CAS_AS, __COUNTER__, __VA_ARGS__)
#define SCHEDULE_FETCH(name, ...) SCHEDULE_WRITE(#name, SCHEDULE_BUILTIN(name), __VA_ARGS__)

#undef atomic_init
#undef atomic_load_explicit
#undef atomic_store_explicit
#undef atomic_exchange_explicit
#undef atomic_compare_exchange_strong_explicit
#undef atomic_compare_exchange_weak_explicit
#undef atomic_fetch_add_explicit
#undef atomic_fetch_sub_explicit
#undef atomic_fetch_and_explicit
#undef atomic_fetch_or_explicit
#undef atomic_fetch_xor_explicit
#undef atomic_flag_test_and_set_explicit
#undef atomic_flag_clear_explicit
#undef atomic_load
#undef atomic_store
#undef atomic_exchange
#undef atomic_compare_exchange_strong
#undef atomic_compare_exchange_weak
#undef atomic_fetch_add
#undef atomic_fetch_sub
#undef atomic_fetch_and
#undef atomic_fetch_or
#undef atomic_fetch_xor
#undef atomic_flag_test_and_set
#undef atomic_flag_clear

/* Not a point, since no other thread can have the object yet. */
#define atomic_init(object, value) SCHEDULE_BUILTIN_N(store)(object, value, memory_order_relaxed)
#define atomic_load_explicit(...) SCHEDULE_LOAD(__VA_ARGS__)
#define atomic_store_explicit(...) SCHEDULE_WRITE("store", SCHEDULE_BUILTIN_N(store), __VA_ARGS__)
#define atomic_exchange_explicit(...)                                                              \
    SCHEDULE_WRITE("exchange", SCHEDULE_BUILTIN_N(exchange), __VA_ARGS__)
#define atomic_compare_exchange_strong_explicit(...) SCHEDULE_CAS(strong, __VA_ARGS__)
#define atomic_compare_exchange_weak_explicit(...) SCHEDULE_CAS(weak, __VA_ARGS__)
#define atomic_fetch_add_explicit(...) SCHEDULE_FETCH(fetch_add, __VA_ARGS__)
#define atomic_fetch_sub_explicit(...) SCHEDULE_FETCH(fetch_sub, __VA_ARGS__)
#define atomic_fetch_and_explicit(...) SCHEDULE_FETCH(fetch_and, __VA_ARGS__)
#define atomic_fetch_or_explicit(...) SCHEDULE_FETCH(fetch_or, __VA_ARGS__)
#define atomic_fetch_xor_explicit(...) SCHEDULE_FETCH(fetch_xor, __VA_ARGS__)
#define atomic_flag_test_and_set_explicit(flag, order)                                             \
    atomic_exchange_explicit(SCHEDULE_FLAG(flag), true, order)
#define atomic_flag_clear_explicit(flag, order)                                                    \
    atomic_store_explicit(SCHEDULE_FLAG(flag), false, order)
#define atomic_load(...) atomic_load_explicit(__VA_ARGS__, memory_order_seq_cst)
#define atomic_store(...) atomic_store_explicit(__VA_ARGS__, memory_order_seq_cst)
#define atomic_exchange(...) atomic_exchange_explicit(__VA_ARGS__, memory_order_seq_cst)
#define atomic_compare_exchange_strong(...)                                                        \
    atomic_compare_exchange_strong_explicit(__VA_ARGS__, memory_order_seq_cst, memory_order_seq_cst)
#define atomic_compare_exchange_weak(...)                                                          \
    atomic_compare_exchange_weak_explicit(__VA_ARGS__, memory_order_seq_cst, memory_order_seq_cst)
#define atomic_fetch_add(...) atomic_fetch_add_explicit(__VA_ARGS__, memory_order_seq_cst)
#define atomic_fetch_sub(...) atomic_fetch_sub_explicit(__VA_ARGS__, memory_order_seq_cst)
#define atomic_fetch_and(...) atomic_fetch_and_explicit(__VA_ARGS__, memory_order_seq_cst)
#define atomic_fetch_or(...) atomic_fetch_or_explicit(__VA_ARGS__, memory_order_seq_cst)
#define atomic_fetch_xor(...) atomic_fetch_xor_explicit(__VA_ARGS__, memory_order_seq_cst)
#define atomic_flag_test_and_set(...)                                                              \
    atomic_flag_test_and_set_explicit(__VA_ARGS__, memory_order_seq_cst)
#define atomic_flag_clear(...) atomic_flag_clear_explicit(__VA_ARGS__, memory_order_seq_cst)

/* ---- Threads ---- */

#define pthread_mutex_lock(mutex)                                                                  \
    (SCHEDULE_IS_ON ? schedule_lock(mutex, SCHEDULE_SITE("lock")) : pthread_mutex_lock(mutex))
#define pthread_mutex_trylock(mutex)                                                               \
    (SCHEDULE_IS_ON ? schedule_trylock(mutex, SCHEDULE_SITE("trylock"))                            \
                    : pthread_mutex_trylock(mutex))
#define pthread_mutex_unlock(mutex)                                                                \
    (SCHEDULE_IS_ON ? schedule_unlock(mutex, SCHEDULE_SITE("unlock")) : pthread_mutex_unlock(mutex))
#define pthread_cond_wait(cond, mutex)                                                             \
    (SCHEDULE_IS_ON ? schedule_cond_wait(cond, mutex, false, SCHEDULE_SITE("cond_wait"))           \
                    : pthread_cond_wait(cond, mutex))
#define pthread_cond_timedwait(cond, mutex, ...)                                                   \
    (SCHEDULE_IS_ON ? schedule_cond_wait(cond, mutex, true, SCHEDULE_SITE("cond_timedwait"))       \
                    : pthread_cond_timedwait(cond, mutex, __VA_ARGS__))
#define pthread_cond_signal(cond)                                                                  \
    (SCHEDULE_IS_ON ? schedule_cond_wake(cond, false, SCHEDULE_SITE("cond_signal"))                \
                    : pthread_cond_signal(cond))
#define pthread_cond_broadcast(cond)                                                               \
    (SCHEDULE_IS_ON ? schedule_cond_wake(cond, true, SCHEDULE_SITE("cond_broadcast"))              \
                    : pthread_cond_broadcast(cond))
#define pthread_once(once, function)                                                               \
    (SCHEDULE_IS_ON ? schedule_once(once, function, SCHEDULE_SITE("once"))                         \
                    : pthread_once(once, function))
#define pthread_key_create(key, destructor) schedule_key_create(key, destructor)

/* Both mean that the caller cannot go on until another thread has moved. */
#define sched_yield() (SCHEDULE_IS_ON ? schedule_yield(SCHEDULE_SITE("yield")) : sched_yield())
#define nanosleep(...)                                                                             \
    (SCHEDULE_IS_ON ? schedule_yield(SCHEDULE_SITE("sleep")) : nanosleep(__VA_ARGS__))

/* ---- Epochs ----
 *
 * Each call is one step, on one object that stands for every epoch. Entering and leaving a section
 * count as reading it, since two readers do not affect each other. */

extern const char schedule_epochs;

#define SCHEDULE_EPOCH(name, writes, ...)                                                          \
    (SCHEDULE_POINT(&schedule_epochs, writes, #name), (name)(__VA_ARGS__))
#define ck_epoch_begin(...) SCHEDULE_EPOCH(ck_epoch_begin, false, __VA_ARGS__)
#define ck_epoch_end(...)                                                                          \
    (SCHEDULE_IS_ON ? schedule_epoch_end(__VA_ARGS__, SCHEDULE_SITE("ck_epoch_end"))               \
                    : ck_epoch_end(__VA_ARGS__))
#define ck_epoch_value(...) SCHEDULE_EPOCH(ck_epoch_value, false, __VA_ARGS__)
#define ck_epoch_register(...) SCHEDULE_EPOCH(ck_epoch_register, true, __VA_ARGS__)
#define ck_epoch_unregister(...) SCHEDULE_EPOCH(ck_epoch_unregister, true, __VA_ARGS__)
#define ck_epoch_recycle(...) SCHEDULE_EPOCH(ck_epoch_recycle, true, __VA_ARGS__)
#define ck_epoch_call(...) SCHEDULE_EPOCH(ck_epoch_call, true, __VA_ARGS__)
#define ck_epoch_call_strict(...) SCHEDULE_EPOCH(ck_epoch_call_strict, true, __VA_ARGS__)
#define ck_epoch_poll(...) SCHEDULE_EPOCH(ck_epoch_poll, true, __VA_ARGS__)
#define ck_epoch_poll_deferred(...) SCHEDULE_EPOCH(ck_epoch_poll_deferred, true, __VA_ARGS__)
#define ck_epoch_reclaim(...) SCHEDULE_EPOCH(ck_epoch_reclaim, true, __VA_ARGS__)
#define ck_epoch_synchronize_wait(...) SCHEDULE_EPOCH(ck_epoch_synchronize_wait, true, __VA_ARGS__)
#define ck_epoch_barrier_wait(...) SCHEDULE_EPOCH(ck_epoch_barrier_wait, true, __VA_ARGS__)

/* These two would spin inside Concurrency Kit, where the reader could never get its turn. */
#define ck_epoch_synchronize(record)                                                               \
    ck_epoch_synchronize_wait((record)->global, schedule_epoch_wait, NULL)
#define ck_epoch_barrier(record) ck_epoch_barrier_wait(record, schedule_epoch_wait, NULL)

#endif
