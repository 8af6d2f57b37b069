/* An entry is one key and its value in one block:
 *
 *     optional parts | header | key, padded | value, padded
 *
 * The header is 24 bytes, and an entry carries only the parts that it needs. */
#ifndef LFU_ENTRY_H
#define LFU_ENTRY_H

#include "base/sanitizer.h"
#include "store/key.h"

#include <lfu.h>

/* Each part is one word. They run backwards from the header in this order. */
enum entry_part {
    ENTRY_DEADLINE = 1, /* When its time to live ends. */
    ENTRY_POLICY = 2,   /* The policy's own. */
    ENTRY_IDLE = 4,     /* When it expires unless it is used. Hits move this on. */
    ENTRY_REFRESH = 8,  /* When it is due for a reload. */
    ENTRY_SIZE = 16,    /* Its size, where that is not the default. */
    ENTRY_COST = 32,    /* Its cost, where that is not 1 and the policy cares. */
    ENTRY_LENGTHS = 64, /* Its lengths, where they do not fit in the shape, which then has 0s. */
    ENTRY_PARTS = 127
};

enum {
    ENTRY_EXPIRES = ENTRY_DEADLINE | ENTRY_IDLE,
    ENTRY_TIMED = ENTRY_EXPIRES | ENTRY_REFRESH,

    ENTRY_KEY_SHIFT = 7,
    ENTRY_KEY_MAX = (1 << 9) - 1,
    ENTRY_VALUE_SHIFT = 16,
    ENTRY_VALUE_MAX = (1 << 16) - 1,

    /* In `uses`. A writer closes an entry that is leaving, in the same word that hits add to.
     * So a hit either is in the count that a replacement inherits, or knows to look again. */
    ENTRY_CLOSED = 1,
    ENTRY_ONE_USE = 2
};

/* A count of holders that reaches this can only come of leaked handles. It is then kept in the
 * middle of the range above, so that the entry leaks too and is never freed under a handle. */
#define HOLDERS_SATURATED UINT32_C(0x80000000)
#define HOLDERS_PARKED UINT32_C(0xc0000000)

struct lfu_entry {
    _Atomic uint64_t uses;
    _Atomic uint64_t age;     /* The policy's; hits may still write it after the entry is closed. */
    _Atomic uint32_t holders; /* Handles, and one for the cache. */
    uint32_t shape;           /* Parts and lengths. */
    uint64_t words[];
};

INLINE size_t entry_words_for(size_t len)
{
    return (len + 7) / 8;
}

INLINE bool entry_has(const lfu_entry *entry, unsigned parts)
{
    return (entry->shape & parts) != 0;
}

INLINE size_t entry_count_parts(unsigned parts)
{
#define BITS_2(n) n, (n) + 1, (n) + 1, (n) + 2
#define BITS_4(n) BITS_2(n), BITS_2((n) + 1), BITS_2((n) + 1), BITS_2((n) + 2)
#define BITS_6(n) BITS_4(n), BITS_4((n) + 1), BITS_4((n) + 1), BITS_4((n) + 2)
    /* The baseline of x86-64 has no instruction for this. */
    static const uint8_t bits_set[ENTRY_PARTS + 1] = {BITS_6(0), BITS_6(1)};
    return bits_set[parts & ENTRY_PARTS];
}

/* How far before the header a part is, in words. */
INLINE size_t entry_part_depth(const lfu_entry *entry, enum entry_part part)
{
    assert(entry_has(entry, part));
    unsigned nearer = entry->shape & (part - 1);
    return 1 + (part <= ENTRY_POLICY ? nearer : entry_count_parts(nearer));
}

INLINE _Atomic uint64_t *entry_part(lfu_entry *entry, enum entry_part part)
{
    return (_Atomic uint64_t *)entry - entry_part_depth(entry, part);
}

INLINE uint64_t entry_read_part(const lfu_entry *entry, enum entry_part part)
{
    return LOAD_RELAXED((const _Atomic uint64_t *)entry - entry_part_depth(entry, part));
}

