/* This file parses the command line, and refuses flags that are wrong or do not go together. */
#include "options.h"

#include "gnuplot.h"
#include "number.h"

#include <getopt.h>
#include <inttypes.h>
#include <string.h>
#include <strings.h>

enum { THREADS_MAX = 256 };

const char *const policy_names[POLICIES] = {"lfu", "lru", "lfuda", "adaptive", "size-aware"};
static const char *const output_names[OUTPUTS] = {"table", "csv", "json"};

void options_help(FILE *out)
{
    fputs("Usage: lfu-replay [OPTION]... TRACE\n"
          "Replay a trace or a log through liblfu, to choose a policy and a limit. Each\n"
          "request is a get, and a put if it misses. TRACE is a file, or - for standard\n"
          "input, and may be compressed with gzip, xz or zstd.\n"
          "\n"
          "The caches:\n"
          "  --policy NAME,...     lfu, lru, lfuda, adaptive, size-aware (default: all;\n"
          "                        size-aware only with a limit in bytes, or costs)\n"
          "  --capacity N,...      limits in entries\n"
          "  --max-size SIZE,...   limits in bytes, such as 64M; the trace must have sizes\n"
          "                        (default: a sweep, in bytes if the trace has sizes)\n"
          "  --shards N            at most N shards, 1 to 16 (default: 16)\n"
          "  --threads N           threads that share each cache, 1 to 256 (default: 1)\n"
          "  --seed N              the hash seed, or 0 for a random one (default: 1)\n"
          "\n"
          "The trace:\n"
          "  --format NAME         lines, access-log, monitor (default: one of these three,\n"
          "                        detected), arc, csv, be32, be64, oracle-general\n"
          "  --key-column COLUMN   csv: the keys, by name or by number from 1\n"
          "  --key-columns A,B,... csv: keys made of several columns\n"
          "  --size-column COLUMN  csv: the sizes in bytes; -, -1, 0 or empty if unknown\n"
          "  --op-column COLUMN    csv: get, set, delete and the like; only reads count\n"
          "  --count-column COLUMN csv: how many times each row occurs\n"
          "  --cost-column COLUMN  csv: what a miss costs, in any one unit\n"
          "  --delimiter CHAR      csv: one character, tab or spaces (default: detected)\n"
          "  --header, --no-header csv: whether a row names the columns (default: detected)\n"
          "  --first-line N        csv: where the table starts (default: detected)\n"
          "  --raw                 take the file as it is, even if it looks compressed\n"
          "\n"
          "The results:\n"
          "  --output NAME         table (default), csv, json\n"
          "  --plot FILE           also draw the hit ratios in a .svg or .png, with gnuplot\n"
          "  -h, --help            show this help\n"
          "  -V, --version         show the version\n"
          "\n"
          "Examples:\n"
          "  lfu-replay --plot curve.svg access.log.gz\n"
          "  redis-cli monitor | head -n 1000000 | lfu-replay -\n"
          "  lfu-replay --key-column url --size-column bytes --max-size 64M,1G access.csv\n",
          out);
}

bool list_add(struct list *list, uint64_t value)
{
    for (size_t i = 0; i < list->count; i++)
        if (list->values[i] == value)
            return true;
    if (list->count == LIST_MAX)
        return false;
    list->values[list->count++] = value;
    return true;
}

/* Each scan_ function reads one value and moves *text past it. */

static bool scan_name(const char **text, const char *const *names, size_t count, uint64_t *value)
{
    size_t len = strcspn(*text, ", ");
    for (*value = 0; *value < count; ++*value)
        if (strlen(names[*value]) == len && strncasecmp(*text, names[*value], len) == 0)
            break;
    *text += len;
    return *value < count;
}

static bool scan_policy(const char **text, uint64_t *value)
{
    return scan_name(text, policy_names, POLICIES, value);
}

/* A leading zero gives away a thousands separator, as in 10,050. */
static bool scan_capacity(const char **text, uint64_t *value)
{
    return **text != '0' && number_scan(text, value) && (size_t)*value == *value;
}

static bool scan_size(const char **text, uint64_t *value)
{
    return number_scan_size(text, value) && *value > 0;
}

/* Each parse_ function reads the whole of optarg. */

static bool refuse(const char *flag, const char *wanted)
{
    return fail("--%s takes %s, not \"%.100s\"", flag, wanted, optarg);
}

static bool parse_list(const char *flag, bool (*scan)(const char **, uint64_t *), struct list *list,
                       const char *wanted)
{
    for (const char *text = optarg;; text++) {
        uint64_t value;
        text += strspn(text, " ");
        if (!scan(&text, &value) || (*text && *text != ','))
            return refuse(flag, wanted);
        if (!list_add(list, value))
            return fail("--%s takes at most %d values", flag, LIST_MAX);
        if (!*text)
            return true;
    }
}

