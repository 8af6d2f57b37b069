/* This is the fuzz target for lfu_restore. Random bytes would never pass a checksum, so the input
 * is mostly read as a recipe for a file whose checksums are right and whose claims may not be.
 *
 *     settings (2 bytes) | the header's times (5 bytes) | records, each from a few bytes */
#include "forge.h"
#include "invariants.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#define REQUIRE(ok) ((ok) ? (void)0 : abort())

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static const uint8_t *next, *end;

static unsigned take_byte(void)
{
    return next < end ? *next++ : 0;
}

/* Small numbers, those around each power of two, and the highest, each from one byte. */
static uint64_t take_number(void)
{
    unsigned byte = take_byte();
    uint64_t power = (uint64_t)1 << byte % 64;
    return byte < 64 ? byte : byte < 128 ? power : byte < 192 ? power - 1 : -power;
}

static void add_record(struct bytes *body)
{
    unsigned kind = take_byte();
    if (kind == UINT8_MAX) {
        size_t len = take_byte() % (size_t)(end - next + 1);
        len = len < (size_t)(end - next) ? len : (size_t)(end - next);
        append(body, next, len);
        next += len;
        return;
    }
    const char key[] = {(char)take_byte(), 0};
    struct forged_record record = {key, &"a value"[kind % 8], .count = take_number() | (kind > 0)};
    record.recency = take_number();
    record.present = take_byte();
    for (int i = 0; i < __builtin_popcount(record.present); i++)
        record.words[i] = take_number() | (kind > 1);
    /* The highest bit would make a frequency negative. */
    record.words[0] &= kind > 2 && record.present & FREQUENCY ? INT64_MAX : UINT64_MAX;
    if (kind == UINT8_MAX - 1)
        record.value_len = (uint32_t)take_number();
    forge_record(body, &record);
}

static struct bytes make_file(void)
{
    struct forged_header header = {0};
    uint64_t *times[] = {&header.wall_ms, &header.clock_ms, &header.ttl_ms, &header.idle_ms,
                         &header.refresh_ms};
    for (size_t i = 0; i < sizeof times / sizeof *times; i++)
        *times[i] = take_number();
    struct bytes body = {0};
    for (; next < end; header.entries++)
        add_record(&body);
    struct bytes file = forge_file(&header, body);
    free(body.data);
    return file;
}

static uint64_t fixed_clock(void *context)
{
    (void)context;
    return 1000;
}

static lfu_cache *make_cache(unsigned settings)
{
    lfu_config config = LFU_CONFIG_INIT;
    config.policy = (lfu_policy)(settings % 8 % (LFU_POLICY_SIZE_AWARE + 1));
    config.max_entries = settings & 8 ? 8 : 64;
    config.max_size = settings & 16 ? 200 : 0;
    config.max_memory = settings & 32 ? LFU_MIN_MEMORY : 0;
    config.ttl_ms = config.idle_ms = config.refresh_ms = settings & 64 ? 50 : 0;
    config.clock_ms = fixed_clock;
    config.seed = 1;
    lfu_cache *cache;
    REQUIRE(lfu_create_with(&config, &cache) == LFU_OK && lfu_put(cache, "a", 1, "", 0) == LFU_OK);
    return cache;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    next = data;
    end = data + size;
    lfu_cache *cache = make_cache(take_byte());
    unsigned damage = take_byte();
    struct bytes file = {0};
    if (damage == UINT8_MAX)
        append(&file, next, (size_t)(end - next));
    else
        file = make_file();
    if (damage > 200 && damage < UINT8_MAX)
        file.data[damage * size % file.len] ^= (uint8_t)damage;

    char path[32];
    int fd = memfd_create("saved", 0);
    snprintf(path, sizeof path, "/proc/self/fd/%d", fd);
    REQUIRE(write(fd, file.data, file.len) == (ssize_t)file.len);
    size_t restored;
    lfu_status status = lfu_restore(cache, path, &restored);
    close(fd);
    free(file.data);

    REQUIRE(status == LFU_OK || (status == LFU_BAD_FILE && restored == 0));
    REQUIRE(status == LFU_BAD_FILE || damage <= 200 || damage == UINT8_MAX);
    REQUIRE(lfu_len(cache) == restored + 1 && lfu_get(cache, "a", 1, NULL, 0, NULL) == LFU_OK);
    REQUIRE(!invariants_check(cache));

    /* The policy must be able to use and to evict whatever it has taken in. */
    for (uint8_t key = 1; restored && key < 128; key++)
        lfu_put(cache, &key, 1, "", 0);
    REQUIRE(!invariants_check(cache));
    lfu_destroy(cache);
    return 0;
}
