/* The parts of the benchmark, as --help describes them. */
#ifndef SPEED_SECTIONS_H
#define SPEED_SECTIONS_H

#include "options.h"

/* The contenders of most sections. */
#define MAIN_CONTENDERS "lfu,adaptive,hyperclock,rocksdb-lru,leveldb"

/* Each takes options in which `entries`, `section` and `form` are set. */
void section_throughput(const struct options *options);
void section_calls(const struct options *options);
void section_mutex(const struct options *options);
void section_batch(const struct options *options);
void section_hits(const struct options *options);
void section_budget(const struct options *options);
void section_soak(const struct options *options);
void section_memcached(const struct options *options);
void section_overhead(const struct options *options);
void section_growth(const struct options *options);
void section_latency(const struct options *options);

#endif
