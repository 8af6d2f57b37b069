/* This module makes all the system calls for saved caches. A function that returns false has set
 * errno. The caller has cancellation switched off, since most of the calls are points for it. */
#ifndef LFU_DISK_H
#define LFU_DISK_H

#include "base/base.h"

struct short_name {
    char text[32];
};

/* A file that is to replace another, or to be the first of its name, once it is whole. */
struct draft {
    int fd, folder;
    const char *name;            /* That it is to have, in the folder. */
    struct short_name temporary; /* The name that it has meanwhile, or on its way. */
    bool is_named; /* On Linux it has none while it is written, so a crash leaves nothing. */
};

/* Call draft_close afterwards, whatever the result. The path must last until then. */
INTERNAL bool draft_open(struct draft *draft, const char *path);

/* Gives the draft its name, atomically and durably. */
INTERNAL bool draft_commit(struct draft *draft);

/* Removes a draft that has not been committed. */
INTERNAL void draft_close(struct draft *draft);

/* Opens a file to read, and sets *bytes to its length, or to 0 if it is a pipe or a device. *fd is
 * then for disk_close, whatever the result. */
INTERNAL bool disk_open(const char *path, int *fd, uint64_t *bytes);
INTERNAL void disk_close(int fd);

INTERNAL bool disk_write(int fd, const uint8_t *bytes, size_t len, uint64_t offset);

/* *got is less than len only at the end of the file. */
INTERNAL bool disk_read(int fd, uint8_t *bytes, size_t len, uint64_t offset, size_t *got);

/* Milliseconds since 1970. */
INTERNAL int64_t disk_wall_ms(void);

/* A number that no other call is likely to give, in any process. It is not secret. */
INTERNAL uint64_t disk_nonce(void);

#endif
