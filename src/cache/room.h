/* This module makes room under the limits, and so chooses the shards that give up entries. Which of
 * a shard's entries goes is the policy's choice.
 *
 * Nearly always a put's own shard can supply the room. If not, the put goes on with every shard
 * locked, where the totals stand still. */
#ifndef LFU_ROOM_H
#define LFU_ROOM_H

#include "cache/txn.h"

enum room {
    ROOM_MADE,
    /* After each of these three, pause the transaction and ask again. */
    ROOM_NEEDS_ALL_SHARDS,
    ROOM_NEEDS_PAUSE,
    ROOM_IS_CLAIMED,  /* By other puts, and nothing is left to evict. */
    ROOM_NEEDS_MEMORY /* To list the victims. Nothing has been evicted. */
};

/* Raises the transaction's credit to `need`, evicting any entry but `spare`, which is in the home
 * shard or NULL. */
INTERNAL enum room room_make(struct txn *txn, const uint64_t need[RESOURCES],
                             const lfu_entry *spare);

/* With all shards locked: takes a step towards removing an entry, to lower the total of a resource.
 * `spare` is a live entry of the shard `spare_home`, or both are NULL. Returns false if there is
 * no other entry. */
INTERNAL bool room_shrink(struct txn *txn, enum resource resource, const lfu_entry *spare,
                          const struct shard *spare_home);

#endif