/* When the entry expires, or UINT64_MAX. */
INLINE uint64_t entry_deadline(const lfu_entry *entry)
{
    if (LIKELY((entry->shape & ENTRY_EXPIRES) == ENTRY_DEADLINE))
        return entry_read_part(entry, ENTRY_DEADLINE);
    uint64_t deadline =
        entry_has(entry, ENTRY_DEADLINE) ? entry_read_part(entry, ENTRY_DEADLINE) : UINT64_MAX;
    if (!entry_has(entry, ENTRY_IDLE))
        return deadline;
    uint64_t idle = entry_read_part(entry, ENTRY_IDLE);
    return MIN(deadline, idle);
}

/* Starts the cache misses on the nearer parts, the header and a key of the usual length. */
INLINE void entry_prefetch(const lfu_entry *entry)
{
    __builtin_prefetch((const uint64_t *)entry - 2);
    __builtin_prefetch((const uint64_t *)entry + 5);
}

INLINE size_t entry_key_len(const lfu_entry *entry)
{
    if (UNLIKELY(entry_has(entry, ENTRY_LENGTHS)))
        return (uint32_t)entry_read_part(entry, ENTRY_LENGTHS);
    return (entry->shape >> ENTRY_KEY_SHIFT) & ENTRY_KEY_MAX;
}

INLINE size_t entry_value_len(const lfu_entry *entry)
{
    if (UNLIKELY(entry_has(entry, ENTRY_LENGTHS)))
        return (size_t)(entry_read_part(entry, ENTRY_LENGTHS) >> 32);
    return entry->shape >> ENTRY_VALUE_SHIFT;
}

INLINE const void *entry_key(const lfu_entry *entry)
{
    return entry->words;
}

INLINE const void *entry_value(const lfu_entry *entry)
{
    return entry->words + entry_words_for(entry_key_len(entry));
}

INLINE bool entry_matches(const lfu_entry *entry, const struct key *key)
{
    return key_equals(key, entry_key(entry), entry_key_len(entry));
}

/* As entry_matches, but false for an entry that has ENTRY_LENGTHS. */
INLINE bool entry_plainly_matches(const lfu_entry *entry, const struct key *key)
{
    uint32_t bits = entry->shape & (ENTRY_KEY_MAX << ENTRY_KEY_SHIFT | ENTRY_LENGTHS);
    return bits == key->len << ENTRY_KEY_SHIFT && key_equals(key, entry_key(entry), key->len);
}

INLINE uint64_t entry_default_size(size_t key_len, size_t value_len)
{
    uint64_t size = (uint64_t)key_len + value_len;
    return size ? size : 1;
}

/* What the entry counts against the size limit. */
INLINE uint64_t entry_size(const lfu_entry *entry)
{
    if (entry_has(entry, ENTRY_SIZE))
        return entry_read_part(entry, ENTRY_SIZE);
    return entry_default_size(entry_key_len(entry), entry_value_len(entry));
}

INLINE uint64_t entry_cost(const lfu_entry *entry)
{
    return entry_has(entry, ENTRY_COST) ? entry_read_part(entry, ENTRY_COST) : 1;
}

INLINE uint32_t entry_shape_for(size_t key_len, size_t value_len, unsigned parts)
{
    if (UNLIKELY(key_len > ENTRY_KEY_MAX || value_len > ENTRY_VALUE_MAX))
        return parts | ENTRY_LENGTHS;
    return (uint32_t)(parts | key_len << ENTRY_KEY_SHIFT | value_len << ENTRY_VALUE_SHIFT);
}

INLINE size_t entry_bytes_for(size_t key_len, size_t value_len, uint32_t shape)
{
    return sizeof(lfu_entry) +
           8 * (entry_count_parts(shape) + entry_words_for(key_len) + entry_words_for(value_len));
}

/* The block that the entry is in, and its size. */
INLINE void *entry_block(lfu_entry *entry)
{
    return (uint64_t *)entry - entry_count_parts(entry->shape);
}

/* What an entry counts against the size limit, and the bytes of its block. */
struct extent {
    uint64_t size;
    size_t bytes;
};

/* Both come from the shape alone, unless it has one of these. */
enum { ENTRY_HAS_OWN_EXTENT = ENTRY_SIZE | ENTRY_LENGTHS };

