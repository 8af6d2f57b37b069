/* This module makes room under the limits. It decides which shards are locked for that, and from
 * which the policy starts its search for each victim.
 *
 * Nearly always a put's own shard can supply the room. If not, the put goes on with every shard
 * locked, where the totals stand still. So it does in a cache of few entries whose policy promises
 * an order. A policy that promises none may also take a victim from any shard whose mutex is free.
 */
#ifndef LFU_ROOM_H
#define LFU_ROOM_H

#include "cache/txn.h"

enum room {
    ROOM_MADE,
    /* After each of these three, pause the transaction and ask again. */
    ROOM_NEEDS_ALL_SHARDS,
    ROOM_NEEDS_PAUSE,
    ROOM_IS_CLAIMED,   /* By other puts, and nothing is left to evict. */
    ROOM_NEEDS_MEMORY, /* To list the victims. Nothing has been evicted. */
    ROOM_NEEDS_VICTIMS /* From room_take alone. */
};

/* Raises the transaction's credit to `need`, for the entry `incoming`. It evicts any entry but
 * `spare`, which is the one that that replaces, or NULL. */
INTERNAL enum room room_make(struct txn *txn, const uint64_t need[RESOURCES],
                             const lfu_entry *incoming, const lfu_entry *spare);

/* As room_make, but only from room that is free. */
INTERNAL enum room room_take(struct txn *txn, const uint64_t need[RESOURCES]);

/* With all shards locked: takes a step towards removing an entry, to lower the total of a resource.
 * `spare` is a live entry of the shard `spare_home`, or both are NULL. Returns false if there is
 * no other entry. */
INTERNAL bool room_shrink(struct txn *txn, enum resource resource, const lfu_entry *spare,
                          const struct shard *spare_home);

#endif
