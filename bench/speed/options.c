#include "options.h"

#include "system.h"

#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const char help[] =
    "Usage: lfu-bench [OPTION]... [SECTION]...\n"
    "Measures liblfu beside other caches. Keys have 16 bytes and values 32.\n"
    "\n"
    "Sections (default: throughput mutex), and the entries that each holds:\n"
    "  throughput  reads, a mix with puts, and churn, on Zipf 0.99 keys       100,000\n"
    "  mutex       reads beside the same cache behind one outer mutex         100,000\n"
    "  batch       lfu_acquire_many beside single acquires                  1,000,000\n"
    "  memory      resident bytes for each entry                            1,000,000\n"
    "  latency     the slowest eviction, and percentiles of gets and puts   1,000,000\n"
    "  growth      time and memory, from 1,000 entries up                  10,000,000\n"
    "  hits        1,000,000 hits on one thread, to count instructions        100,000\n"
    "\n"
    "Options:\n"
    "  --workload LIST    of throughput: read, mixed, churn\n"
    "  --threads LIST     of throughput (1,2,8), mutex (2) and batch (1)\n"
    "  --contenders LIST  in place of the section's own\n"
    "  --rounds N         rounds (15), or repeats of latency and growth (5)\n"
    "  --round-ms N       length of a round (50), times the threads on each core\n"
    "  --entries N        in place of the section's own\n"
    "  --library PATH     another build of liblfu, shown as lfu@1 and so on; up to 4\n"
    "  --csv FILE         also write every figure as CSV\n"
    "  --chart FILE       draw throughput with gnuplot, as FILE.svg or FILE.png\n"
    "  --help\n"
    "\n"
    "Contenders:\n"
    "  lfu, lru, lfuda, adaptive  liblfu with that policy\n"
    "  lfu-ttl                    lfu with a time to live\n"
    "  lfu-limits                 lfu with a time to live and a limit on size\n"
    "  lfu-mutex                  lfu behind one outer mutex\n"
    "  hyperclock                 RocksDB's HyperClockCache, where a put keeps an old value\n"
    "  hyperclock-erase           the same with an Erase first, so that a put takes effect\n"
    "  rocksdb-lru, leveldb       RocksDB's LRUCache and LevelDB's cache\n"
    "Ratios are to hyperclock, or without it to the first contender shown.\n"
    "\n"
    "To count the instructions of 1,000,000 hits:\n"
    "  valgrind --tool=callgrind --toggle-collect=lfu_get lfu-bench hits\n";

#ifdef HAVE_PEERS
#define PEER(adapter) (&(adapter))
#else
#define PEER(adapter) NULL
#endif

static const struct contender known[] = {
    {"lfu-mutex", &liblfu_mutex_adapter, .library = &liblfu_linked},
    {"lfu", &liblfu_adapter, .library = &liblfu_linked},
    {"lru", &liblfu_adapter, .library = &liblfu_linked, .policy = LFU_POLICY_LRU},
    {"lfuda", &liblfu_adapter, .library = &liblfu_linked, .policy = LFU_POLICY_LFUDA},
    {"adaptive", &liblfu_adapter, .library = &liblfu_linked, .policy = LFU_POLICY_ADAPTIVE},
    {"lfu-ttl", &liblfu_adapter, .library = &liblfu_linked, .expires = true},
    {"lfu-limits", &liblfu_adapter, .library = &liblfu_linked, .expires = true,
     .size_limited = true},
    {"hyperclock", PEER(hyperclock_adapter), .only_key_len = 16},
    {"hyperclock-erase", PEER(hyperclock_erase_adapter), .only_key_len = 16},
    {"rocksdb-lru", PEER(rocksdb_lru_adapter), .only_key_len = 0},
    {"leveldb", PEER(leveldb_adapter), .only_key_len = 0},
};

_Static_assert(CONTENDERS_MAX >= 7 * LIBRARIES_MAX + (int)COUNT_OF(known), "7 of them are liblfu");

bool listed(const char *list, const char *name)
{
    for (size_t len;; list += len + 1) {
        len = strcspn(list, ",");
        if (len == strlen(name) && strncmp(list, name, len) == 0)
            return true;
        if (!list[len])
            return false;
    }
}

