/* This file reads the logs that servers write: web servers' access logs, and the output of Redis's
 * MONITOR. Real logs have a few lines that were cut off or written over, so a damaged line is
 * skipped and counted, and only many of them are an error. */
#include "reader.h"

#include <ctype.h>
#include <inttypes.h>
#include <string.h>
#include <strings.h>

/* ---- Damaged lines ---- */

enum { FEW_LINES = 10, FEW_PERCENT = 5, HOPELESS_LINES = 10000 };

static bool check_damage(const struct trace *trace, bool at_end)
{
    uint64_t damaged = trace->totals.damaged_lines, lines = trace->log.lines;
    bool most = damaged > lines / 2;
    bool many = at_end ? most || (damaged >= FEW_LINES && damaged * 100 > lines * FEW_PERCENT)
                       : most && damaged >= HOPELESS_LINES;
    return !many ||
           fail_at(trace->name, "line", trace->log.first_damaged,
                   "this is the first of %" PRIu64 " lines in %" PRIu64
                   " that are damaged or not in the %s format, which is too many to skip; remove "
                   "them, or give another --format",
                   damaged, lines, format_names[trace->totals.format]);
}

static void count_damage(struct trace *trace)
{
    if (!trace->totals.damaged_lines++)
        trace->log.first_damaged = text_line_number(trace->text);
}

static bool next_line(struct trace *trace, char **line)
{
    if (!trace_next_line(trace, line) || !check_damage(trace, !*line))
        return false;
    trace->log.lines += *line != NULL;
    return true;
}

void log_warn(const struct trace *trace)
{
    char count[NUMBER_MAX];
    uint64_t damaged = trace->totals.damaged_lines, unknown = trace->log.unknown_commands;
    if (damaged)
        notify("%s: warning: skipped %s damaged %s line %" PRIu64, trace->name,
               number_grouped(damaged, count), damaged == 1 ? "line, at" : "lines, the first at",
               trace->log.first_damaged);
    if (unknown)
        notify("%s: warning: skipped %s %s whose effect is not known:%s", trace->name,
               number_grouped(unknown, count), unknown == 1 ? "command" : "commands",
               trace->log.unknown_names);
}

/* ---- host ident user [time] "GET target HTTP/1.1" status size ---- */

/* Where the request starts. What comes before the time is free, since servers put a virtual host or
 * a list of proxies there. */
static const char *find_request(const char *line)
{
    enum { TIME_MIN = sizeof "2024-01-01 00:00:00" - 1 };
    const char *close = strstr(line, "] \"");
    const char *open = close ? memrchr(line, '[', (size_t)(close - line)) : NULL;
    bool has_time = open && close - open > TIME_MIN && isdigit((unsigned char)open[1]);
    return has_time ? close + 3 : NULL;
}

static bool is_status(const char *text)
{
    return text[0] == ' ' && strspn(text + 1, DIGITS) == 3 && text[4] == ' ';
}

/* Returns false for a damaged line, and sets the key only for a GET. */
static bool access_log_parse(const char *line, struct access *access)
{
    const char *request = find_request(line);
    if (!request)
        return false;
    /* Old servers do not escape a quote in the request. */
    const char *end = find_quote(request);
    while (end && !is_status(end + 1))
        end = find_quote(end + 1);
    if (!end)
        return false;
    const char *rest = end + strlen("\" 200 ");
    uint64_t size = 0;
    if (*rest == '-')
        rest += rest[1] == '1' ? 2 : 1;
    else if (!number_scan(&rest, &size))
        return false;
    /* A line that was cut off in its request runs into the next line. */
    const char *second = find_request(request);
    if ((*rest && *rest != ' ' && *rest != '\t') || (second && second <= end))
        return false;
    if (strncmp(request, "GET ", 4) != 0)
        return true;

    const char *target = request + 3 + strspn(request + 3, " ");
    const char *version = memrchr(target, ' ', (size_t)(end - target));
    if (version && strncmp(version, " HTTP/", 6) == 0)
        end = version;
    if (end > target)
        *access = (struct access){target, (size_t)(end - target), .size = size, .ops = OP_READ};
    return true;
}

bool is_access_log_line(const char *line)
{
    return access_log_parse(line, &(struct access){0});
}

bool access_log_next(struct trace *trace, struct access *access)
{
    while (!access->key) {
        char *line;
        if (!next_line(trace, &line))
            return false;
        if (!line)
            break;
        if (!access_log_parse(line, access))
            count_damage(trace);
    }
    return true;
}

/* ---- 1700000000.000001 [database client] "COMMAND" "argument"... ---- */

