/* This module draws the ids of the keys that a workload asks for, and the lengths of values. */
#ifndef SPEED_STREAM_H
#define SPEED_STREAM_H

#include <stddef.h>
#include <stdint.h>

/* Operations in a step: enough to hide a clock's reading, few enough to end a round on time. */
enum { STEP = 1024 };

/* Ids drawn beforehand, the same on every run, in a whole number of steps. Free `ids`. */
struct stream {
    uint32_t *ids;
    size_t steps;
};

/* At least `draws` ids below `keys`. Under Zipf's law, the id of each rank is its `scatter`. */
struct stream stream_zipf(uint32_t keys, size_t draws);
struct stream stream_uniform(uint32_t keys, size_t draws);

/* At least `count` ids in order, from `first` on. */
struct stream stream_ascending(uint32_t first, size_t count);

/* Permutes the numbers below `count`, so that neighbours land far apart. */
uint32_t scatter(uint32_t number, uint32_t count);

void shuffle(uint32_t *ids, uint32_t count);

/* Fills `lengths` with evenly spaced quantiles of a log-normal distribution whose sigma is 1,
 * clipped to the range given. Returns their mean. */
double log_normal(uint32_t *lengths, size_t count, double median, double least, double most);

#endif
