/* This file has lfu_save, which is a listing that writes each entry to a draft of the file. */
#include "api/file_call.h"
#include "api/listing.h"
#include "file/disk.h"

struct saving {
    struct listing listing;
    struct body *body;
    bool has_times;
};

static bool describe_entry(struct listing *listing, struct shard *shard,
                           struct candidate *candidate)
{
    (void)listing;
    candidate->usage = shard->policy->describe(shard->state, candidate->entry);
    /* The copy that follows would wait for each line in turn. */
    const char *value = entry_value(candidate->entry);
    for (size_t at = 0; at < MIN(entry_value_len(candidate->entry), 256); at += CACHE_LINE)
        __builtin_prefetch(value + at);
    return true;
}

static uint64_t time_in(const lfu_entry *entry, enum entry_part part)
{
    return entry_has(entry, part) ? entry_read_part(entry, part) : NEVER;
}

static void save_entry(struct listing *listing, struct candidate candidate)
{
    struct saving *saving = (struct saving *)listing;
    const lfu_entry *entry = entry_current(candidate.entry);
    struct facts facts = {.key_len = (uint32_t)entry_key_len(entry),
                          .value_len = (uint32_t)entry_value_len(entry),
                          .count = candidate.usage.count,
                          .recency = candidate.usage.recency,
                          .frequency = candidate.usage.frequency,
                          .size = entry_size(entry),
                          .cost = entry_cost(entry),
                          .expires = time_in(entry, ENTRY_DEADLINE),
                          .idles = time_in(entry, ENTRY_IDLE),
                          .refreshes = time_in(entry, ENTRY_REFRESH)};
    saving->has_times |= (facts.expires & facts.idles & facts.refreshes) != NEVER;
    listing->is_stopped = listing->is_stopped || !body_write_facts(saving->body, &facts) ||
                          !body_write(saving->body, entry_key(entry), facts.key_len) ||
                          !body_write(saving->body, entry_value(entry), facts.value_len);
    lfu_release(listing->cache, candidate.entry);
}

static bool write_cache(lfu_cache *cache, struct body *body)
{
    body_start_writing(body);
    struct saving saving = {{.cache = cache, .wants = describe_entry, .take = save_entry},
                            .body = body};
    if (listing_run(&saving.listing) != LFU_OK)
        body->status = LFU_NO_MEMORY;
    if (body->status != LFU_OK)
        return false;

    /* The clocks are read last, so that the time which the save took counts even if the wall clock
     * then steps back. In this order, a delay between the two readings shortens lives. */
    struct file_header *header = &body->header;
    struct call_time time = {.expiry = &cache->expiry};
    header->wall_ms = disk_wall_ms();
    header->clock_ms = saving.has_times ? call_time_now(&time) : 0;
    header->ttl_ms = cache->expiry.ttl;
    header->idle_ms = cache->expiry.idle;
    header->refresh_ms = cache->expiry.refresh;
    return body_finish_writing(body);
}

static size_t save_cache(lfu_cache *cache, const char *path, struct body *body)
{
    struct draft draft;
    bool is_open = draft_open(&draft, path) || body_fail(body);
    body->fd = draft.fd;
    bool is_saved =
        is_open && write_cache(cache, body) && (draft_commit(&draft) || body_fail(body));
    draft_close(&draft);
    return is_saved ? (size_t)body->header.entries : 0;
}

lfu_status lfu_save(lfu_cache *cache, const char *path, size_t *saved)
{
    return file_call(cache, path, saved, save_cache);
}
