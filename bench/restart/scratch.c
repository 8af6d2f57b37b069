#include "scratch.h"

#include "system.h"

#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

const char *const policy_names[POLICIES] = {"lfu", "lru", "lfuda", "adaptive", "size-aware"};

static char folder[PATH_MAX], path[PATH_MAX + sizeof "/cache"];

static void remove_scratch(void)
{
    unlink(path);
    rmdir(folder);
}

const char *scratch_path(void)
{
    if (*path)
        return path;
    const char *parent = getenv("TMPDIR");
    snprintf(folder, sizeof folder, "%s/lfu-restart-XXXXXX", parent && *parent ? parent : "/tmp");
    if (!mkdtemp(folder))
        die("cannot make %s: %s", folder, strerror(errno));
    snprintf(path, sizeof path, "%s/cache", folder);
    atexit(remove_scratch);
    return path;
}

void require(lfu_status status, const char *what)
{
    if (status != LFU_OK)
        die("%s: %s", what, status == LFU_IO_ERROR ? strerror(errno) : lfu_strerror(status));
}

uint64_t parse_count(const char *text)
{
    char *end;
    errno = 0;
    uint64_t count = strtoull(text, &end, 10);
    if (*text < '1' || *text > '9' || *end || errno)
        die("'%s' is not a whole number from 1 up", text);
    return count;
}