size_t options_contenders(const struct options *options, const char *usual,
                          struct contender out[CONTENDERS_MAX])
{
    const char *wanted = options->contenders ? options->contenders : usual;
    size_t count = 0;
    for (const struct contender *one = known; one < known + COUNT_OF(known); one++) {
        if (!one->adapter || !listed(wanted, one->name))
            continue;
        out[count++] = *one;
        for (size_t i = 0; one->library && i < options->library_count; i++, count++) {
            out[count] = *one;
            out[count].library = options->libraries[i];
            snprintf(out[count].name, sizeof out[count].name, "%.20s@%c", one->name,
                     (char)('1' + i));
        }
    }
    return count;
}

static unsigned number(const char *option, const char *text, unsigned least, unsigned most)
{
    unsigned long long value = strtoull(text, NULL, 10);
    if (text[strspn(text, "0123456789")] || value < least || value > most)
        die("%s: '%s' is not a whole number from %u to %u", option, text, least, most);
    return (unsigned)value;
}

static void take_workload(struct options *options, const char *name)
{
    (void)options;
    if (!listed("read,mixed,churn", name))
        die("--workload: '%s' is not read, mixed or churn", name);
}

static void take_threads(struct options *options, const char *text)
{
    if (options->thread_count == LIST_MAX)
        die("--threads: more than %d numbers", LIST_MAX);
    options->threads[options->thread_count++] = number("--threads", text, 1, 1024);
}

static void take_contender(struct options *options, const char *name)
{
    (void)options;
    size_t i = 0;
    while (i < COUNT_OF(known) && strcmp(known[i].name, name) != 0)
        i++;
    if (i == COUNT_OF(known))
        die("--contenders: '%s' is unknown; see --help", name);
    if (!known[i].adapter)
        die("--contenders: '%s' is not in this build; configure with -Dpeers=enabled", name);
}

static const char *take_list(struct options *options, const char *list,
                             void (*take)(struct options *, const char *))
{
    char *copy = strdup(list);
    if (!copy)
        die("out of memory");
    for (char *rest = copy; rest;)
        take(options, strsep(&rest, ","));
    free(copy);
    return list;
}

static void take_library(struct options *options, const char *path)
{
    if (options->library_count == LIBRARIES_MAX)
        die("--library: more than %d of them", LIBRARIES_MAX);
    options->library_paths[options->library_count] = path;
    options->libraries[options->library_count++] = liblfu_load(path);
}

static void take_chart(struct options *options, const char *path)
{
    const char *ending = strrchr(path, '.');
    options->chart = path;
    options->chart_is_png = ending && strcasecmp(ending, ".png") == 0;
    if (!options->chart_is_png && !(ending && strcasecmp(ending, ".svg") == 0))
        die("--chart: '%s' does not end in .svg or .png", path);
}

void options_parse(struct options *options, int argc, char **argv)
{
    static const struct option flags[] = {
        {"workload", required_argument, NULL, 'w'},
        {"threads", required_argument, NULL, 't'},
        {"contenders", required_argument, NULL, 'c'},
        {"rounds", required_argument, NULL, 'r'},
        {"round-ms", required_argument, NULL, 'm'},
        {"entries", required_argument, NULL, 'e'},
        {"library", required_argument, NULL, 'l'},
        {"csv", required_argument, NULL, 'v'},
        {"chart", required_argument, NULL, 'p'},
        {"help", no_argument, NULL, 'h'},
        {0},
    };
    *options = (struct options){0};
    for (int flag; (flag = getopt_long(argc, argv, "", flags, NULL)) != -1;) {
        switch (flag) {
        case 'w':
            options->workloads = take_list(options, optarg, take_workload);
            break;
        case 't':
            options->thread_count = 0;
            take_list(options, optarg, take_threads);
            break;
        case 'c':
            options->contenders = take_list(options, optarg, take_contender);
            break;
        case 'r':
            options->rounds = number("--rounds", optarg, 1, ROUNDS_MAX);
            break;
        case 'm':
            options->round_ms = number("--round-ms", optarg, 1, 60000);
            break;
        case 'e':
            options->entries = number("--entries", optarg, 1000, 100000000);
            break;
        case 'l':
            take_library(options, optarg);
            break;
        case 'v':
            options->csv = optarg;
            break;
        case 'p':
            take_chart(options, optarg);
            break;
        case 'h':
            fputs(help, stdout);
            exit(EXIT_SUCCESS);
        default:
            die("see --help");
        }
    }
    options->sections = argv + optind;
    options->section_count = (size_t)(argc - optind);
}
