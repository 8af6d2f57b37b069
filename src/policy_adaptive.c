/* The adaptive policy. It orders by aged counts, as LFUDA does. */
#include "policy.h"

const struct policy *policy_adaptive(void)
{
    return policy_lfuda();
}
