/* lfu-restart-times times putting entries of the service shape in a new cache, saving them and
 * restoring them into another, in interleaved rounds. The file stays in the page cache, and the
 * time that a save spends in fsync is given apart. */
#include "scratch.h"
#include "system.h"
#include "work.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static const char usage[] = "Usage: lfu-restart-times POLICY ENTRIES ROUNDS [max_memory]\n"
                            "The limit is max_size, or max_memory if that is given, and has room.";

enum { PUT, SAVE, SYNC, RESTORE, PHASES, MOST_ROUNDS = 99, HOUR_MS = 3600 * 1000 };

static uint64_t sync_ns;

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): the linker's names. */
int __real_fsync(int fd);
int __wrap_fsync(int fd);

int __wrap_fsync(int fd)
{
    uint64_t start = now_ns();
    int result = __real_fsync(fd);
    sync_ns += now_ns() - start;
    return result;
}
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */

static double seconds_since(uint64_t start)
{
    return (double)(now_ns() - start) / 1e9;
}

static void put_all(lfu_cache *cache, uint32_t entries)
{
    static const unsigned char value[VALUE_LEN_MAX];
    unsigned char key[TEXT_SPACE];
    for (uint32_t id = 0; id < entries; id++)
        require(lfu_put(cache, key, text_key(key, id), value, service_length(id)), "a put");
}

/* Gives the entries the counts and the order of a cache that has been in use. */
static void use_some(lfu_cache *cache, struct stream stream)
{
    unsigned char key[TEXT_SPACE];
    for (size_t i = 0; i < stream.steps * STEP; i++) {
        lfu_entry *entry;
        lfu_acquire(cache, key, text_key(key, stream.ids[i]), &entry);
        lfu_release(cache, entry);
    }
}

static void time_round(const lfu_config *config, uint32_t entries, struct stream stream,
                       double seconds[PHASES])
{
    lfu_cache *cache;
    require(lfu_create_with(config, &cache), "creating a cache");
    uint64_t start = now_ns();
    put_all(cache, entries);
    seconds[PUT] = seconds_since(start);
    use_some(cache, stream);

    unlink(scratch_path());
    sync_ns = 0;
    start = now_ns();
    require(lfu_save(cache, scratch_path(), NULL), "saving");
    seconds[SYNC] = (double)sync_ns / 1e9;
    seconds[SAVE] = seconds_since(start) - seconds[SYNC];
    lfu_destroy(cache);

    size_t restored;
    require(lfu_create_with(config, &cache), "creating a cache");
    start = now_ns();
    require(lfu_restore(cache, scratch_path(), &restored), "restoring");
    seconds[RESTORE] = seconds_since(start);
    if (restored != entries)
        die("%zu of %u entries came back", restored, entries);
    lfu_destroy(cache);
}

int main(int argc, char **argv)
{
    lfu_config config = LFU_CONFIG_INIT;
    while (argc > 1 && (int)config.policy < POLICIES &&
           strcmp(argv[1], policy_names[config.policy]) != 0)
        config.policy++;
    if (argc < 4 || argc > 5 || (int)config.policy == POLICIES ||
        (argc == 5 && strcmp(argv[4], "max_memory") != 0))
        die("%s", usage);
    uint64_t entries = parse_count(argv[2]);
    uint64_t rounds = parse_count(argv[3]);
    if (entries > INT32_MAX || rounds > MOST_ROUNDS)
        die("at most %d entries and %d rounds", INT32_MAX, MOST_ROUNDS);

    struct shape shape = shape_of(BUDGETED, (size_t)entries);
    *(argc == 5 ? &config.max_memory : &config.max_size) = 2 * shape.budget + LFU_MIN_MEMORY;
    config.ttl_ms = HOUR_MS;
    struct stream stream = stream_zipf((uint32_t)entries, (size_t)entries);

    double times[PHASES][MOST_ROUNDS];
    double ratios[PHASES][MOST_ROUNDS];
    for (size_t round = 0; round < rounds; round++) {
        double seconds[PHASES];
        time_round(&config, (uint32_t)entries, stream, seconds);
        for (int phase = 0; phase < PHASES; phase++) {
            times[phase][round] = seconds[phase];
            ratios[phase][round] = seconds[phase] / seconds[PUT];
        }
    }

    struct stat file;
    if (stat(scratch_path(), &file) == 0)
        printf("%s, %s entries, a file of %.1f MB; medians of %s rounds\n", argv[1], argv[2],
               (double)file.st_size / 1e6, argv[3]);
    static const char *const names[PHASES] = {"put", "save", "sync", "restore"};
    for (int phase = 0; phase < PHASES; phase++) {
        sort(times[phase], (size_t)rounds);
        sort(ratios[phase], (size_t)rounds);
        printf("%-8s %7.3f s %6.2f times the puts\n", names[phase],
               quantile(times[phase], (size_t)rounds, 0.5),
               quantile(ratios[phase], (size_t)rounds, 0.5));
    }
    free(stream.ids);
    return 0;
}
