/* liblfu: a sharded, thread-safe cache of byte strings.
 *
 * A server should start from LFU_CONFIG_INIT with max_memory, ttl_ms and LFU_POLICY_ADAPTIVE set.
 * The keys are divided by their hash among up to 16 "shards", each with its own mutex.
 *
 * Threads. Any thread may make any call at any time, with no set-up or tear-down, except that
 * nothing may overlap lfu_destroy. No call is safe in a signal handler. The library never prints,
 * exits, aborts or starts a thread.
 *
 * Ownership. Keys and values are copied in, and must not change until the call returns, even in a
 * loader. Every `lfu_entry *` that a call gives out is a handle, which the caller passes to
 * lfu_release once. A `const lfu_entry *` given to a callback is lent until the callback returns.
 *
 * Callbacks. on_remove, on_free, loaders, waiters and visitors run with no lock held and may call
 * the cache, except during lfu_destroy. The allocator and the clock may run under a lock and must
 * not call any cache. All of them run on the calling threads, several at once. They must return: no
 * longjmp, C++ exception, cancellation or pthread_exit. A loader alone may throw, be cancelled or
 * call pthread_exit, and may switch fibers.
 *
 * Errors. A call that returns lfu_status gives LFU_INVALID_ARGUMENT for a null pointer where none
 * is allowed, and LFU_TOO_LARGE for a key or value past the limits below, before it reads a byte. A
 * pointer to bytes may be NULL when its length is 0. On failure, an out-pointer to a handle or a
 * cache is set to NULL. The other calls treat a NULL cache as an empty one.
 *
 * Linking. A cache belongs to the copy of the library that made it. In a process with two copies,
 * such as plugins that each hold the static library, do not pass a cache from one to the other.
 *
 * fork. If another thread may be inside a call on a cache at the fork, the child must not use or
 * destroy that cache. Other caches, and those that the child creates, work.
 */
#ifndef LFU_H
#define LFU_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#if defined(__GNUC__)
#define LFU_API __attribute__((visibility("default")))
#else
#define LFU_API
#endif

#define LFU_VERSION_MAJOR 1
#define LFU_VERSION_MINOR 1
#define LFU_VERSION_PATCH 0

#define LFU_MAX_KEY_LEN 1048576U      /* 1 MiB */
#define LFU_MAX_VALUE_LEN 2147483647U /* 2 GiB - 1 */

/* The lowest max_memory. */
#define LFU_MIN_MEMORY 131072U /* 128 KiB */

/* A time to live that never ends. */
#define LFU_FOREVER UINT64_MAX

typedef struct lfu_cache lfu_cache;
typedef struct lfu_entry lfu_entry;
typedef struct lfu_load lfu_load;

typedef enum lfu_status {
    LFU_OK = 0,
    LFU_NOT_FOUND = 1,
    LFU_EXISTS = 2,
    LFU_CHANGED = 3,
    LFU_SHORT_BUFFER = 4,
    LFU_TOO_LARGE = 5,
    LFU_INVALID_CAPACITY = 6,
    LFU_INVALID_ARGUMENT = 7,
    LFU_NO_MEMORY = 8,
    LFU_LOAD_FAILED = 9,
    LFU_DEADLOCK = 10,
    LFU_MUST_LOAD = 11,
    LFU_PENDING = 12,
    LFU_TIMEOUT = 13,
    LFU_IO_ERROR = 14,
    LFU_BAD_FILE = 15
} lfu_status;

/* Why an entry left. */
typedef enum lfu_cause {
    LFU_EVICTED = 0,  /* To make room. */
    LFU_REPLACED = 1, /* By a put or a refresh of its key. */
    LFU_REMOVED = 2,  /* By an lfu_remove call, literal_ttl, or a refresh (see lfu_get_or_load). */
    LFU_CLEARED = 3,  /* By lfu_clear or lfu_destroy, expired or not. */
    LFU_EXPIRED = 4
} lfu_cause;

