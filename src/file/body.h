/* This module writes and reads a saved cache as one run of bytes, through a buffer of one frame. A
 * reader gives out no byte of a frame before it has checked the whole of that frame. */
#ifndef LFU_BODY_H
#define LFU_BODY_H

#include "file/format.h"

#include <lfu.h>

enum { BODY_BUFFER_BYTES = FRAME_BYTES + CHECKSUM_BYTES };

/* A function that returns false has set `status`, and for LFU_IO_ERROR, `error`. */
struct body {
    int fd;
    uint8_t *buffer; /* The owner sets these two. */

    struct file_header header;
    uint64_t frames; /* Written or read so far. */
    size_t at, end;  /* In the buffer. */
    lfu_status status;
    int error;
};

/* Notes errno as the cause of a failure, and returns false. */
INTERNAL bool body_fail(struct body *body);

INTERNAL void body_start_writing(struct body *body);
INTERNAL bool body_write(struct body *body, const void *bytes, size_t len);
INTERNAL bool body_write_facts(struct body *body, const struct facts *facts);

/* Writes the last frame, and then the header, whose times the owner has set. */
INTERNAL bool body_finish_writing(struct body *body);

/* Reads the header of a file of this length. */
INTERNAL bool body_start_reading(struct body *body, uint64_t file_bytes);
INTERNAL void body_rewind(struct body *body);

/* Passes over the bytes if `bytes` is NULL. */
INTERNAL bool body_read(struct body *body, void *bytes, size_t len);

/* Reads a record up to its key, and checks that the body has room for the rest. */
INTERNAL bool body_read_facts(struct body *body, struct facts *facts);

/* Checks that nothing is left. */
INTERNAL bool body_finish_reading(struct body *body);

#endif
