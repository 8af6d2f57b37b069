/* Thresholds that a test build can lower, so that a small scenario reaches what otherwise takes a
 * large cache. Other builds have only the usual values. */
#ifndef LFU_TUNING_H
#define LFU_TUNING_H

#include "base/base.h"

#ifdef LFU_TESTING
/* Zero keeps the usual value. Set a field while no other thread is in the library. */
struct tuning {
    size_t hold_work;  /* How much a call does before it releases its locks. */
    size_t pages_from; /* The size at which a cache takes to its own pages, whatever its limits. */
    bool moves_all;    /* Compaction always has work, and moves every block. */
    bool few_stay_lock_free; /* Only a limit on entries makes a cache strict. */
};
extern struct tuning tuning;
#define TUNED(field, usual) (tuning.field ? tuning.field : (usual))
#else
#define TUNED(field, usual) (usual)
#endif

#endif
