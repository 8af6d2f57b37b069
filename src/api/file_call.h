/* This module has what lfu_save and lfu_restore both do before and after their work. */
#ifndef LFU_FILE_CALL_H
#define LFU_FILE_CALL_H

#include "cache/cache.h"
#include "file/body.h"

/* Runs `work` with a body that has its buffer, and with cancellation off. `work` leaves any failure
 * in the body, and returns how many entries it has saved or restored. */
INTERNAL lfu_status file_call(lfu_cache *cache, const char *path, size_t *count,
                              size_t (*work)(lfu_cache *cache, const char *path,
                                             struct body *body));

/* Memory for one such call. It counts as lent, so that nothing is evicted to make room for it. */
INTERNAL void *file_call_alloc(lfu_cache *cache, size_t bytes);
INTERNAL void file_call_free(lfu_cache *cache, void *block, size_t bytes);

#endif