INLINE struct extent entry_extent(const lfu_entry *entry)
{
    uint32_t shape = entry->shape;
    if (UNLIKELY(shape & ENTRY_HAS_OWN_EXTENT))
        return (struct extent){entry_size(entry), entry_bytes_for(entry_key_len(entry),
                                                                  entry_value_len(entry), shape)};
    size_t key_len = shape >> ENTRY_KEY_SHIFT & ENTRY_KEY_MAX;
    size_t value_len = shape >> ENTRY_VALUE_SHIFT;
    return (struct extent){entry_default_size(key_len, value_len),
                           entry_bytes_for(key_len, value_len, shape)};
}

INLINE size_t entry_bytes(const lfu_entry *entry)
{
    return entry_extent(entry).bytes;
}

INLINE bool copy_is_inline(size_t len)
{
    return len >= 8 && len <= 32;
}

/* memcpy, without the call for short strings, and with NULL allowed for empty ones. */
INLINE void copy_bytes(void *to, const void *from, size_t len)
{
    if (!copy_is_inline(len)) {
        if (LIKELY(len > 0))
            memcpy(to, from, len);
    } else if (len >= 16) {
        memcpy(to, from, 16);
        memcpy((char *)to + len - 16, (const char *)from + len - 16, 16);
    } else {
        memcpy(to, from, 8);
        memcpy((char *)to + len - 8, (const char *)from + len - 8, 8);
    }
}

/* Starts an entry in a block of entry_bytes_for() bytes. The caller is its one holder, and fills in
 * the key, the value and the parts that it asked for. */
INLINE lfu_entry *entry_init_header(void *block, size_t key_len, size_t value_len, uint32_t shape)
{
    lfu_entry *entry = (lfu_entry *)((uint64_t *)block + entry_count_parts(shape));
    atomic_init(&entry->uses, ENTRY_ONE_USE);
    atomic_init(&entry->age, 0);
    atomic_init(&entry->holders, 1);
    entry->shape = shape;
    if (UNLIKELY(shape & ENTRY_LENGTHS))
        atomic_init(entry_part(entry, ENTRY_LENGTHS), (uint64_t)value_len << 32 | key_len);
    return entry;
}

/* The same, with the key and the value filled in. */
INLINE lfu_entry *entry_init(void *block, const struct key *key, const void *value,
                             size_t value_len, uint32_t shape)
{
    lfu_entry *entry = entry_init_header(block, key->len, value_len, shape);
    copy_bytes(entry->words, key->data, key->len);
    copy_bytes(entry->words + entry_words_for(key->len), value, value_len);
    return entry;
}

/* Copies a closed entry into a block of entry_bytes_for() bytes, as an open one with one holder.
 * The shape has the entry's parts, and the caller fills in any more. */
INLINE lfu_entry *entry_copy(void *block, lfu_entry *old, uint32_t shape)
{
    struct key key = {.data = entry_key(old), .len = entry_key_len(old)};
    lfu_entry *entry = entry_init(block, &key, entry_value(old), entry_value_len(old), shape);
    atomic_init(&entry->uses, LOAD_RELAXED(&old->uses) - ENTRY_CLOSED);
    atomic_init(&entry->age, LOAD_RELAXED(&old->age));
    /* A hit moves ENTRY_IDLE on and then looks for the closed bit, so either it or this load sees
     * the other. */
    for (unsigned part = 1; part < ENTRY_LENGTHS; part *= 2)
        if (entry_has(old, part))
            atomic_init(entry_part(entry, part), atomic_load(entry_part(old, part)));
    return entry;
}

INLINE uint64_t entry_count(const lfu_entry *entry)
{
    return LOAD_RELAXED(&entry->uses) / ENTRY_ONE_USE;
}

/* An entry that needs another part is succeeded by a copy that has it. Handles on the old one stay
 * good: it holds the successor, and keeps that address where its count was. */
#define ENTRY_FORWARDED ((uint64_t)1 << 63)

INLINE void entry_forward(lfu_entry *closed, lfu_entry *successor)
{
    STORE_RELEASE(&closed->uses,
                  ENTRY_FORWARDED | (uint64_t)(uintptr_t)successor >> 1 | ENTRY_CLOSED);
}

