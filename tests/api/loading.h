/* These are helpers for the tests of loads that do not block, with keys that are strings. */
#ifndef LFU_TESTS_LOADING_H
#define LFU_TESTS_LOADING_H

#include "fixture.h"

/* What a waiter was told. */
struct answer {
    unsigned calls;
    lfu_status status;
    lfu_entry *entry;
};

/* A waiter whose context is an answer. */
void note_answer(void *context, lfu_status status, lfu_entry *entry);

/* Whether it was called once, with this status and value. It releases the handle. */
bool was_told(struct answer *answer, lfu_status status, const char *value);

/* Each fails unless lfu_load_begin has that outcome. */
lfu_load *begin_load(const char *key);
lfu_load *begin_refresh(const char *key, const char *old_value);
void wait_for(const char *key, struct answer *answer);

/* Whether lfu_load_begin gives this value, and no refresh. */
bool begin_gives(const char *key, const char *value);

/* Sets the value and finishes the load, which must succeed. */
void finish_with(lfu_load *load, const char *value, const lfu_put_options *options);

/* From now on, each caller that blocks for a load raises this latch. */
struct latch *watch_blocking(void);

#endif
