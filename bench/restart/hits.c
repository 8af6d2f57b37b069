/* lfu-restart-hits cuts a trace in half, and counts the second half's hits in three caches: one
 * that never stopped, one restored from its save, and one that starts cold. Each request is a get,
 * and a put if that misses. The two new caches have another seed, as they would after a restart. */
#include "scratch.h"
#include "system.h"

#include "input.h"
#include "message.h"
#include "trace.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

static const char usage[] =
    "Usage: lfu-restart-hits POLICY SHARDS FORMAT TRACE entries|size LIMIT...\n"
    "POLICY and FORMAT are as for lfu-replay. Prints a line for each limit: the requests in the\n"
    "second half of the trace, and their hits with no restart, a warm one and a cold one.";

struct request {
    uint64_t key, size;
};

static struct request *requests;
static size_t request_count;

static unsigned index_of(const char *name, const char *const *names, unsigned count)
{
    for (unsigned i = 0; i < count; i++)
        if (strcmp(name, names[i]) == 0)
            return i;
    die("'%s' is not known here\n%s", name, usage);
}

static void add_requests(const struct batch *batch)
{
    requests = realloc(requests, (request_count + batch->count + 1) * sizeof *requests);
    if (!requests)
        die("out of memory");
    for (const struct access *each = batch->accesses; each < batch->accesses + batch->count; each++)
        if (each->ops & OP_READ)
            requests[request_count++] =
                (struct request){XXH3_64bits(each->key, each->key_len), each->size};
}

static void read_requests(const char *path, enum format format)
{
    static struct batch batch;
    struct input *input;
    struct trace *trace = NULL;
    bool ok = input_open(path, false, false, &input) &&
              trace_open(input, &(struct trace_options){.format = format}, &trace);
    while (ok && (ok = trace_read(trace, &batch)) && batch.count)
        add_requests(&batch);
    if (!ok)
        die("%s", message_get());
    trace_close(trace);
    input_close(input);
}

static uint64_t play(lfu_cache *cache, size_t from, size_t to)
{
    uint64_t hits = 0;
    lfu_put_options options = LFU_PUT_OPTIONS_INIT;
    for (const struct request *each = requests + from; each < requests + to; each++) {
        if (lfu_get(cache, &each->key, sizeof each->key, NULL, 0, NULL) == LFU_OK) {
            hits++;
            continue;
        }
        options.size = lfu_max_size(cache) ? each->size : 1;
        lfu_status status =
            lfu_put_with(cache, &each->key, sizeof each->key, "", 0, &options, NULL);
        if (status != LFU_TOO_LARGE)
            require(status, "a put");
    }
    return hits;
}

static void compare(lfu_config config)
{
    enum { UNSTOPPED, WARM, COLD, CACHES };
    lfu_cache *caches[CACHES];
    for (int i = 0; i < CACHES; i++) {
        config.seed = i == UNSTOPPED ? 1 : 2;
        require(lfu_create_with(&config, &caches[i]), "creating a cache");
    }
    size_t half = request_count / 2;
    play(caches[UNSTOPPED], 0, half);
    require(lfu_save(caches[UNSTOPPED], scratch_path(), NULL), "saving");
    require(lfu_restore(caches[WARM], scratch_path(), NULL), "restoring");
    printf("%zu", request_count - half);
    for (int i = 0; i < CACHES; i++) {
        printf(" %" PRIu64, play(caches[i], half, request_count));
        lfu_destroy(caches[i]);
    }
    putchar('\n');
}

int main(int argc, char **argv)
{
    if (argc < 7)
        die("%s", usage);
    lfu_config config = LFU_CONFIG_INIT;
    config.policy = (lfu_policy)index_of(argv[1], policy_names, POLICIES);
    uint64_t shards = parse_count(argv[2]);
    config.max_shards = shards < 16 ? (unsigned)shards : 16;
    bool by_size = index_of(argv[5], (const char *const[]){"entries", "size"}, 2) == 1;
    read_requests(argv[4], (enum format)index_of(argv[3], format_names, FORMATS));
    for (int i = 6; i < argc; i++) {
        config.max_entries = by_size ? 0 : (size_t)parse_count(argv[i]);
        config.max_size = by_size ? parse_count(argv[i]) : 0;
        compare(config);
    }
    free(requests);
    return 0;
}
