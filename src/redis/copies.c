/* This file removes from both caches, the absences first: a load of a value looks there, and must
 * find nothing old once it can no longer be overtaken. */
#include "redis/copies.h"

enum { MAX_ABSENCES = 65536, MAX_ABSENT_KEY_BYTES = 4 << 20 };

lfu_redis_status lfu_copies_init(struct copies *copies, lfu_cache *values,
                                 const struct settings *settings)
{
    *copies = (struct copies){values, NULL, {settings->prefix, settings->prefix_len}};
    if (!settings->absent_ttl_ms)
        return LFU_REDIS_OK;
    lfu_config config = LFU_CONFIG_INIT;
    config.max_entries = MAX_ABSENCES;
    config.max_size = MAX_ABSENT_KEY_BYTES;
    config.ttl_ms = settings->absent_ttl_ms;
    config.policy = LFU_POLICY_LRU;
    return lfu_create_with(&config, &copies->absences) == LFU_OK ? LFU_REDIS_OK
                                                                 : fail_with(LFU_REDIS_NO_MEMORY);
}

void lfu_copies_destroy(struct copies *copies)
{
    lfu_destroy(copies->absences);
}

bool lfu_copies_begin_read(struct copies *copies, lfu_key key, lfu_load **absence)
{
    *absence = NULL;
    lfu_entry *entry;
    if (!copies->absences ||
        lfu_load_begin(copies->absences, key.data, key.len, NULL, NULL, &entry, absence) != LFU_OK)
        return false;
    lfu_release(copies->absences, entry);
    return true;
}

void lfu_copies_end_read(lfu_load *absence, bool is_absent)
{
    if (absence)
        lfu_load_finish(absence, is_absent ? lfu_load_set(absence, NULL, 0, NULL) : LFU_NOT_FOUND,
                        NULL);
}

void lfu_copies_drop(struct copies *copies, lfu_key key)
{
    if (copies->absences)
        lfu_remove(copies->absences, key.data, key.len, NULL);
    lfu_remove(copies->values, key.data, key.len, NULL);
}

struct selection {
    lfu_key prefix;
    const struct slot_set *slots;
};

static bool is_selected(void *context, const lfu_entry *entry)
{
    const struct selection *selection = context;
    lfu_key key;
    key.data = lfu_entry_key(entry, &key.len);
    return slot_set_has(selection->slots, lfu_slot_of(selection->prefix, key));
}

static void drop_selection(lfu_cache *cache, struct selection *selection)
{
    /* Clearing needs no memory. */
    if (cache && lfu_remove_if(cache, is_selected, selection, NULL) != LFU_OK)
        lfu_clear(cache);
}

void lfu_copies_drop_slots(struct copies *copies, const struct slot_set *slots)
{
    struct selection selection = {copies->prefix, slots};
    drop_selection(copies->absences, &selection);
    drop_selection(copies->values, &selection);
}

void lfu_copies_drop_all(struct copies *copies)
{
    lfu_clear(copies->absences);
    lfu_clear(copies->values);
}
