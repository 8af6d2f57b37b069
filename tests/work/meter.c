#include "meter.h"

#include "wrap.h"

#include <ck_epoch.h>
#include <time.h>

/* The estimates, in basic blocks. */
enum { BYTES_PER_BLOCK = 64, BLOCKS_PER_FREE = 10, BLOCKS_PER_EPOCH_RECORD = 4 };

enum { MAX_HOLDS = 64 };

static _Thread_local struct {
    uint64_t blocks, blocks_when_read, longest_hold;
    bool is_read; /* Whether anybody is interested in this thread's work. */
    unsigned hold_count;
    struct hold {
        const pthread_mutex_t *mutex;
        uint64_t since;
    } holds[MAX_HOLDS];
    void (*gap)(void), (*wait)(void);
} meter;

void __sanitizer_cov_trace_pc(void);
void __sanitizer_cov_trace_pc(void)
{
    meter.blocks++;
}

static double blocks_per_put(void)
{
    enum { ENTRIES = 4096, PUTS = 4 * ENTRIES };
    lfu_config config = LFU_CONFIG_INIT;
    config.max_entries = ENTRIES;
    config.seed = 1;
    lfu_cache *small;
    CHECK_OK(lfu_create_with(&config, &small));
    uint64_t before = 0;
    for (uint64_t key = 0; key < ENTRIES + PUTS; key++) {
        if (key == ENTRIES)
            before = meter.blocks;
        CHECK_OK(lfu_put(small, NUM(key), NUM(key)));
    }
    double blocks = (double)(meter.blocks - before) / PUTS;
    lfu_destroy(small);
    /* A core that did not report its blocks or its mutexes would pass every test. */
    CHECK(blocks > 20 && (double)meter.longest_hold > blocks / 4);
    return blocks;
}

struct work meter_read(void)
{
    static double unit;
    struct work work = {(double)(meter.blocks - meter.blocks_when_read),
                        (double)meter.longest_hold};
    meter.is_read = true;
    if (unit == 0)
        unit = blocks_per_put();
    meter.blocks_when_read = meter.blocks;
    meter.longest_hold = 0;
    return (struct work){work.total / unit, work.longest_hold / unit};
}

void meter_on_gap(void (*gap)(void))
{
    meter.gap = gap;
}

void meter_on_wait(void (*wait)(void))
{
    meter.wait = wait;
}

/* The hook is off while it runs, since it may lock and wait too. */
static void run_hook(void (**hook)(void))
{
    void (*run)(void) = *hook;
    if (run) {
        *hook = NULL;
        run();
        *hook = run;
    }
}

static void begin_hold(const pthread_mutex_t *mutex)
{
    CHECK(meter.hold_count < MAX_HOLDS);
    meter.holds[meter.hold_count++] = (struct hold){mutex, meter.blocks};
}

static void end_hold(const pthread_mutex_t *mutex)
{
    struct hold *hold = meter.holds;
    while (hold < meter.holds + meter.hold_count && hold->mutex != mutex)
        hold++;
    CHECK(hold < meter.holds + meter.hold_count);
    if (meter.blocks - hold->since > meter.longest_hold)
        meter.longest_hold = meter.blocks - hold->since;
    *hold = meter.holds[--meter.hold_count];
}

WRAP(int, pthread_mutex_trylock, pthread_mutex_t *mutex)
{
    int error = __real_pthread_mutex_trylock(mutex);
    if (!error)
        begin_hold(mutex);
    return error;
}

WRAP(int, pthread_mutex_lock, pthread_mutex_t *mutex)
{
    if (__wrap_pthread_mutex_trylock(mutex) == 0)
        return 0;
    run_hook(&meter.wait);
    int error = __real_pthread_mutex_lock(mutex);
    begin_hold(mutex);
    return error;
}

WRAP(int, pthread_mutex_unlock, pthread_mutex_t *mutex)
{
    end_hold(mutex);
    int error = __real_pthread_mutex_unlock(mutex);
    if (meter.hold_count == 0)
        run_hook(&meter.gap);
    return error;
}

WRAP(int, pthread_cond_wait, pthread_cond_t *condition, pthread_mutex_t *mutex)
{
    run_hook(&meter.wait);
    end_hold(mutex);
    int error = __real_pthread_cond_wait(condition, mutex);
    begin_hold(mutex);
    return error;
}

WRAP(int, sched_yield, void)
{
    run_hook(&meter.wait);
    return __real_sched_yield();
}

WRAP(int, nanosleep, const struct timespec *span, struct timespec *left)
{
    run_hook(&meter.wait);
    return __real_nanosleep(span, left);
}

WRAP(void *, memset, void *to, int byte, size_t len)
{
    meter.blocks += len / BYTES_PER_BLOCK;
    return __real_memset(to, byte, len);
}

WRAP(void *, memcpy, void *to, const void *from, size_t len)
{
    meter.blocks += len / BYTES_PER_BLOCK;
    return __real_memcpy(to, from, len);
}

WRAP(void *, memmove, void *to, const void *from, size_t len)
{
    meter.blocks += len / BYTES_PER_BLOCK;
    return __real_memmove(to, from, len);
}

WRAP(void, free, void *block)
{
    meter.blocks += BLOCKS_PER_FREE;
    __real_free(block);
}

/* Concurrency Kit walks every record that was ever registered, in use or not. */
static void charge_scan(const ck_epoch_t *epoch)
{
    if (meter.is_read)
        for (const ck_stack_entry_t *link = epoch->records.head; link; link = link->next)
            meter.blocks += BLOCKS_PER_EPOCH_RECORD;
}

WRAP(bool, ck_epoch_poll_deferred, ck_epoch_record_t *record, ck_stack_t *deferred)
{
    charge_scan(record->global);
    return __real_ck_epoch_poll_deferred(record, deferred);
}

WRAP(void, ck_epoch_synchronize_wait, ck_epoch_t *epoch, ck_epoch_wait_cb_t *wait, void *context)
{
    charge_scan(epoch);
    __real_ck_epoch_synchronize_wait(epoch, wait, context);
}
