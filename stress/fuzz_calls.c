/* libFuzzer target: the input is a configuration and a sequence of calls, made on the cache and on
 * the model. */
#include <stdio.h>
#include <stdlib.h>

#include "driver.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct driver_result result = driver_fuzz(data, size);
    if (result.error[0]) {
        fprintf(stderr, "the cache and the model differ: %s\n", result.error);
        abort();
    }
    return 0;
}
