/* This module maps keys to the hash slots of a Cluster. Any other deployment has one slot. */
#ifndef LFU_REDIS_SLOTS_H
#define LFU_REDIS_SLOTS_H

#include <lfu.h>

enum { CLUSTER_SLOTS = 16384 };

/* The slot of the key that is the prefix followed by `key`. */
unsigned lfu_slot_of(lfu_key prefix, lfu_key key);

struct slot_set {
    uint64_t words[CLUSTER_SLOTS / 64];
};

static inline bool slot_set_has(const struct slot_set *set, unsigned slot)
{
    return set->words[slot / 64] >> (slot % 64) & 1;
}

static inline void slot_set_add(struct slot_set *set, unsigned slot)
{
    set->words[slot / 64] |= UINT64_C(1) << (slot % 64);
}

static inline void slot_set_remove(struct slot_set *set, unsigned slot)
{
    set->words[slot / 64] &= ~(UINT64_C(1) << (slot % 64));
}

#endif
