/* This file reads a file or a pipe, undoes its compression, and rewinds it for another pass. */
#include "input.h"

#include "message.h"

#include <archive.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>

enum { BLOCK_SIZE = 64 * 1024 };

/* We recognise the compression ourselves and give libarchive that one filter. Its other filters
 * claim files on as little as two bytes, which binary traces match by chance, and some of them run
 * programs. gzip goes to zlib, since libarchive does not check its CRC and so reads a damaged file
 * as a different trace. */
static const struct compression {
    const char *name;
    const char *magic; /* ? stands for any byte. */
    size_t magic_len;
    enum { BY_ZLIB, BY_LIBARCHIVE, REFUSED } reader;
    int (*add_filter)(struct archive *);
} compressions[] = {
    {"gzip", "\x1f\x8b\x08", 3, BY_ZLIB, NULL},
    {"xz", "\3757zXZ\0", 6, BY_LIBARCHIVE, archive_read_support_filter_xz},
    {"zstd", "\x28\xb5\x2f\xfd", 4, BY_LIBARCHIVE, archive_read_support_filter_zstd},
    {"zstd", "\x50\x2a\x4d\x18\4\0\0\0", 8, BY_LIBARCHIVE, archive_read_support_filter_zstd},
    {"bzip2", "BZh?1AY&SY", 10, REFUSED, NULL},
    {"lz4", "\x04\x22\x4d\x18", 4, REFUSED, NULL},
    {"zip or Excel", "PK\3\4", 4, REFUSED, NULL},
    {"7z", "7z\xbc\xaf\x27\x1c", 6, REFUSED, NULL},
};

struct input {
    const char *path, *name;
    bool raw;
    int fd;
    int copy;     /* Where a pipe's bytes are kept, or -1. */
    off_t origin; /* Where the trace starts in fd, or -1 in a pipe. */
    off_t length;
    uint64_t limit; /* Later passes end where the first did, since a live log keeps growing. */

    /* The current pass. */
    bool started, at_eof, broken;
    uint64_t fetched, delivered;
    const struct compression *compression;
    struct archive *archive;
    z_stream zlib;
    bool in_member; /* A gzip file is any number of members. */
    unsigned char *next;
    size_t left;
    unsigned char block[BLOCK_SIZE];
};

static const char *temporary_folder(void)
{
    /* /tmp is often held in memory. */
    const char *folder = getenv("TMPDIR");
    return folder && *folder ? folder : access("/var/tmp", W_OK) == 0 ? "/var/tmp" : "/tmp";
}

static bool fail_copy(const struct input *input)
{
    return fail(
        "%s: cannot keep a copy in %s: %s; set TMPDIR, or give --capacity, which needs none",
        input->name, temporary_folder(), strerror(errno));
}

static bool open_copy(struct input *input)
{
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s/lfu-replay-XXXXXX", temporary_folder());
    input->copy = mkostemp(path, O_CLOEXEC);
    return (input->copy >= 0 && unlink(path) == 0) || fail_copy(input);
}

bool input_open(const char *path, bool raw, bool keep, struct input **out)
{
    struct input *input = *out = calloc(1, sizeof *input);
    if (!input)
        return fail_memory();
    bool standard = strcmp(path, "-") == 0;
    input->name = standard ? "standard input" : path;
    input->path = path;
    input->limit = UINT64_MAX;
    input->raw = raw;
    input->copy = -1;
    input->fd =
        standard ? fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0) : open(path, O_RDONLY | O_CLOEXEC);
    struct stat status;
    if (input->fd < 0 || fstat(input->fd, &status) != 0)
        return fail("%s: %s", input->name, strerror(errno));
    if (S_ISDIR(status.st_mode))
        return fail("%s: %s", input->name, strerror(EISDIR));
    input->origin = S_ISREG(status.st_mode) ? lseek(input->fd, 0, SEEK_CUR) : -1;
    input->length = input->origin < 0 ? 0 : status.st_size - input->origin;
    return input->origin >= 0 || !keep || open_copy(input);
}

static void end_pass(struct input *input)
{
    archive_read_free(input->archive);
    input->archive = NULL;
    inflateEnd(&input->zlib);
}

