/* This file draws ids and lengths from their distributions. */
#include "stream.h"

#include "random.h"
#include "system.h"

#include <math.h>

#define ZIPF_EXPONENT 0.99

uint32_t scatter(uint32_t number, uint32_t count)
{
    /* The factor is a prime above any count, so no two numbers meet. */
    return (uint32_t)((number + UINT64_C(1)) * 2654435761U % count);
}

void shuffle(uint32_t *ids, uint32_t count)
{
    for (uint64_t state = 1; count > 1; count--) {
        uint32_t other = random_below(&state, count), id = ids[other];
        ids[other] = ids[count - 1];
        ids[count - 1] = id;
    }
}

static struct stream stream_create(size_t draws)
{
    size_t steps = (draws + STEP - 1) / STEP;
    return (struct stream){allocate(steps, STEP * sizeof(uint32_t)), steps};
}

struct stream stream_uniform(uint32_t keys, size_t draws)
{
    struct stream stream = stream_create(draws);
    uint64_t state = 2;
    for (size_t i = 0; i < stream.steps * STEP; i++)
        stream.ids[i] = random_below(&state, keys);
    return stream;
}

struct stream stream_ascending(uint32_t first, size_t count)
{
    struct stream stream = stream_create(count);
    for (size_t i = 0; i < stream.steps * STEP; i++)
        stream.ids[i] = first + (uint32_t)i;
    return stream;
}

/* The integral of the weight x^-s, up to a constant, and its inverse. */
static double area_to(double x)
{
    return pow(x, 1 - ZIPF_EXPONENT) / (1 - ZIPF_EXPONENT);
}

static double end_of(double area)
{
    return pow(area * (1 - ZIPF_EXPONENT), 1 / (1 - ZIPF_EXPONENT));
}

/* This is Hörmann and Derflinger's rejection-inversion, which is exact and needs no table. A draw
 * is a point under the continuous curve. The strip around each rank is a little larger than the
 * rank's weight, and a point in the excess is drawn again. */
struct stream stream_zipf(uint32_t keys, size_t draws)
{
    double least = area_to(1.5) - 1, most = area_to(keys + 0.5);
    double surely_inside = 2 - end_of(area_to(2.5) - pow(2, -ZIPF_EXPONENT));
    struct stream stream = stream_create(draws);
    uint64_t state = 3;
    for (size_t i = 0; i < stream.steps * STEP;) {
        double area = least + random_fraction(&state) * (most - least), x = end_of(area);
        uint32_t rank = x < 1 ? 1 : x > keys ? keys : (uint32_t)lrint(x);
        /* Without scattering, a fill would lay the hottest entries side by side in memory. */
        if (rank - x <= surely_inside || area >= area_to(rank + 0.5) - pow(rank, -ZIPF_EXPONENT))
            stream.ids[i++] = scatter(rank - 1, keys);
    }
    return stream;
}

/* The point below which a share of the standard normal distribution lies, by bisection. */
static double normal_quantile(double share)
{
    double low = -8, high = 8;
    for (int i = 0; i < 32; i++) {
        double middle = (low + high) / 2;
        if (erfc(-middle * M_SQRT1_2) / 2 < share)
            low = middle;
        else
            high = middle;
    }
    return low;
}

double log_normal(uint32_t *lengths, size_t count, double median, double least, double most)
{
    double sum = 0;
    for (size_t i = 0; i < count; i++) {
        double length = median * exp(normal_quantile(((double)i + 0.5) / (double)count));
        sum += lengths[i] = (uint32_t)lrint(fmin(fmax(length, least), most));
    }
    return sum / (double)count;
}
