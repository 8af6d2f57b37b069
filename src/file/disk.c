#include "file/disk.h"

#include "store/key.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

static_assert(sizeof(off_t) == 8, "a file may pass 2 GiB: define _FILE_OFFSET_BITS as 64");

enum { DRAFT_MODE = 0600, NAMING_ATTEMPTS = 100 };

static bool fail_with(int error)
{
    errno = error;
    return false;
}

static int open_at(int folder, const char *path, int flags)
{
    int fd;
    do
        fd = openat(folder, path, flags | O_CLOEXEC, DRAFT_MODE);
    while (fd < 0 && errno == EINTR);
    return fd;
}

static bool sync_file(int fd)
{
    while (fsync(fd) != 0)
        if (errno != EINTR)
            return false;
    return true;
}

/* Every step then names its file in one folder, even if that or the working folder moves. */
static bool open_folder(struct draft *draft, const char *path)
{
    const char *slash = strrchr(path, '/');
    draft->name = slash ? slash + 1 : path;
    size_t len = (size_t)(draft->name - path);
    char folder[PATH_MAX] = ".";
    if (len >= sizeof folder)
        return fail_with(ENAMETOOLONG);
    memcpy(folder, path, len);
    draft->folder = open_at(AT_FDCWD, folder, O_RDONLY | O_DIRECTORY);
    return draft->folder >= 0 && (*draft->name || fail_with(slash ? EISDIR : ENOENT));
}

/* Renaming would replace even a device, as when root saves to /dev/null. */
static bool may_replace(const struct draft *draft)
{
    struct stat status;
    if (fstatat(draft->folder, draft->name, &status, AT_SYMLINK_NOFOLLOW) != 0)
        return errno == ENOENT;
    return S_ISREG(status.st_mode) || S_ISLNK(status.st_mode) ||
           fail_with(S_ISDIR(status.st_mode) ? EISDIR : EINVAL);
}

/* The prefix and the number must fit. */
static struct short_name name_with_number(const char *prefix, uint64_t number)
{
    struct short_name name = {{0}};
    size_t len = strlen(prefix);
    memcpy(name.text, prefix, len);
    for (uint64_t rest = number; rest >= 10; rest /= 10)
        len++;
    do
        name.text[len--] = (char)('0' + number % 10);
    while (number /= 10);
    return name;
}

static struct short_name path_of_descriptor(int fd)
{
    return name_with_number("/proc/self/fd/", (uint64_t)fd);
}

/* It takes a file system that has such files, and /proc to give one a name. */
static bool open_unnamed(struct draft *draft)
{
#ifdef O_TMPFILE
    draft->fd = open_at(draft->folder, ".", O_WRONLY | O_TMPFILE);
    struct stat status;
    if (draft->fd >= 0 && fstatat(AT_FDCWD, path_of_descriptor(draft->fd).text, &status, 0) != 0) {
        close(draft->fd);
        draft->fd = -1;
    }
#endif
    return draft->fd >= 0;
}

/* Gives the open file a new temporary name, or creates a file with one. */
static bool take_temporary_name(struct draft *draft)
{
    for (int i = 0; i < NAMING_ATTEMPTS && !draft->is_named; i++) {
        draft->temporary = name_with_number(".lfu-save-", disk_nonce());
        if (draft->fd >= 0) {
            draft->is_named = linkat(AT_FDCWD, path_of_descriptor(draft->fd).text, draft->folder,
                                     draft->temporary.text, AT_SYMLINK_FOLLOW) == 0;
        } else {
            draft->fd = open_at(draft->folder, draft->temporary.text, O_WRONLY | O_CREAT | O_EXCL);
            draft->is_named = draft->fd >= 0;
        }
        if (!draft->is_named && errno != EEXIST && errno != EINTR)
            break;
    }
    return draft->is_named;
}

bool draft_open(struct draft *draft, const char *path)
{
    *draft = (struct draft){.fd = -1, .folder = -1};
    if (!open_folder(draft, path) || !may_replace(draft) ||
        (!open_unnamed(draft) && !take_temporary_name(draft)))
        return false;
    /* The umask may have narrowed the mode. A file system without modes may refuse this. */
    (void)fchmod(draft->fd, DRAFT_MODE);
    return true;
}

bool draft_commit(struct draft *draft)
{
    if (!sync_file(draft->fd) || !take_temporary_name(draft) ||
        renameat(draft->folder, draft->temporary.text, draft->folder, draft->name) != 0)
        return false;
    draft->is_named = false;
    /* Some file systems cannot sync a folder. */
    return sync_file(draft->folder) || errno == EINVAL;
}

void draft_close(struct draft *draft)
{
    disk_close(draft->fd);
    if (draft->is_named)
        unlinkat(draft->folder, draft->temporary.text, 0);
    disk_close(draft->folder);
}

bool disk_open(const char *path, int *fd, uint64_t *bytes)
{
    /* Without O_NONBLOCK, opening a pipe would wait for a writer. */
    *fd = open_at(AT_FDCWD, path, O_RDONLY | O_NONBLOCK | O_NOCTTY);
    struct stat status;
    if (*fd < 0 || fstat(*fd, &status) != 0)
        return false;
    *bytes = S_ISREG(status.st_mode) ? (uint64_t)status.st_size : 0;
    return !S_ISDIR(status.st_mode) || fail_with(EISDIR);
}

/* There is no error left to learn of: a file that matters has been synced. */
void disk_close(int fd)
{
    if (fd >= 0)
        close(fd);
}

bool disk_write(int fd, const uint8_t *bytes, size_t len, uint64_t offset)
{
    for (size_t done = 0; done < len;) {
        ssize_t count = pwrite(fd, bytes + done, len - done, (off_t)(offset + done));
        if (count > 0)
            done += (size_t)count;
        else if (count == 0 || errno != EINTR)
            return fail_with(count == 0 ? EIO : errno);
    }
    return true;
}

bool disk_read(int fd, uint8_t *bytes, size_t len, uint64_t offset, size_t *got)
{
    for (*got = 0; *got < len;) {
        ssize_t count = pread(fd, bytes + *got, len - *got, (off_t)(offset + *got));
        if (count == 0)
            break;
        if (count > 0)
            *got += (size_t)count;
        else if (errno != EINTR)
            return false;
    }
    return true;
}

int64_t disk_wall_ms(void)
{
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    return (int64_t)now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

uint64_t disk_nonce(void)
{
    static atomic_uint calls;
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    const uint64_t parts[] = {(uint64_t)now.tv_sec, (uint64_t)now.tv_nsec, (uint64_t)getpid(),
                              atomic_fetch_add_explicit(&calls, 1, memory_order_relaxed)};
    return XXH3_64bits(parts, sizeof parts);
}
