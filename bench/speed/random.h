/* This header holds the benchmark's random numbers, from Steele, Lea and Flood's SplitMix64. The
 * same state gives the same numbers on every run. */
#ifndef SPEED_RANDOM_H
#define SPEED_RANDOM_H

#include <stdint.h>

#define GOLDEN UINT64_C(0x9e3779b97f4a7c15)

static inline uint64_t random_bits(uint64_t *state)
{
    uint64_t bits = *state += GOLDEN;
    bits = (bits ^ bits >> 30) * UINT64_C(0xbf58476d1ce4e5b9);
    bits = (bits ^ bits >> 27) * UINT64_C(0x94d049bb133111eb);
    return bits ^ bits >> 31;
}

/* From 0 up to, and without, 1. */
static inline double random_fraction(uint64_t *state)
{
    return (double)(random_bits(state) >> 11) * 0x1p-53;
}

static inline uint32_t random_below(uint64_t *state, uint32_t bound)
{
    return (uint32_t)((random_bits(state) >> 32) * bound >> 32);
}

#endif