/* Which entry is evicted. A "use" is a get, view, acquire or loading call that finds the entry, or
 * a put on its key. The first three policies keep their order within each shard (see max_shards).
 * Under them a new entry has count 1, each use adds 1 and makes it the most recent, and the count
 * is forgotten when the key leaves. */
typedef enum lfu_policy {
    /* The lowest count, then the least recent. Counts never fade, so old favourites stay. */
    LFU_POLICY_LFU = 0,
    /* The least recent. */
    LFU_POLICY_LRU = 1,
    /* LFU with dynamic ageing: the lowest priority, then the least recent. Each use sets the
     * priority to the count plus the highest priority that the shard has evicted; a put does so
     * after its own evictions. A victim chosen from the whole cache counts as every shard's. */
    LFU_POLICY_LFUDA = 2,
    /* Decayed frequency, with a memory of evicted keys: the choice to start from. Its order is not
     * promised, and its counts are estimates. */
    LFU_POLICY_ADAPTIVE = 3,
    /* As LFU_POLICY_ADAPTIVE, but it values an entry at its decayed frequency times its cost over
     * its size, which under max_memory is what it occupies. The choice for most hits under a limit
     * on size or memory. */
    LFU_POLICY_SIZE_AWARE = 4
} lfu_policy;

/* ---- Structs that can grow ----
 *
 * Start each from its _INIT macro. Zero in a field means the default. Later versions only append
 * fields, and the library touches no more than struct_size bytes. A program that sets a field which
 * the installed library does not have gets LFU_INVALID_ARGUMENT. */

typedef struct lfu_config {
    size_t struct_size;

    /* Limits on the number of entries and on the sum of their sizes; 0 is none, and one of these
     * or max_memory must be set. They hold for the whole cache at every instant, and evict nothing
     * while it has room; room that a running put has reserved counts as taken. Nothing is allocated
     * in advance for them. */
    size_t max_entries;
    uint64_t max_size;

    /* 1 to 16, default 16. The cache has the largest power of two of shards that is at most this
     * and, with an entry limit, at most max_entries / 16; at least one.
     *
     * The adaptive and size-aware policies may evict from any shard. For LFU, LRU and LFUDA the
     * victim is, by the first rule that applies:
     * - the lowest entry of the whole cache, if that has one shard, or holds fewer than 16 entries
     *   for each (16 or fewer, if the limit that it has reached is on size or memory);
     * - the lowest of the fullest shard, if the new key's shard has nothing to give, or holds under
     *   half its share of that limit;
     * - the lowest of the new key's shard.
     * A hit that races with an eviction may not save its entry, except in a full cache that holds
     * under 32 entries: there the order is strict under concurrency too. */
    unsigned max_shards;

    /* The hash seed. Default: random for each cache. The hash, XXH3, is not cryptographic, and keys
     * can be made to collide, most easily under a known seed. A call then costs time in proportion
     * to the keys that collide with its own or with its victims. */
    uint64_t seed;

    /* Passed to every callback in this struct. */
    void *context;

    /* Called once for each entry that leaves, before the call that removed it returns. */
    void (*on_remove)(void *context, const lfu_entry *entry, lfu_cause cause);

    /* Called once for each value that a put or lfu_load_set accepted with LFU_OK, as soon as it is
     * out of the cache and its last handle is released. A lookup or a listing holds handles of its
     * own while it runs, and so may be the caller. A cache of pointers destroys its objects here,
     * and is read with lfu_acquire, whose handle keeps the object alive. */
    void (*on_free)(void *context, const void *value, size_t value_len);

    /* Both or neither; default malloc and free. alloc aligns as malloc does, and may return NULL.
     * Every block is given back by the end of lfu_destroy. By default, a cache that can grow to
     * 8 MiB keeps its entries in pages of its own once it has 512 KiB, and gives free ones back to
     * the kernel. With these set, every block comes from alloc. */
    void *(*alloc)(void *context, size_t size);
    void (*dealloc)(void *context, void *block);

    /* An entry expires ttl_ms after its write or idle_ms after its last use, whichever is first;
     * 0 is never. From then on no lookup, condition or listing sees it. It counts in lfu_len and
     * lfu_size until a lookup of its key, a later write or lfu_maintain drops it, and a shard drops
     * it before evicting a live entry. */
    uint64_t ttl_ms;
    uint64_t idle_ms;

    /* An entry that was written this long ago is "due": the loading calls reload it, as described
     * at lfu_get_or_load. 0 is never. */
    uint64_t refresh_ms;

    /* Milliseconds that never run backwards. Default: CLOCK_MONOTONIC. A cache that uses no
     * expiry, refresh or load_timeout_ms never reads it. */
    uint64_t (*clock_ms)(void *context);

    lfu_policy policy;
    uint32_t reserved; /* Must be 0. */

    /* A limit on all the memory that the cache holds, as in lfu_stats.memory: entries, hash tables,
     * the policy's records, threads' state, pending frees and the unused parts of its own pages.
     * With a custom allocator it counts the bytes asked of that. 0 is none; otherwise at least
     * LFU_MIN_MEMORY. Eviction starts about 3% below it.
     *
     * It holds whenever no call is running and no handle is held. Each running call can exceed it
     * by the entry that it is storing, one shard's larger table, a listing's buffer and one "slab",
     * which is 32 to 128 KiB of entries of like size. An entry that has left the cache and still
     * has a handle can exceed it too, though the rest of its slab counts. Any call that writes or
     * that releases the last handle may evict to get back under the limit. Threads' state may take
     * an eighth of it; further threads get none, and read under a mutex. */
    uint64_t max_memory;

    /* Never ask the kernel for huge pages, as in a process that forks to write snapshots. */
    bool no_huge_pages;
    uint8_t reserved_2[7]; /* Must be 0. */

    /* A blocked caller gives up on another's load after this much real time, with LFU_TIMEOUT. A
     * load this old on the cache's clock will not be stored, and the next caller starts afresh. The
     * old load's waiters get LFU_TIMEOUT then, or from lfu_maintain or lfu_maintain_some, unless it
     * ends first. It must still be finished. 0 is never. */
    uint64_t load_timeout_ms;

    /* After a failed refresh, the old value is served for this long before the next try, unless it
     * expires. With 0 the next caller tries. */
    uint64_t refresh_retry_ms;
} lfu_config;

