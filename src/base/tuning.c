#include "base/tuning.h"

struct tuning tuning;
