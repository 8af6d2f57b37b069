#include "options.h"

#include "gnuplot.h"
#include "system.h"

#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const char help_sections[] =
    "Usage: lfu-bench [OPTION]... [SECTION]...\n"
    "Measures liblfu beside other caches, in two shapes.\n"
    "  service  text keys of 20 to 60 bytes, log-normal values with a median of 200 bytes,\n"
    "           a limit on bytes, a time to live of an hour, and reads by handle\n"
    "  small    keys of 16 bytes, values of 32, a limit on entries, and reads that copy\n"
    "The default sections are: service throughput mutex.\n"
    "\n"
    "Sections in the service shape, and the entries that each holds:\n"
    "  service        reads, a mix with puts, and churn, on Zipf 0.99 keys       100,000\n"
    "  idle           the same with idle expiry                                  100,000\n"
    "  lifetimes      the same with another time to live for each put            100,000\n"
    "  load           the same through lfu_get_or_load                           100,000\n"
    "  expiring       churn in which entries expire before they are evicted      100,000\n"
    "  max-memory     the same as service, limited by max_memory                 100,000\n"
    "  million        the same as service                                      1,000,000\n"
    "  variants       all those from idle to million\n"
    "  ten-million    the same as service, in 5 GiB for each contender        10,000,000\n"
    "  service-calls  untimed hits, replacements and evictions, for callgrind    100,000\n"
    "\n"
    "Sections in the small shape:\n"
    "  throughput     reads, a mix with puts, and churn; also called small       100,000\n"
    "  mutex          reads beside the same cache behind one outer mutex         100,000\n"
    "  batch          lfu_acquire_many beside single acquires                  1,000,000\n"
    "  overhead       resident bytes for each entry                            1,000,000\n"
    "  latency        the slowest eviction, and percentiles of gets and puts   1,000,000\n"
    "  growth         time and memory, from 1,000 entries up                  10,000,000\n"
    "  hits           1,000,000 untimed hits on one thread                       100,000\n"
    "  small-calls    as service-calls                                           100,000\n"
    "\n"
    "Sections on max_memory, and their budgets in MiB:\n"
    "  budget         peak resident memory, what is held, and shrinking      32,256,2048\n"
    "  memory         overhead and budget\n"
    "  soak           drifting sizes, and threads that come and go                   256\n"
    "  memcached      hits and memory under drift, beside a memcached on loopback     64\n"
    "A build of liblfu that has no max_memory gets the budget as its max_size.\n"
    "\n";