#define LFU_CONFIG_INIT                                                                            \
    {                                                                                              \
        sizeof(lfu_config), 0, 0, 0, 0, NULL, NULL, NULL, NULL, NULL, 0, 0, 0, NULL,               \
            LFU_POLICY_LFU, 0, 0, false, {0}, 0, 0                                                 \
    }

typedef struct lfu_put_options {
    size_t struct_size;

    /* What the entry counts against max_size. Default: key_len + value_len, at least 1. */
    uint64_t size;

    /* Time to live. 0 is the cache's ttl_ms, and LFU_FOREVER is none. idle_ms still applies. */
    uint64_t ttl_ms;

    /* Conditions, tested atomically with the write. if_absent excludes the other two. */
    bool if_absent;           /* Else LFU_EXISTS. */
    bool if_present;          /* Else LFU_NOT_FOUND. */
    const lfu_entry *if_same; /* The key still has this held handle's entry, else LFU_CHANGED. */

    /* What a miss on this entry costs, in any one unit, for LFU_POLICY_SIZE_AWARE. Other policies
     * ignore it. Default: 1. */
    uint64_t cost;

    /* A replacement keeps the old entry's deadline, or its lack of one. ttl_ms applies if the key
     * is new. */
    bool keep_ttl;

    /* A ttl_ms of 0 means "do not keep this": the key's entry is removed, as LFU_REMOVED, and
     * nothing is stored. The put gives LFU_OK, and a load's callers still get the value. */
    bool literal_ttl;
    uint8_t reserved[6]; /* Must be 0. */

    /* This entry's own refresh time. 0 is the cache's refresh_ms, and LFU_FOREVER is none. */
    uint64_t refresh_ms;
} lfu_put_options;

#define LFU_PUT_OPTIONS_INIT                                                                       \
    {                                                                                              \
        sizeof(lfu_put_options), 0, 0, false, false, NULL, 0, false, false, {0}, 0                 \
    }