/* The successor, which never has one itself, or NULL. */
INLINE lfu_entry *entry_successor(const lfu_entry *entry)
{
    uint64_t uses = LOAD_ACQUIRE(&entry->uses);
    /* NOLINTNEXTLINE(performance-no-int-to-ptr): it was a pointer, to an 8-byte boundary. */
    return uses & ENTRY_FORWARDED ? (lfu_entry *)(uintptr_t)((uses - ENTRY_CLOSED) << 1) : NULL;
}

/* The entry that stands for a held one in its shard, if it is still there. */
INLINE const lfu_entry *entry_current(const lfu_entry *entry)
{
    const lfu_entry *successor = entry_successor(entry);
    return UNLIKELY(successor) ? successor : entry;
}

/* Closing, pinning and the loads that follow each are sequentially consistent. A reader pins and
 * then looks for the mark; a writer marks and then looks for pins; at least one sees the other. */
INLINE bool entry_is_closed(const lfu_entry *entry)
{
    return (atomic_load(&entry->uses) & ENTRY_CLOSED) != 0;
}

/* Returns the final count. For the one writer that can reach the entry. */
INLINE uint64_t entry_close(lfu_entry *entry)
{
    assert(!entry_is_closed(entry));
    return atomic_fetch_add(&entry->uses, ENTRY_CLOSED) / ENTRY_ONE_USE;
}

/* Adds a use, unless the entry is closed. `uses` is a recent value of that word. */
INLINE bool entry_add_use(lfu_entry *entry, uint64_t uses)
{
    while (LIKELY(!(uses & ENTRY_CLOSED)))
        if (LIKELY(atomic_compare_exchange_weak(&entry->uses, &uses, uses + ENTRY_ONE_USE)))
            return true;
    return false;
}

/* Adds a holder to an entry that the caller holds, or has found under the shard's mutex. */
INLINE lfu_entry *entry_pin(lfu_entry *entry)
{
    if (UNLIKELY(atomic_fetch_add_explicit(&entry->holders, 1, memory_order_relaxed) >=
                 HOLDERS_SATURATED))
        STORE_RELAXED(&entry->holders, HOLDERS_PARKED);
    return entry;
}

/* Adds a holder to an entry found without the mutex, unless its last one has gone. The pin is good
 * only if the entry is then seen open; if not, undo it before leaving the epoch section. */
INLINE bool entry_try_pin(lfu_entry *entry)
{
    uint32_t holders = 1;
    if (LIKELY(atomic_compare_exchange_strong(&entry->holders, &holders, 2)))
        return true;
    while (holders != 0)
        if (atomic_compare_exchange_weak(&entry->holders, &holders,
                                         holders < HOLDERS_SATURATED ? holders + 1
                                                                     : HOLDERS_PARKED))
            return true;
    return false;
}

/* Ends the cache's hold on an entry in a locked shard if it is the only one, so that the entry can
 * move. Readers then go to the mutex. */
INLINE bool entry_try_take(lfu_entry *entry)
{
    uint32_t holders = 1;
    return atomic_compare_exchange_strong(&entry->holders, &holders, 0);
}

/* entry_unpin, where the library is built with any ThreadSanitizer that the program has. Release
 * orders our reads of the value before the decrement; acquire orders the other holders' reads
 * before our free. */
INLINE bool entry_unpin_plainly(lfu_entry *entry)
{
    uint32_t holders = atomic_fetch_sub_explicit(&entry->holders, 1, memory_order_acq_rel);
    if (UNLIKELY(holders >= HOLDERS_SATURATED))
        STORE_RELAXED(&entry->holders, HOLDERS_PARKED);
    return holders == 1;
}

/* Returns whether that was the last holder. */
INLINE bool entry_unpin(lfu_entry *entry)
{
    if (sanitizer_is_blind())
        __tsan_release(entry);
    bool last = entry_unpin_plainly(entry);
    if (sanitizer_is_blind() && last)
        __tsan_acquire(entry);
    return last;
}

/* Whether the cache's is the only hold on a closed entry. No later pin can be good, so there is
 * then nothing to decrement. */
INLINE bool entry_is_unshared(const lfu_entry *entry)
{
    return atomic_load(&entry->holders) == 1 && !sanitizer_is_blind();
}

#endif
