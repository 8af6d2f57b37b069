/* This file keeps each thread's last error message, and the text of each status. */
#include "redis/failure.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

static _Thread_local struct failure last;

void lfu_failure_format(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(last.message, sizeof last.message, format, arguments);
    va_end(arguments);
    /* The message quotes the server, and ends up in logs and on terminals. */
    for (char *c = last.message; *c; c++)
        if (*c < ' ' || *c > '~')
            *c = '?';
}

lfu_redis_status lfu_failure_system(int number, const char *action, const char *object)
{
    errno = number; /* For %m: strerror need not be thread-safe, and strerror_r has two forms. */
    __extension__ lfu_failure_format("cannot %s %s: %m", action, object);
    if (number == ENOMEM || number == ENOBUFS || number == EMFILE || number == ENFILE)
        return LFU_REDIS_NO_MEMORY;
    return LFU_REDIS_UNAVAILABLE;
}

void lfu_failure_append(const char *advice)
{
    size_t len = strlen(last.message);
    snprintf(last.message + len, sizeof last.message - len, "; %s", advice);
}

void lfu_failure_save(struct failure *failure, lfu_redis_status status)
{
    *failure = last;
    failure->status = status;
}

const char *lfu_redis_last_error(void)
{
    return last.message;
}

const char *lfu_redis_strerror(lfu_redis_status status)
{
    switch (status) {
    case LFU_REDIS_OK:
    case LFU_REDIS_NOT_FOUND:
    case LFU_REDIS_TOO_LARGE:
    case LFU_REDIS_INVALID_ARGUMENT:
    case LFU_REDIS_NO_MEMORY:
        return lfu_strerror((lfu_status)status);
    case LFU_REDIS_UNAVAILABLE:
        return "Redis is unavailable";
    case LFU_REDIS_TIMEOUT:
        return "Redis did not answer in time";
    case LFU_REDIS_DENIED:
        return "Redis denied access";
    case LFU_REDIS_WRONG_TYPE:
        return "the key does not hold a string";
    case LFU_REDIS_REFUSED:
        return "Redis refused the command";
    case LFU_REDIS_PROTOCOL:
        return "the server does not answer as Redis does";
    }
    return "unknown status";
}
