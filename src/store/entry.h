/* One key and value in one block:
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
    ENTRY_POLICY = 1,   /* The policy's own. */
    ENTRY_DEADLINE = 2, /* When it expires. */
    ENTRY_LIFETIME = 4, /* How far uses may push the deadline back. */
    ENTRY_REFRESH = 8,  /* When it is due for a reload. */
    ENTRY_SIZE = 16,    /* Its size, where that is not the default. */
    ENTRY_LENGTHS = 32, /* Its lengths, where they do not fit in the shape, which then has 0s. */
    ENTRY_PARTS = 63
};

enum {
    ENTRY_KEY_SHIFT = 6,
    ENTRY_KEY_MAX = (1 << 10) - 1,
    ENTRY_VALUE_SHIFT = 16,
    ENTRY_VALUE_MAX = (1 << 16) - 1,

    /* In `uses`. A writer closes an entry that is leaving, in the same word that hits add to.
     * So a hit either is in the count that a replacement inherits, or knows to look again. */
    ENTRY_CLOSED = 1,
    ENTRY_ONE_USE = 2
};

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
    if (LIKELY(!(parts & ENTRY_PARTS & ~(unsigned)ENTRY_POLICY)))
        return parts & ENTRY_POLICY;
    /* A nibble for each value of three bits, holding how many of them are set. */
    const uint32_t bits = 0x32212110;
    return (bits >> (parts & 7) * 4 & 3) + (bits >> (parts >> 3 & 7) * 4 & 3);
}

/* How far before the header a part is, in words. */
INLINE size_t entry_part_depth(const lfu_entry *entry, enum entry_part part)
{
    assert(entry_has(entry, part));
    return 1 + entry_count_parts(entry->shape & (part - 1));
}

INLINE _Atomic uint64_t *entry_part(lfu_entry *entry, enum entry_part part)
{
    return (_Atomic uint64_t *)entry - entry_part_depth(entry, part);
}

INLINE uint64_t entry_read_part(const lfu_entry *entry, enum entry_part part)
{
    return LOAD_RELAXED((const _Atomic uint64_t *)entry - entry_part_depth(entry, part));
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

INLINE size_t entry_bytes(const lfu_entry *entry)
{
    return entry_bytes_for(entry_key_len(entry), entry_value_len(entry), entry->shape);
}

INLINE bool copy_is_inline(size_t len)
{
    return len >= 8 && len <= 32;
}

/* memcpy, without the call for short strings, and with NULL allowed for empty ones. */
INLINE void copy_bytes(void *to, const void *from, size_t len)
{
    if (!copy_is_inline(len)) {
        if (len > 0)
            memcpy(to, from, len);
    } else if (len >= 16) {
        memcpy(to, from, 16);
        memcpy((char *)to + len - 16, (const char *)from + len - 16, 16);
    } else {
        memcpy(to, from, 8);
        memcpy((char *)to + len - 8, (const char *)from + len - 8, 8);
    }
}

/* Makes an entry in a block of entry_bytes_for() bytes. The caller is its one holder, and fills in
 * the parts that it asked for. */
INLINE lfu_entry *entry_init(void *block, const struct key *key, const void *value,
                             size_t value_len, uint32_t shape)
{
    lfu_entry *entry = (lfu_entry *)((uint64_t *)block + entry_count_parts(shape));
    atomic_init(&entry->uses, ENTRY_ONE_USE);
    atomic_init(&entry->age, 0);
    atomic_init(&entry->holders, 1);
    entry->shape = shape;
    if (UNLIKELY(shape & ENTRY_LENGTHS))
        atomic_init(entry_part(entry, ENTRY_LENGTHS), (uint64_t)value_len << 32 | key->len);
    copy_bytes(entry->words, key->data, key->len);
    copy_bytes(entry->words + entry_words_for(key->len), value, value_len);
    return entry;
}

INLINE uint64_t entry_count(const lfu_entry *entry)
{
    return LOAD_RELAXED(&entry->uses) / ENTRY_ONE_USE;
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
    atomic_fetch_add_explicit(&entry->holders, 1, memory_order_relaxed);
    return entry;
}

/* Adds a holder to an entry found without the mutex, unless its last one has gone. The pin is good
 * only if the entry is then seen open; if not, undo it before leaving the epoch section. */
INLINE bool entry_try_pin(lfu_entry *entry)
{
    uint32_t holders = 1;
    while (!atomic_compare_exchange_weak(&entry->holders, &holders, holders + 1))
        if (holders == 0)
            return false;
    return true;
}

/* Returns whether that was the last holder. Release orders our reads of the value before the
 * decrement; acquire orders the other holders' reads before our free. */
INLINE bool entry_unpin(lfu_entry *entry)
{
    if (sanitizer_is_blind())
        __tsan_release(entry);
    bool last = atomic_fetch_sub_explicit(&entry->holders, 1, memory_order_acq_rel) == 1;
    if (sanitizer_is_blind() && last)
        __tsan_acquire(entry);
    return last;
}

/* entry_unpin for the cache's own hold on a closed entry. No later pin can be good, so with no
 * other holder now there is nothing to decrement. */
INLINE bool entry_unpin_closed(lfu_entry *entry)
{
    return (atomic_load(&entry->holders) == 1 && !sanitizer_is_blind()) || entry_unpin(entry);
}

#endif
