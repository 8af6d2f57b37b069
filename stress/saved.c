#include "saved.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "file/body.h"
#include "file/disk.h"
#include "tracked.h"

void saved_path_open(char path[PATH_MAX])
{
    const char *folder = access("/dev/shm", W_OK) == 0 ? "/dev/shm" : getenv("TMPDIR");
    snprintf(path, PATH_MAX, "%s/lfu-stress-XXXXXX", folder && *folder ? folder : "/tmp");
    int fd = mkstemp(path);
    CHECK(fd >= 0 && close(fd) == 0);
}

void saved_path_close(const char *path)
{
    CHECK(unlink(path) == 0);
}

static uint64_t find_serial(int fd, uint64_t file_bytes, uint32_t key)
{
    struct body body = {.fd = fd, .buffer = malloc(BODY_BUFFER_BYTES)};
    CHECK(body.buffer && body_start_reading(&body, file_bytes));
    struct key wanted = key_of(key);
    uint64_t serial = 0;
    for (uint64_t i = 0; i < body.header.entries; i++) {
        struct facts facts;
        unsigned char name[MAX_KEY];
        uint64_t value[MAX_SMALL_VALUE / sizeof(uint64_t)];
        CHECK(body_read_facts(&body, &facts));
        CHECK(facts.key_len <= sizeof name && facts.value_len <= sizeof value);
        CHECK(body_read(&body, name, facts.key_len) && body_read(&body, value, facts.value_len));
        if (facts.key_len == wanted.len && memcmp(name, wanted.bytes, wanted.len) == 0) {
            CHECK(!serial);
            serial = serial_in_value(value, facts.value_len);
        }
    }
    free(body.buffer);
    return serial;
}

void saved_make(struct saved *saved, uint32_t key)
{
    CHECK(!saved->fd || close(saved->fd) == 0);
    saved_path_open(saved->path);
    CHECK_EQ(lfu_save(cache, saved->path, NULL), LFU_OK);
    uint64_t file_bytes;
    CHECK(disk_open(saved->path, &saved->fd, &file_bytes));
    saved_path_close(saved->path);
    snprintf(saved->path, sizeof saved->path, "/proc/self/fd/%d", saved->fd);
    saved->serial = find_serial(saved->fd, file_bytes, key);
}