/* The length of the quoted argument that starts the text, with the space before it; or 0. */
static size_t argument_length(const char *text)
{
    const char *quote = text[0] == ' ' && text[1] == '"' ? find_quote(text + 2) : NULL;
    return quote && (!quote[1] || quote[1] == ' ') ? (size_t)(quote + 1 - text) : 0;
}

enum { QUOTING = sizeof " \"\"" - 1 };

/* The offset of the space before the command's name, or 0 if the line is damaged. */
static size_t monitor_parse(const char *line, uint64_t *database)
{
    const char *at = line + (*line == '+'); /* The protocol's own mark, if no client removed it. */
    size_t time = strspn(at, DIGITS ".");
    if (!memchr(at, '.', time) || strncmp(at + time, " [", 2) != 0)
        return 0;
    at += time + 2;
    if (!number_scan(&at, database) || *at != ' ')
        return 0;
    at = strstr(at, "] \"");
    return at && argument_length(at + 1) ? (size_t)(at + 1 - line) : 0;
}

bool is_monitor_line(const char *line)
{
    return monitor_parse(line, &(uint64_t){0});
}

static void count_unknown(struct trace *trace, const char *name, size_t len)
{
    char word[40], *names = trace->log.unknown_names;
    size_t used = strlen(names);
    trace->log.unknown_commands++;
    snprintf(word, sizeof word, " \"%.*s\"", len < 30 ? (int)len : 30, name);
    if (!strcasestr(names, word) && used + strlen(word) < sizeof trace->log.unknown_names)
        memcpy(names + used, word, strlen(word) + 1);
}

/* Whether a command's keys are all there. What follows a lone key does not matter, so a SET counts
 * even if its value runs past the longest line. */
static bool has_whole_keys(const char *arguments, const struct operation *operation)
{
    size_t len = argument_length(arguments);
    if (!len || !operation->others)
        return len;
    while (len) {
        arguments += len;
        len = argument_length(arguments);
    }
    return !*arguments;
}

/* Leaves log.arguments at the keys of this line's command, if it has any. A command that empties
 * the cache is returned as an access. */
static void start_command(struct trace *trace, char *line, struct access *access)
{
    size_t offset = monitor_parse(line, &trace->log.database);
    if (!offset) {
        if (strcmp(line + (*line == '+'), "OK") != 0)
            count_damage(trace);
        return;
    }
    const char *name = line + offset + 2;
    size_t len = argument_length(line + offset);
    char *arguments = line + offset + len;
    struct operation *operation = &trace->log.operation;
    uint64_t database = UINT64_C(1) << (trace->log.database < 63 ? trace->log.database : 63);
    /* The cache holds every database's keys, and cannot drop just one's. */
    bool partial_flush = strncasecmp(name, "flushdb\"", 8) == 0 && trace->log.databases & ~database;
    if (!operation_find(name, len - QUOTING, operation) || partial_flush) {
        count_unknown(trace, name, len - QUOTING);
    } else if (operation->first == OP_CLEAR) {
        *access = (struct access){"*", 1, .ops = OP_CLEAR};
        trace->log.databases = 0;
    } else if (operation->first && has_whole_keys(arguments, operation)) {
        trace->log.arguments = arguments;
        trace->log.past_first_key = false;
        trace->log.databases |= database;
    } else if (operation->first && strncasecmp(name, "discard\"", 8) != 0) {
        /* Redis's DISCARD ends a transaction and has no key, unlike a disk's. */
        count_damage(trace);
    }
}

/* Redis escapes a key in only one way, so the escaped text serves as the key. */
static void take_key(struct trace *trace, struct access *access)
{
    const struct operation *operation = &trace->log.operation;
    char *start = trace->log.arguments, *key = start + 2;
    char *next = start + argument_length(start), *end = next - 1;
    if (operation->has_values)
        next += argument_length(next);
    trace->log.arguments = operation->others && *next ? next : NULL;
    access->ops = trace->log.past_first_key ? operation->others : operation->first;
    trace->log.past_first_key = true;

    /* Another database's key becomes 3"key, which no key of database 0 can equal. The number goes
     * over text that has been read, and fits, since that text holds it too. */
    if (trace->log.database || key == end) {
        trace_set_number(trace, access, trace->log.database);
        key = memcpy(key - 1 - access->key_len, access->key, access->key_len);
    }
    access->key = key;
    access->key_len = (size_t)(end - key);
}

bool monitor_next(struct trace *trace, struct access *access)
{
    while (!trace->log.arguments && !access->key) {
        char *line;
        if (!next_line(trace, &line))
            return false;
        if (!line)
            return true;
        start_command(trace, line, access);
    }
    if (trace->log.arguments)
        take_key(trace, access);
    return true;
}