void input_close(struct input *input)
{
    if (!input)
        return;
    end_pass(input);
    if (input->fd >= 0)
        close(input->fd);
    if (input->copy >= 0)
        close(input->copy);
    free(input);
}

/* Refills the block if it is used up. It stays empty only at the end of the file. */
static bool fetch(struct input *input)
{
    if (input->left)
        return true;
    input->next = input->block;
    while (!input->at_eof && input->left < BLOCK_SIZE) {
        size_t wanted = BLOCK_SIZE - input->left;
        if (wanted > input->limit - input->fetched)
            wanted = (size_t)(input->limit - input->fetched);
        ssize_t got = read(input->fd, input->block + input->left, wanted);
        if (got < 0)
            return fail_at(input->name, "byte", input->fetched, "%s", strerror(errno));
        input->at_eof = got == 0;
        input->left += (size_t)got;
        input->fetched += (size_t)got;
    }
    for (size_t done = 0; input->copy >= 0 && done < input->left;) {
        ssize_t put = write(input->copy, input->block + done, input->left - done);
        if (put < 0)
            return fail_copy(input);
        done += (size_t)put;
    }
    return true;
}

static bool fail_decompression(const struct input *input, const char *cause)
{
    if (input->broken) /* The file itself failed, and fetch has said why. */
        return false;
    return fail_at(input->name, "byte", input->fetched - input->left,
                   "the %s data is truncated or damaged (%s)%s", input->compression->name,
                   cause ? cause : "no details",
                   input->delivered ? "" : "; if the file is not compressed, give --raw");
}

static la_ssize_t feed_archive(struct archive *archive, void *context, const void **block)
{
    (void)archive;
    struct input *input = context;
    input->broken = !fetch(input);
    la_ssize_t size = input->broken ? -1 : (la_ssize_t)input->left;
    *block = input->next;
    input->left = 0;
    return size;
}

static bool start_archive(struct input *input)
{
    struct archive *archive = input->archive = archive_read_new();
    if (!archive)
        return fail_memory();
    /* A warning here means that libarchive would run a program to do the work. */
    if (input->compression->add_filter(archive) != ARCHIVE_OK)
        return fail("%s: this libarchive cannot read %s; unpack the file first", input->name,
                    input->compression->name);
    struct archive_entry *entry;
    if (archive_read_support_format_raw(archive) != ARCHIVE_OK ||
        archive_read_support_format_empty(archive) != ARCHIVE_OK ||
        archive_read_open(archive, input, NULL, feed_archive, NULL) != ARCHIVE_OK)
        return fail_decompression(input, archive_error_string(archive));
    if (archive_filter_code(archive, 0) == ARCHIVE_FILTER_NONE)
        return fail_decompression(input, "the header is incomplete");
    int status = archive_read_next_header(archive, &entry);
    if (status == ARCHIVE_EOF)
        return fail("%s: the trace has no requests", input->name);
    return status == ARCHIVE_OK || fail_decompression(input, archive_error_string(archive));
}

static const struct compression *recognise(const unsigned char *bytes, size_t size)
{
    for (const struct compression *p = compressions; p < compressions + COUNT_OF(compressions);
         p++) {
        size_t n = 0;
        while (n < size && n < p->magic_len &&
               (p->magic[n] == '?' || (unsigned char)p->magic[n] == bytes[n]))
            n++;
        /* A file cut off inside its signature counts too, unless it could be ASCII. */
        if (n == p->magic_len || (n == size && n >= 2 && (bytes[0] | bytes[1]) >= 0x80))
            return p;
    }
    return NULL;
}

static bool fail_container(const struct input *input, const char *kind)
{
    return fail("%s: holds %s data; unpack or export it first, or give --raw if it only looks so",
                input->name, kind);
}

