#include "system.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

_Thread_local struct system os;
_Atomic int64_t wall_ms = 1800000000000;

static bool fails_with(int error)
{
    if (error)
        errno = error;
    return error != 0;
}

static bool fails(const char *call)
{
    int (*before)(const char *) = os.before;
    os.before = NULL;
    int error = before ? before(call) : 0;
    os.before = before;
    return fails_with(error);
}

static size_t shortened(size_t len)
{
    return os.most_bytes && len > os.most_bytes ? os.most_bytes : len;
}

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): the linker's names. */
#define WRAP(type, name, ...)                                                                      \
    type __real_##name(__VA_ARGS__);                                                               \
    type __wrap_##name(__VA_ARGS__);                                                               \
    type __wrap_##name(__VA_ARGS__)

WRAP(int, clock_gettime, clockid_t clock, struct timespec *now)
{
    os.exact_times += clock == CLOCK_MONOTONIC;
    if (clock != CLOCK_REALTIME)
        return __real_clock_gettime(clock, now);
    int64_t ms = wall_ms;
    int64_t part = (ms % 1000 + 1000) % 1000;
    *now = (struct timespec){(time_t)((ms - part) / 1000), (long)part * 1000000};
    return 0;
}

/* The descriptor goes even if the call fails. */
WRAP(int, close, int fd)
{
    bool has_failed = fails("close");
    return __real_close(fd) != 0 || has_failed ? -1 : 0;
}

WRAP(int, fchmod, int fd, mode_t mode)
{
    return fails("fchmod") ? -1 : __real_fchmod(fd, mode);
}

WRAP(int, fstatat64, int folder, const char *path, struct stat *status, int flags)
{
    if (fails("stat") || fails_with(os.has_no_proc && strncmp(path, "/proc/", 6) == 0 ? ENOENT : 0))
        return -1;
    return __real_fstatat64(folder, path, status, flags);
}

WRAP(int, fsync, int fd)
{
    struct stat status;
    bool is_folder = fstat(fd, &status) == 0 && S_ISDIR(status.st_mode);
    return fails(is_folder ? "sync-folder" : "sync") ? -1 : os.syncs ? __real_fsync(fd) : 0;
}

WRAP(int, linkat, int from_folder, const char *from, int folder, const char *to, int flags)
{
    return fails("link") ? -1 : __real_linkat(from_folder, from, folder, to, flags);
}

WRAP(int, openat64, int folder, const char *path, int flags, int mode)
{
    bool is_refused = os.has_no_unnamed && (flags & O_TMPFILE) == O_TMPFILE;
    return fails("open") || fails_with(is_refused ? EOPNOTSUPP : 0)
               ? -1
               : __real_openat64(folder, path, flags, mode);
}

WRAP(ssize_t, pread64, int fd, void *bytes, size_t len, off_t offset)
{
    return fails("read") ? -1 : __real_pread64(fd, bytes, shortened(len), offset);
}

WRAP(ssize_t, pwrite64, int fd, const void *bytes, size_t len, off_t offset)
{
    return fails("write") ? -1 : __real_pwrite64(fd, bytes, shortened(len), offset);
}

WRAP(int, renameat, int from_folder, const char *from, int folder, const char *to)
{
    return fails("rename") ? -1 : __real_renameat(from_folder, from, folder, to);
}
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
