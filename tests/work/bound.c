#include "bound.h"

#include <criterion/logging.h>
#include <stdarg.h>
#include <stdio.h>

void expect_at_most(double figure, double bound, const char *format, ...)
{
    char what[256];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(what, sizeof what, format, arguments);
    va_end(arguments);
    if (figure <= bound)
        cr_log_info("%s: %.2f, within %.2f", what, figure, bound);
    else
        cr_expect_fail("%s: %.2f, above %.2f", what, figure, bound);
}

static uint64_t read_fake_clock(void *context)
{
    (void)context;
    return watch.now_ms;
}

void open_plain(lfu_config config)
{
    close_cache();
    memset(&watch, 0, sizeof watch);
    config.context = &watch;
    config.seed = config.seed ? config.seed : 1;
    config.clock_ms = config.clock_ms ? config.clock_ms : read_fake_clock;
    CHECK_OK(lfu_create_with(&config, &cache));
}

lfu_status put_zeros(uint64_t key, size_t len)
{
    static char zeros[16 * MIB];
    CHECK(len <= sizeof zeros);
    return lfu_put(cache, NUM(key), zeros, len);
}

/* The sum of eight random bits is the logarithm, so the lengths are roughly log-normal. */
size_t length_for(uint64_t key)
{
    uint64_t state = key * key + key;
    next_random(&state);
    uint64_t bits = next_random(&state);
    size_t least = (size_t)8 << __builtin_popcountll(bits >> 24);
    size_t len = least + (size_t)(bits >> 8) % least;
    return len < 16 ? 16 : len;
}

bool touch(uint64_t key)
{
    lfu_entry *entry;
    bool found = lfu_acquire(cache, NUM(key), &entry) == LFU_OK;
    lfu_release(cache, entry);
    return found;
}
