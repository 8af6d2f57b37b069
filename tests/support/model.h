/* The whole cache, written as plainly as possible: an array of entries, scanned for the minimum.
 *
 * The model follows a real cache one call at a time. It is given the removals that the call
 * reported, and checks them against its own. Where the contract leaves a choice (which expired
 * entries a write sweeps, whom the adaptive policies evict) it accepts any that is legal. */
#ifndef LFU_TESTS_MODEL_H
#define LFU_TESTS_MODEL_H

#include <lfu.h>

enum { MODEL_KEYS = 1024, MODEL_SHARDS = 16, MODEL_LOOSE = 256, MODEL_ERROR_LEN = 256 };

struct model_entry {
    unsigned key, shard;
    unsigned holders; /* The cache and each handle; 0 marks a free record. */
    uint32_t value;   /* Stands for the bytes. */
    uint64_t size, count, priority, age;
    lfu_put_options options;
    uint64_t deadline_ms, refresh_at_ms, used_ms; /* LFU_FOREVER is never. */
};

/* One call of on_remove. */
struct model_report {
    unsigned key;
    lfu_cause cause;
    bool explained;
};

struct model {
    lfu_config config;
    unsigned keys, shards, shard_of[MODEL_KEYS];
    uint64_t now_ms, uses, inflation[MODEL_SHARDS];
    lfu_stats stats;

    struct model_entry *stored[MODEL_KEYS];
    struct model_entry records[MODEL_KEYS + MODEL_LOOSE];

    struct model_report reports[MODEL_KEYS];
    size_t report_count;
    bool unreported; /* The cache has no callbacks, so the model picks the victims itself. */

    /* The values whose last holder has gone: how many, and their sum. */
    uint64_t frees, freed_sum;

    char error[MODEL_ERROR_LEN]; /* The first difference. */
};

/* Returns ok. If it is false, and this is the first difference, records the message. */
__attribute__((format(printf, 3, 4))) bool model_expect(struct model *model, bool ok,
                                                        const char *format, ...);

/* An entry that is not stored, with one holder. At most MODEL_LOOSE such may exist. */
struct model_entry *model_new(struct model *model, unsigned key, uint32_t value, uint64_t size,
                              const lfu_put_options *options);
void model_release(struct model *model, struct model_entry *entry);

/* When a period that starts now ends. One of 0 never does. */
uint64_t model_after(const struct model *model, uint64_t period_ms);

uint64_t model_time_left(const struct model *model, const struct model_entry *entry);

/* Whether literal_ttl makes a write of the key a removal. */
bool model_keeps_nothing(const struct model *model, unsigned key, const lfu_put_options *options);

/* Whether the entry's deadline has come, stored or not. */
bool model_is_due(const struct model *model, const struct model_entry *entry);

/* The key's entry unless it has expired, or NULL. */
struct model_entry *model_live(const struct model *model, unsigned key);

/* As model_live, but an expired entry has to go. */
struct model_entry *model_look_up(struct model *model, unsigned key);

void model_use(struct model *model, struct model_entry *entry);

/* Whether an exact policy evicts a before b, were it to compare them. */
bool model_colder(const struct model_entry *a, const struct model_entry *b);

/* Makes room for the entry and stores it, as a use, unless it is not to be kept. */
void model_store(struct model *model, struct model_entry *entry);

/* Takes out a stored entry, which the cache must have reported with this cause. */
void model_drop(struct model *model, struct model_entry *entry, lfu_cause cause);

void model_clear(struct model *model);
void model_resize(struct model *model, size_t max_entries, uint64_t max_size);

/* Ends a call: each report that is still unexplained must be of an entry that was due. */
void model_settle(struct model *model);

#endif