/* Each figure is exact once the calls that it counts have returned, on whichever thread. */
typedef struct lfu_stats {
    size_t struct_size;
    uint64_t hits;          /* Gets, views, acquires and loading calls that found the key. */
    uint64_t misses;        /* Those that did not. LFU_SHORT_BUFFER is neither. */
    uint64_t inserts;       /* Values stored under a new key. */
    uint64_t replacements;  /* Values stored over a live one. */
    uint64_t evictions;     /* Entries that left as LFU_EVICTED. */
    uint64_t removals;      /* Entries that left as LFU_REMOVED or LFU_CLEARED. */
    uint64_t refusals;      /* Values not stored because of size, memory or a condition. */
    uint64_t entries;       /* As lfu_len. */
    uint64_t size;          /* As lfu_size. */
    uint64_t memory;        /* Bytes held now, with overhead, pending frees and unused pages. */
    uint64_t expirations;   /* Entries that left as LFU_EXPIRED. */
    uint64_t loads;         /* Loads of a key that ended, refreshes and failures included. */
    uint64_t load_failures; /* Those that gave no value. */
    uint64_t evicted_size;  /* The sum of the sizes of the entries in `evictions`. */
} lfu_stats;

#define LFU_STATS_INIT                                                                             \
    {                                                                                              \
        sizeof(lfu_stats), 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0                                \
    }

/* ---- Creating and destroying ---- */

/* Creates a cache of at most max_entries entries, which the caller passes to lfu_destroy. It has
 * LFU_POLICY_LFU and no limit on memory, so a server should use lfu_create_with.
 * Errors: LFU_INVALID_CAPACITY for 0, LFU_NO_MEMORY. */
LFU_API lfu_status lfu_create(size_t max_entries, lfu_cache **out);

/* As lfu_create, from a configuration, which is copied.
 * Errors: LFU_INVALID_CAPACITY with no limit, or a max_memory below the lowest;
 * LFU_INVALID_ARGUMENT for more than 16 shards, an unknown policy, half an allocator or an unset
 * struct_size; LFU_NO_MEMORY. */
LFU_API lfu_status lfu_create_with(const lfu_config *config, lfu_cache **out);

/* Runs the callbacks for every entry and frees the cache. NULL is fine. Release every handle and
 * finish every load first. No call on the cache may overlap this one, even from its callbacks. */
LFU_API void lfu_destroy(lfu_cache *cache);

/* ---- Writing ---- */

/* Stores a copy of the value, evicting what it must, but never this entry, unless
 * lfu_set_max_memory lowers the limit below it meanwhile. Every thread sees the value once the call
 * returns. A refused put changes nothing, so the key keeps its old value. A put that needs
 * thousands of victims takes them in steps, while other calls go on; its conditions are tested
 * before the first, and other writes of its key wait.
 * Errors: LFU_TOO_LARGE if the entry would not fit in an empty cache, LFU_NO_MEMORY. */
LFU_API lfu_status lfu_put(lfu_cache *cache, const void *key, size_t key_len, const void *value,
                           size_t value_len);

/* As lfu_put. options may be NULL. If previous is not NULL, it gets a handle on the replaced entry,
 * or NULL if the key was new. While a put evicts in steps, the entry that met its condition may be
 * evicted or expire. The put then still stores, and gives that entry as previous.
 * More errors: LFU_EXISTS, LFU_NOT_FOUND or LFU_CHANGED for a condition that does not hold;
 * LFU_INVALID_ARGUMENT for conditions that exclude each other. */
LFU_API lfu_status lfu_put_with(lfu_cache *cache, const void *key, size_t key_len,
                                const void *value, size_t value_len, const lfu_put_options *options,
                                lfu_entry **previous);

/* Removes a key. If removed is not NULL, it gets a handle on the entry. Works with no free memory.
 * Errors: LFU_NOT_FOUND. */
LFU_API lfu_status lfu_remove(lfu_cache *cache, const void *key, size_t key_len,
                              lfu_entry **removed);

/* Removes the entry of a held handle, if its key still has it. Works with no free memory.
 * Errors: LFU_CHANGED. */