static const char help_options[] =
    "Options:\n"
    "  --workload LIST    read, mixed, churn\n"
    "  --threads LIST     in place of 1,2,8, or of mutex's 2, batch's 1 and budget's 1,8\n"
    "  --contenders LIST  in place of the section's own\n"
    "  --rounds N         rounds (11), or repeats of latency and growth (5)\n"
    "  --round-ms N       length of a round (20), times the threads on each core\n"
    "  --entries N        in place of the section's own\n"
    "  --budgets LIST     in MiB, in place of the section's own\n"
    "  --seconds N        length of soak (600), and least length of memcached (140)\n"
    "  --library PATH     another build of liblfu, shown as lfu@1 and so on; up to 4\n"
    "  --huge-malloc      give malloc, and so the peers, huge pages (glibc.malloc.hugetlb=1)\n"
    "  --csv FILE         also write every figure as CSV\n"
    "  --chart FILE       draw service, or else throughput, as FILE.svg or FILE.png\n"
    "  --help\n"
    "\n"
    "Contenders:\n"
    "  lfu, lru, lfuda, adaptive  liblfu with that policy\n"
    "  size-aware                 the same\n"
    "  lfu-view, adaptive-view    reading through lfu_view\n"
    "  lfu-ttl, adaptive-ttl      with a time to live in the small shape too\n"
    "  lfu-limits                 with that and a limit on size\n"
    "  lfu-mutex                  lfu behind one outer mutex\n"
    "  hyperclock                 RocksDB's HyperClockCache, where a put keeps an old value\n"
    "  hyperclock-erase           the same with an Erase first, so that a put takes effect\n"
    "  rocksdb-lru, leveldb       RocksDB's LRUCache and LevelDB's cache\n"
    "Ratios are to hyperclock, or without it to the first contender shown.\n"
    "\n"
    "`./run bench instructions` counts the instructions of each call with callgrind.\n";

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
    {"size-aware", &liblfu_adapter, .library = &liblfu_linked, .policy = LFU_POLICY_SIZE_AWARE},
    {"lfu-view", &liblfu_view_adapter, .library = &liblfu_linked},
    {"adaptive-view", &liblfu_view_adapter, .library = &liblfu_linked,
     .policy = LFU_POLICY_ADAPTIVE},
    {"lfu-ttl", &liblfu_adapter, .library = &liblfu_linked, .expires = true},
    {"adaptive-ttl", &liblfu_adapter, .library = &liblfu_linked, .policy = LFU_POLICY_ADAPTIVE,
     .expires = true},
    {"lfu-limits", &liblfu_adapter, .library = &liblfu_linked, .expires = true,
     .size_limited = true},
    {"hyperclock", PEER(hyperclock_adapter), .library = NULL},
    {"hyperclock-erase", PEER(hyperclock_erase_adapter), .library = NULL},
    {"rocksdb-lru", PEER(rocksdb_lru_adapter), .library = NULL},
    {"leveldb", PEER(leveldb_adapter), .library = NULL},
};

_Static_assert(CONTENDERS_MAX >= (LIBRARIES_MAX + 1) * COUNT_OF(known), "each may come again");

static bool is_built(const struct contender *contender)
{
    return contender->library ? liblfu_supports(contender) : contender->adapter != NULL;
}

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
        if (!is_built(one) || !listed(wanted, one->name))
            continue;
        out[count++] = *one;
        for (size_t i = 0; one->library && i < options->library_count; i++) {
            out[count] = *one;
            out[count].library = options->libraries[i];
            snprintf(out[count].name, sizeof out[count].name, "%.20s@%c", one->name,
                     (char)('1' + i));
            count += is_built(&out[count]);
        }
    }
    return count;
}

size_t options_own_contenders(const struct options *options, const char *usual,
                              struct contender out[CONTENDERS_MAX])
{
    size_t chosen = options_contenders(options, usual, out), count = 0;
    for (size_t i = 0; i < chosen; i++)
        if (out[i].library)
            out[count++] = out[i];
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

static void take_budget(struct options *options, const char *text)
{
    if (options->budget_count == LIST_MAX)
        die("--budgets: more than %d numbers", LIST_MAX);
    options->budgets[options->budget_count++] = number("--budgets", text, 8, 16384);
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
    if (!is_built(&known[i]))
        die("--contenders: '%s' is not in this build of liblfu", name);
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
    options->chart = path;
    if (!gnuplot_terminal(path))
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
        {"budgets", required_argument, NULL, 'b'},
        {"seconds", required_argument, NULL, 's'},
        {"library", required_argument, NULL, 'l'},
        {"huge-malloc", no_argument, NULL, 'g'},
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
        case 'b':
            options->budget_count = 0;
            take_list(options, optarg, take_budget);
            break;
        case 's':
            options->seconds = number("--seconds", optarg, 1, 86400);
            break;
        case 'l':
            take_library(options, optarg);
            break;
        case 'g':
            options->huge_malloc = true;
            break;
        case 'v':
            options->csv = optarg;
            break;
        case 'p':
            take_chart(options, optarg);
            break;
        case 'h':
            fputs(help_sections, stdout);
            fputs(help_options, stdout);
            exit(EXIT_SUCCESS);
        default:
            die("see --help");
        }
    }
    options->sections = argv + optind;
    options->section_count = (size_t)(argc - optind);
}