bool input_start(struct input *input)
{
    end_pass(input);
    if (input->started && input->copy >= 0) {
        close(input->fd);
        input->fd = input->copy;
        input->copy = -1;
        input->origin = 0;
        input->length = (off_t)input->fetched;
    }
    if (input->started && lseek(input->fd, input->origin, SEEK_SET) < 0)
        return fail("%s: %s", input->name, strerror(errno));
    if (input->started)
        input->limit = input->fetched;
    input->started = true;
    input->at_eof = input->in_member = false;
    input->fetched = input->delivered = input->left = 0;
    if (!fetch(input))
        return false;
    input->compression = input->raw ? NULL : recognise(input->block, input->left);
    if (!input->compression)
        return true;
    if (input->compression->reader == REFUSED)
        return fail_container(input, input->compression->name);
    if (input->compression->reader == BY_LIBARCHIVE)
        return start_archive(input);
    return inflateInit2(&input->zlib, MAX_WBITS + 16 /* gzip */) == Z_OK || fail_memory();
}

/* Each of these three gives at least one byte, or none at the end. */

static bool read_plain(struct input *input, unsigned char *buffer, size_t size, size_t *got)
{
    if (!fetch(input))
        return false;
    *got = size < input->left ? size : input->left;
    memcpy(buffer, input->next, *got);
    input->next += *got;
    input->left -= *got;
    return true;
}

static bool read_archive(struct input *input, unsigned char *buffer, size_t size, size_t *got)
{
    la_ssize_t result = archive_read_data(input->archive, buffer, size);
    *got = result < 0 ? 0 : (size_t)result;
    return result >= 0 || fail_decompression(input, archive_error_string(input->archive));
}

static bool read_gzip(struct input *input, unsigned char *buffer, size_t size, size_t *got)
{
    z_stream *zlib = &input->zlib;
    for (*got = 0; *got == 0;) {
        if (!fetch(input))
            return false;
        if (!input->left)
            return !input->in_member || fail_decompression(input, "it ends too early");
        if (!input->in_member && *input->next == 0) { /* Padding to a block size. */
            input->next++;
            input->left--;
            continue;
        }
        zlib->next_in = input->next;
        zlib->avail_in = (uInt)input->left;
        zlib->next_out = buffer;
        zlib->avail_out = size < BLOCK_SIZE ? (uInt)size : BLOCK_SIZE;
        int status = inflate(zlib, Z_NO_FLUSH);
        input->next = zlib->next_in;
        input->left = zlib->avail_in;
        *got = (size_t)(zlib->next_out - buffer);
        if (status == Z_MEM_ERROR)
            return fail_memory();
        if (status != Z_OK && status != Z_STREAM_END)
            return fail_decompression(input, zlib->msg);
        input->in_member = status == Z_OK;
        if (!input->in_member)
            inflateReset(zlib);
    }
    return true;
}

/* A tar file would pass for the keys of a binary trace. */
static bool check_not_tar(const struct input *input, const char *bytes, size_t size)
{
    enum { HEADER_SIZE = 512, MAGIC_AT = 256 };
    return size < HEADER_SIZE || memcmp(bytes + MAGIC_AT, "\0ustar", 6) != 0 ||
           fail_container(input, "tar");
}

bool input_read(struct input *input, void *buffer, size_t size, size_t *got)
{
    bool (*read_some)(struct input *, unsigned char *, size_t, size_t *) =
        !input->compression ? read_plain
        : input->archive    ? read_archive
                            : read_gzip;
    bool first = input->delivered == 0;
    *got = 0;
    for (size_t some = 1; some && *got < size; *got += some) {
        if (!read_some(input, (unsigned char *)buffer + *got, size - *got, &some))
            return false;
        input->delivered += some;
    }
    return !first || input->raw || check_not_tar(input, buffer, *got);
}

bool input_repeats(const struct input *input)
{
    return input->origin >= 0 || input->copy >= 0;
}

const char *input_name(const struct input *input)
{
    return input->name;
}

const char *input_path(const struct input *input)
{
    return input->path;
}

const char *input_compression(const struct input *input)
{
    return input->compression ? input->compression->name : NULL;
}

double input_fraction(const struct input *input)
{
    if (input->length <= 0)
        return -1;
    uint64_t used = input->archive ? (uint64_t)archive_filter_bytes(input->archive, -1)
                                   : input->fetched - input->left;
    return used < (uint64_t)input->length ? (double)used / (double)input->length : 1;
}