LFU_API lfu_status lfu_remove_same(lfu_cache *cache, const lfu_entry *held);

/* Makes the key's entry expire ttl_ms from now: at once for 0, and never for LFU_FOREVER. idle_ms
 * still applies. It is not a use, and the value and its handles stay as they are.
 * Errors: LFU_NOT_FOUND; LFU_NO_MEMORY, for an entry that has had no time to live before. */
LFU_API lfu_status lfu_set_ttl(lfu_cache *cache, const void *key, size_t key_len, uint64_t ttl_ms);

/* Removes every entry. Writes come wholly before or after it, while a lookup may see some shards
 * emptied before others. Statistics stay. Works with no free memory. */
LFU_API void lfu_clear(lfu_cache *cache);

/* ---- Reading ----
 *
 * All of these work with no free memory. */

/* Copies the value into the buffer, as a use. If value_len is not NULL, it gets the value's length,
 * or 0 if there is no value. The buffer is written only on LFU_OK.
 * Errors: LFU_NOT_FOUND; LFU_SHORT_BUFFER, which sets *value_len and is not a use. */
LFU_API lfu_status lfu_get(lfu_cache *cache, const void *key, size_t key_len, void *buffer,
                           size_t buffer_len, size_t *value_len);

/* Gives a handle on the entry, as a use, without copying. Errors: LFU_NOT_FOUND. */
LFU_API lfu_status lfu_acquire(lfu_cache *cache, const void *key, size_t key_len, lfu_entry **out);

/* Must be brief, must not block, and may call only the lfu_entry_ functions. */
typedef void (*lfu_viewer)(void *context, const lfu_entry *entry);

/* Lends the entry to a function, as a use. This is the quickest read: it copies nothing and, in a
 * cache without on_free, takes no handle. What on_free would destroy lives until `view` returns.
 * Errors: LFU_NOT_FOUND. */
LFU_API lfu_status lfu_view(lfu_cache *cache, const void *key, size_t key_len, lfu_viewer view,
                            void *context);

/* As lfu_acquire, but not a use, and not counted in the statistics. */
LFU_API lfu_status lfu_peek(lfu_cache *cache, const void *key, size_t key_len, lfu_entry **out);

/* Whether lfu_peek would find the key. */
LFU_API bool lfu_contains(lfu_cache *cache, const void *key, size_t key_len);

typedef struct lfu_key {
    const void *data;
    size_t len;
} lfu_key;

/* Acquires n keys in order, overlapping their memory accesses; the batch is not atomic. out[i] gets
 * a handle, or NULL if keys[i] is missing or invalid. Returns the number of handles. */
LFU_API size_t lfu_acquire_many(lfu_cache *cache, const lfu_key *keys, size_t n, lfu_entry **out);

/* ---- Handles ----
 *
 * A handle's key and value stay readable, unchanged and in place until it is released, even after
 * the entry has left the cache. It does not keep the entry from being evicted, expiring or being
 * replaced, and it blocks no call. */

/* Releases a handle from this cache, on any thread. NULL is fine. May run on_free. */
LFU_API void lfu_release(lfu_cache *cache, lfu_entry *entry);

/* The entry's bytes, valid as long as the handle is. They are not terminated. The value is 8-byte
 * aligned. len may be NULL. A NULL entry gives NULL and 0. */
LFU_API const void *lfu_entry_key(const lfu_entry *entry, size_t *len);
LFU_API const void *lfu_entry_value(const lfu_entry *entry, size_t *len);

/* The entry's count of uses (see lfu_policy) now, or when it left the cache. A NULL entry gives
 * 0. */
LFU_API uint64_t lfu_entry_count(const lfu_entry *entry);

/* What the entry counts against max_size. A NULL entry gives 0. */
LFU_API uint64_t lfu_entry_size(const lfu_entry *entry);

/* The milliseconds until the entry expires, by its time to live or for being idle: 0 if that is
 * past, and LFU_FOREVER if it never does. A NULL entry gives 0. */
LFU_API uint64_t lfu_entry_ttl(lfu_cache *cache, const lfu_entry *entry);