static bool parse_name(const char *flag, const char *const *names, size_t count, uint64_t *value,
                       const char *wanted)
{
    const char *text = optarg;
    return (scan_name(&text, names, count, value) && !*text) || refuse(flag, wanted);
}

static bool parse_number(const char *flag, uint64_t least, uint64_t most, uint64_t *value)
{
    char wanted[64];
    const char *text = optarg;
    snprintf(wanted, sizeof wanted, "a whole number from %" PRIu64 " to %" PRIu64, least, most);
    return (number_scan(&text, value) && !*text && *value >= least && *value <= most) ||
           refuse(flag, wanted);
}

static bool parse_column(const char *flag, const char **column)
{
    *column = optarg;
    return optarg[strspn(optarg, "0")] || refuse(flag, "a name, or a number from 1");
}

/* Splits optarg in place. An earlier flag's key columns are forgotten. */
static bool parse_key_columns(const char *flag, bool several, const char **columns)
{
    memset(columns, 0, KEY_COLUMNS_MAX * sizeof *columns);
    if (!several)
        return parse_column(flag, columns);
    size_t count = 0;
    for (char *at = optarg; count < KEY_COLUMNS_MAX; at++) {
        at += strspn(at, " ");
        columns[count++] = at;
        if (strspn(at, "0 ") >= strcspn(at, ","))
            break;
        at += strcspn(at, ",");
        if (*at)
            continue;
        for (char *rest = optarg; rest;)
            strsep(&rest, ",");
        return true;
    }
    return refuse(flag, "up to 8 names or numbers from 1, such as 1,2");
}

static bool parse_delimiter(const char *flag, char *delimiter)
{
    if (!strcasecmp(optarg, "spaces") || !strcasecmp(optarg, "space")) {
        *delimiter = DELIMITER_BLANKS;
        return true;
    }
    const char *text = !strcasecmp(optarg, "tab") || !strcmp(optarg, "\\t") ? "\t" : optarg;
    *delimiter = *text;
    return (strlen(text) == 1 && !strchr("\"\r\n", *text)) ||
           refuse(flag, "tab, spaces, or one character other than a quote or a line end");
}

/* Added to a flag's code, so that an error in a long flag can be told from one in a short flag. */
enum { LONG = 256 };

#define SHORTENED(name, code)                                                                      \
    {                                                                                              \
        name, required_argument, NULL, LONG + (code)                                               \
    }

static const struct option flags[] = {
    {"policy", required_argument, NULL, LONG + 'p'},
    {"capacity", required_argument, NULL, LONG + 'c'},
    {"max-size", required_argument, NULL, LONG + 'm'},
    {"shards", required_argument, NULL, LONG + 's'},
    {"threads", required_argument, NULL, LONG + 't'},
    {"seed", required_argument, NULL, LONG + 'S'},
    {"format", required_argument, NULL, LONG + 'f'},
    {"key-column", required_argument, NULL, LONG + 'k'},
    {"size-column", required_argument, NULL, LONG + 'z'},
    {"key-columns", required_argument, NULL, LONG + 'K'},
    {"op-column", required_argument, NULL, LONG + 'O'},
    {"count-column", required_argument, NULL, LONG + 'n'},
    {"cost-column", required_argument, NULL, LONG + 'C'},
    {"delimiter", required_argument, NULL, LONG + 'd'},
    {"header", no_argument, NULL, LONG + 'H'},
    {"no-header", no_argument, NULL, LONG + 'N'},
    {"first-line", required_argument, NULL, LONG + 'l'},
    {"raw", no_argument, NULL, LONG + 'r'},
    {"output", required_argument, NULL, LONG + 'o'},
    {"plot", required_argument, NULL, LONG + 'P'},
    {"help", no_argument, NULL, LONG + 'h'},
    {"version", no_argument, NULL, LONG + 'V'},
    /* getopt takes any unique prefix. These were unique before longer flags joined them. */
    SHORTENED("c", 'c'),
    SHORTENED("o", 'o'),
    SHORTENED("k", 'k'),
    SHORTENED("ke", 'k'),
    SHORTENED("key", 'k'),
    SHORTENED("key-", 'k'),
    SHORTENED("key-c", 'k'),
    SHORTENED("key-co", 'k'),
    SHORTENED("key-col", 'k'),
    SHORTENED("key-colu", 'k'),
    SHORTENED("key-colum", 'k'),
    {NULL, 0, NULL, 0},
};

