#include "file/body.h"

#include "file/disk.h"

#include <errno.h>

bool body_fail(struct body *body)
{
    body->status = LFU_IO_ERROR;
    body->error = errno;
    return false;
}

static bool refuse_file(struct body *body)
{
    body->status = LFU_BAD_FILE;
    return false;
}

/* Where the next frame is in the file. */
static uint64_t frame_offset(const struct body *body)
{
    return body->header.length + body->frames * BODY_BUFFER_BYTES;
}

static uint64_t frame_checksum(const struct body *body, size_t len)
{
    return format_frame_checksum(body->buffer, len, body->header.salt, body->frames);
}

/* ---- Writing ---- */

void body_start_writing(struct body *body)
{
    body->header = (struct file_header){.length = FILE_HEADER_BYTES, .salt = disk_nonce()};
    body_rewind(body);
}

NOINLINE static bool write_frame(struct body *body)
{
    format_put_number(body->buffer + body->at, CHECKSUM_BYTES, frame_checksum(body, body->at));
    if (!disk_write(body->fd, body->buffer, body->at + CHECKSUM_BYTES, frame_offset(body)))
        return body_fail(body);
    body->header.body_bytes += body->at;
    body->frames++;
    body->at = 0;
    return true;
}

bool body_write(struct body *body, const void *bytes, size_t len)
{
    for (size_t done = 0; done < len;) {
        if (body->at == FRAME_BYTES && !write_frame(body))
            return false;
        size_t part = MIN(len - done, FRAME_BYTES - body->at);
        memcpy(body->buffer + body->at, (const char *)bytes + done, part);
        body->at += part;
        done += part;
    }
    return true;
}

bool body_write_facts(struct body *body, const struct facts *facts)
{
    uint8_t bytes[FACTS_MAX_BYTES];
    body->header.entries++;
    return body_write(body, bytes, format_put_facts(bytes, facts));
}

bool body_finish_writing(struct body *body)
{
    if (body->at && !write_frame(body))
        return false;
    format_put_header(body->buffer, &body->header);
    return disk_write(body->fd, body->buffer, FILE_HEADER_BYTES, 0) || body_fail(body);
}

/* ---- Reading ---- */

bool body_start_reading(struct body *body, uint64_t file_bytes)
{
    size_t got;
    if (!disk_read(body->fd, body->buffer, (size_t)MIN(file_bytes, FILE_HEADER_MAX_BYTES), 0, &got))
        return body_fail(body);
    body_rewind(body);
    return format_get_header(body->buffer, got, file_bytes, &body->header) || refuse_file(body);
}

void body_rewind(struct body *body)
{
    body->frames = body->at = body->end = 0;
}

static uint64_t bytes_in_later_frames(const struct body *body)
{
    return excess(body->header.body_bytes, body->frames * FRAME_BYTES);
}

static uint64_t bytes_unread(const struct body *body)
{
    return bytes_in_later_frames(body) + (body->end - body->at);
}

NOINLINE static bool read_frame(struct body *body)
{
    size_t len = (size_t)MIN(bytes_in_later_frames(body), FRAME_BYTES);
    size_t got = 0;
    if (len && !disk_read(body->fd, body->buffer, len + CHECKSUM_BYTES, frame_offset(body), &got))
        return body_fail(body);
    if (got != len + CHECKSUM_BYTES ||
        format_get_number(body->buffer + len, CHECKSUM_BYTES) != frame_checksum(body, len))
        return refuse_file(body);
    body->frames++;
    body->at = 0;
    body->end = len;
    return true;
}

bool body_read(struct body *body, void *bytes, size_t len)
{
    for (size_t done = 0; done < len;) {
        if (body->at == body->end && !read_frame(body))
            return false;
        size_t part = MIN(len - done, body->end - body->at);
        if (bytes)
            memcpy((char *)bytes + done, body->buffer + body->at, part);
        body->at += part;
        done += part;
    }
    return true;
}

bool body_read_facts(struct body *body, struct facts *facts)
{
    uint8_t copy[FACTS_MAX_BYTES];
    const uint8_t *bytes = copy;
    if (LIKELY(body->end - body->at >= FACTS_MAX_BYTES)) {
        bytes = body->buffer + body->at;
        body->at += FACTS_FIXED_BYTES + format_optional_bytes(bytes);
    } else if (!body_read(body, copy, FACTS_FIXED_BYTES) ||
               !body_read(body, copy + FACTS_FIXED_BYTES, format_optional_bytes(copy))) {
        return false;
    }
    return (format_get_facts(bytes, facts) &&
            (uint64_t)facts->key_len + facts->value_len <= bytes_unread(body)) ||
           refuse_file(body);
}

bool body_finish_reading(struct body *body)
{
    return bytes_unread(body) == 0 || refuse_file(body);
}