/* ---- Loading ---- */

/* Produces the value of a key: calls lfu_load_set and returns LFU_OK, or returns another status,
 * usually LFU_NOT_FOUND or LFU_LOAD_FAILED. It may load other keys. The key and the load are valid
 * until it returns. */
typedef lfu_status (*lfu_loader)(void *context, const void *key, size_t key_len, lfu_load *load);

/* Copies the loaded value. Any thread may call it, one at a time for each load. A second call
 * replaces the first value. options may be NULL, and may give anything but a condition. After
 * LFU_OK the value gets its on_free call, whether or not it is ever stored.
 * Errors: LFU_INVALID_ARGUMENT if options has a condition, LFU_NO_MEMORY. */
LFU_API lfu_status lfu_load_set(lfu_load *load, const void *value, size_t value_len,
                                const lfu_put_options *options);

/* The load's key, valid until the load ends. len may be NULL. A NULL load gives NULL and 0. */
LFU_API const void *lfu_load_key(const lfu_load *load, size_t *len);

/* The entry that the load refreshes, lent until the load ends, or NULL for a miss. */
LFU_API const lfu_entry *lfu_load_previous(const lfu_load *load);

/* As lfu_acquire, but on a miss runs the loader, stores its value and gives a handle on that.
 *
 * Callers that miss while the key is loading wait, and get the same value or status. A failure is
 * not cached. A value that cannot be stored, for its size or for memory, still reaches the callers.
 *
 * A put or removal of the key, or any lfu_remove_if or lfu_clear, "overtakes" a running load: its
 * callers get the loaded value, it is not stored, and later callers do not join it.
 *
 * Once an entry is refresh_ms old, one caller reloads it while the others get the old value. If the
 * reload fails, the old value stays and, unless it has expired meanwhile, is returned; see
 * refresh_retry_ms. But LFU_NOT_FOUND from the loader removes the old entry and is returned, and a
 * new value that cannot be stored removes it too. A reload in which lfu_load_set had no memory for
 * the value has failed.
 *
 * Errors: whatever the loader returns; LFU_LOAD_FAILED if it sets no value or does not return;
 * LFU_TIMEOUT; LFU_DEADLOCK if waiting would close a cycle of loaders, in any threads and caches,
 * as when a loader misses on its own key, or on that of another fiber of its thread. The wait is
 * not a cancellation point. */
LFU_API lfu_status lfu_get_or_load(lfu_cache *cache, const void *key, size_t key_len,
                                   lfu_loader loader, void *context, lfu_entry **out);

/* Produces the values of n distinct keys, n at least 1, with lfu_load_key and lfu_load_set. A load
 * that it gives a value succeeds. The others get its status or, if that is LFU_OK, LFU_NOT_FOUND or
 * the error of their lfu_load_set. The loads are valid until it returns. */
typedef lfu_status (*lfu_bulk_loader)(void *context, lfu_load *const *loads, size_t n);

/* As lfu_get_or_load for each of n keys. It calls the loader at most once, for the keys that are
 * missing or due and that nobody else is loading, and then waits for the rest, for one
 * load_timeout_ms in all. Overlapping batches and repeated keys never deadlock.
 *
 * out[i] gets a handle or NULL, and statuses[i], unless statuses is NULL, gets the key's status.
 * Returns the number of handles. If the loader does not return, its loads fail and no handle is
 * left. More errors: LFU_NO_MEMORY, when more than 8 keys are missing or due. */
LFU_API size_t lfu_get_or_load_many(lfu_cache *cache, const lfu_key *keys, size_t n,
                                    lfu_bulk_loader loader, void *context, lfu_entry **out,
                                    lfu_status *statuses);

/* ---- Loading without blocking ----
 *
 * These share loads with the calls above, under the same rules. A running load counts against no
 * limit, and its cost does not depend on how many there are. */

/* Gets the result of another caller's load: LFU_OK and a handle, which it owns, or an error and
 * NULL. It runs on the thread that ends the load or times it out, perhaps before the lfu_load_begin
 * that gave it has returned. */