static bool parse_flag(int code, const char *flag, struct options *options)
{
    struct layout_hints *csv = &options->trace.csv;
    uint64_t value;
    switch (code) {
    case 'p':
        if (strcasecmp(optarg, "all") != 0)
            return parse_list(flag, scan_policy, &options->policies,
                              "all, or any of lfu, lru, lfuda, adaptive and size-aware");
        options->all_policies = true;
        return true;
    case 'c':
        return parse_list(flag, scan_capacity, &options->capacities,
                          "whole numbers from 1, such as 1000,50000");
    case 'm':
        return parse_list(flag, scan_size, &options->max_sizes, "sizes above 0, such as 64M,1.5G");
    case 's':
        return parse_number(flag, 1, SHARDS_MAX, &options->shards);
    case 't':
        return parse_number(flag, 1, THREADS_MAX, &options->threads);
    case 'S':
        return parse_number(flag, 0, UINT64_MAX, &options->seed);
    case 'f':
        if (!parse_name(flag, format_names, FORMATS, &value,
                        "lines, arc, csv, be32, be64, oracle-general, access-log or monitor"))
            return false;
        options->trace.format = (enum format)value;
        options->trace.detect = false;
        return true;
    case 'k':
    case 'K':
        return parse_key_columns(flag, code == 'K', &csv->columns[COLUMN_KEY]);
    case 'z':
        return parse_column(flag, &csv->columns[COLUMN_SIZE]);
    case 'O':
        return parse_column(flag, &csv->columns[COLUMN_OP]);
    case 'n':
        return parse_column(flag, &csv->columns[COLUMN_COUNT]);
    case 'C':
        return parse_column(flag, &csv->columns[COLUMN_COST]);
    case 'd':
        return parse_delimiter(flag, &csv->delimiter);
    case 'H':
    case 'N':
        csv->header = code == 'H' ? HEADER_PRESENT : HEADER_ABSENT;
        return true;
    case 'l':
        return parse_number(flag, 1, UINT32_MAX, &csv->first_line);
    case 'r':
        options->trace.raw = true;
        return true;
    case 'o':
        if (!parse_name(flag, output_names, OUTPUTS, &value, "table, csv or json"))
            return false;
        options->output = (enum output)value;
        return true;
    case 'P':
        options->plot = optarg;
        return gnuplot_terminal(optarg) || refuse(flag, "a file name that ends in .svg or .png");
    default:
        options->action = code == 'h' ? ACTION_HELP : ACTION_VERSION;
        return true;
    }
}

/* Fills in the defaults that depend on other flags, and refuses flags that do not go together. */
static bool reconcile(struct options *options)
{
    const struct layout_hints *csv = &options->trace.csv;
    bool is_table = csv->delimiter || csv->header || csv->first_line;
    for (size_t role = 0; role < COLUMN_ROLES; role++) {
        is_table |= csv->columns[role] != NULL;
        if (csv->header == HEADER_ABSENT && column_is_name(csv->columns[role]))
            return fail("with --no-header, give the columns by number");
    }
    if (is_table) {
        if (!options->trace.detect && options->trace.format != FORMAT_CSV)
            return fail("--format %s has no columns, delimiter or header; those belong to csv",
                        format_names[options->trace.format]);
        options->trace.format = FORMAT_CSV;
        options->trace.detect = false;
    }
    if (options->max_sizes.count && !options->trace.detect && !trace_has_sizes(&options->trace))
        return fail(NEEDS_SIZES);
    if (options->plot && options->capacities.count > 1 && options->max_sizes.count > 1)
        return fail("--plot has one axis for limits: give one --capacity or one --max-size");
    options->all_policies |= !options->policies.count;
    return true;
}

bool options_parse(int argc, char **argv, struct options *options)
{
    *options =
        (struct options){.trace.detect = true, .shards = SHARDS_MAX, .threads = 1, .seed = 1};
    for (int code, index = 0; (code = getopt_long(argc, argv, ":hV", flags, &index)) != -1;) {
        if (code == ':')
            return fail("%s needs a value", argv[optind - 1]);
        if (code == '?' && optopt >= LONG)
            return fail("%.*s takes no value", (int)strcspn(argv[optind - 1], "="),
                        argv[optind - 1]);
        if (code == '?' && optopt)
            return fail("unknown option -%c", optopt);
        if (code == '?')
            return fail("unknown option %.100s", argv[optind - 1]);
        if (!parse_flag(code % LONG, flags[index].name, options))
            return false;
        if (options->action != ACTION_REPLAY)
            return true;
    }
    if (argc - optind != 1)
        return fail(optind == argc ? "name a trace, or - for standard input"
                                   : "name one trace at a time");
    options->path = argv[optind];
    return reconcile(options);
}