typedef void (*lfu_waiter)(void *context, lfu_status status, lfu_entry *entry);

/* As lfu_acquire, but on a miss begins a load or joins one. *out and *load are NULL except as here:
 *
 *   LFU_OK         *out is a handle. If *load is not NULL the entry is due, and the caller must
 *                  complete that refresh, when it likes.
 *   LFU_MUST_LOAD  *load is the caller's to complete. Its waiter is not called.
 *   LFU_PENDING    Another load is running. The waiter, unless it is NULL or is stopped, is called
 *                  once.
 *
 * No thread owns such a load, so a blocking call that waits for it never gets LFU_DEADLOCK.
 * Errors: LFU_NO_MEMORY, never for a hit. The waiter is then not called. */
LFU_API lfu_status lfu_load_begin(lfu_cache *cache, const void *key, size_t key_len,
                                  lfu_waiter waiter, void *context, lfu_entry **out,
                                  lfu_load **load);

/* Ends and frees a load from lfu_load_begin, on any thread, and calls its waiters. `status` is what
 * a loader would return, and the result is what lfu_get_or_load would, with the handle in *out
 * unless out is NULL. Works with no free memory.
 * More errors: LFU_INVALID_ARGUMENT, with nothing done, for a load that was given to a loader. */
LFU_API lfu_status lfu_load_finish(lfu_load *load, lfu_status status, lfu_entry **out);

/* Withdraws the oldest wait that lfu_load_begin began with this key, waiter and context. The load
 * goes on. Returns false if there is none, as when the waiter has been or is being called. */
LFU_API bool lfu_load_stop_waiting(lfu_cache *cache, const void *key, size_t key_len,
                                   lfu_waiter waiter, void *context);

/* ---- Listing ----
 *
 * Listing is not a use. It looks at every entry, locking one shard for a few at a time. A key that
 * is present throughout is seen exactly once; one that comes or goes meanwhile is seen at most
 * once. */

typedef bool (*lfu_visitor)(void *context, const lfu_entry *entry);

/* Visits the entries, in no order, until visit returns false.
 * Errors: LFU_NO_MEMORY, perhaps after some visits. */
LFU_API lfu_status lfu_for_each(lfu_cache *cache, lfu_visitor visit, void *context);

/* Removes each entry for which matches returns true, unless a put has replaced it since. If removed
 * is not NULL, it gets how many went, on failure too.
 * Errors: LFU_NO_MEMORY, perhaps after some removals. */
LFU_API lfu_status lfu_remove_if(lfu_cache *cache, lfu_visitor matches, void *context,
                                 size_t *removed);

/* As lfu_remove_if, for the entries whose keys start with these bytes. It overtakes only the loads
 * of such keys. */
LFU_API lfu_status lfu_remove_prefix(lfu_cache *cache, const void *prefix, size_t len,
                                     size_t *removed);

/* Give handles on the n entries that the policy values most, best first, or least, worst first.
 * *found gets how many there are, and the rest of out is set to NULL. Under LFU, LRU and LFUDA,
 * counts compare exactly across the cache, and recency exactly within a shard and roughly between
 * shards. The other policies rank by their estimates.
 * Errors: LFU_NO_MEMORY, with no handles. */
LFU_API lfu_status lfu_hottest(lfu_cache *cache, lfu_entry **out, size_t n, size_t *found);
LFU_API lfu_status lfu_coldest(lfu_cache *cache, lfu_entry **out, size_t n, size_t *found);

/* ---- Warm restarts ----
 *
 * A saved file has each entry's key, value, size, cost, count, recency and deadlines. It suits any
 * cache on any machine, and opens in every later release. Neither call is a cancellation point, and
 * neither holds a lock while it reads or writes. `saved` and `restored` may be NULL.
 *
 * Both give LFU_INVALID_ARGUMENT for a cache with on_free, whose values are pointers. After
 * LFU_IO_ERROR, errno has the cause. */

/* Writes the entries that a listing would see, while other calls go on; it is not a use. The file
 * has mode 0600, and replaces what was at the path atomically and durably. The call needs 64 KiB of
 * memory.
 * Errors: LFU_IO_ERROR and LFU_NO_MEMORY, with the old file left as it was. The one exception is a
 * failure to sync the folder, the last step: the new file is then in place, but a power cut could
 * bring back the old one. */
LFU_API lfu_status lfu_save(lfu_cache *cache, const char *path, size_t *saved);

/* Adds a file's entries to the cache, as less recent than any that it has seen. It never replaces
 * or evicts. If not all fit, it takes those that this cache's policy values most. Until it returns
 * it needs 24 bytes for each entry in the file, and 64 KiB, which max_memory leaves out.
 *
 * Deadlines have run on by the wall clock, and no entry has more time left than when it was saved.
 * An entry that followed the saving cache's ttl_ms, idle_ms or refresh_ms is also held to this
 * cache's. The values are as old as the file, and a restore can bring back a key that was removed
 * before or during it.
 *
 * Errors: LFU_NOT_FOUND if there is no file; LFU_BAD_FILE if it is damaged, truncated, foreign or
 * of a newer format, and the cache is then unchanged; LFU_IO_ERROR and LFU_NO_MEMORY, perhaps after
 * some entries, which *restored counts. */
LFU_API lfu_status lfu_restore(lfu_cache *cache, const char *path, size_t *restored);

/* ---- Upkeep ---- */

/* Sets max_entries and max_size, as in lfu_config, evicting until they hold: from the fullest
 * shards, unless max_shards says that victims come from the whole cache. The number of shards
 * stays. Other calls go on meanwhile, and may see the limits step down to these. Works with no free
 * memory.
 * Errors: LFU_INVALID_CAPACITY if that would leave no limit at all. */
LFU_API lfu_status lfu_resize(lfu_cache *cache, size_t max_entries, uint64_t max_size);

/* Sets max_memory, as in lfu_config, evicting until it holds. Other calls go on meanwhile. The
 * state of threads that are alive stays, at about 400 bytes each. Errors: LFU_INVALID_CAPACITY
 * below LFU_MIN_MEMORY, or for 0 if that would leave no limit at all. */
LFU_API lfu_status lfu_set_max_memory(lfu_cache *cache, uint64_t max_memory);

/* Times loads out, drops every expired entry, and completes the pending frees, for which it waits
 * until the lookups now running have ended. It then packs the entries into fewer slabs, and gives
 * free pages back to the kernel. Optional: writes do a share of this as they go, though only a
 * loading call on its key times a load out. */
LFU_API void lfu_maintain(lfu_cache *cache);

/* Does about `work` entries' worth of lfu_maintain, going on from the last such call, for an event
 * loop's timer. It leaves pending the frees that a running lookup holds up. Returns true while more
 * is left. */
LFU_API bool lfu_maintain_some(lfu_cache *cache, size_t work);

/* ---- Inspection ---- */

/* The number of entries and the sum of their sizes. Never above the limits, and exact when no write
 * is running. */
LFU_API size_t lfu_len(lfu_cache *cache);
LFU_API bool lfu_is_empty(lfu_cache *cache);
LFU_API uint64_t lfu_size(lfu_cache *cache);

/* The limits; 0 is none. */
LFU_API size_t lfu_max_entries(lfu_cache *cache);
LFU_API uint64_t lfu_max_size(lfu_cache *cache);
LFU_API uint64_t lfu_max_memory(lfu_cache *cache);

/* The number of shards, and the one that a key belongs to (0 for an invalid key). Both are fixed
 * for the cache's life. */
LFU_API unsigned lfu_shard_count(lfu_cache *cache);
LFU_API unsigned lfu_shard_of(lfu_cache *cache, const void *key, size_t key_len);

/* Fills out, which starts from LFU_STATS_INIT. */
LFU_API void lfu_get_stats(lfu_cache *cache, lfu_stats *out);

/* Static strings, never NULL: a status in English, and the library's version as "1.1.0". */
LFU_API const char *lfu_strerror(lfu_status status);
LFU_API const char *lfu_version(void);

#ifdef __cplusplus
}
#endif

#endif
