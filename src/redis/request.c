/* This file writes commands in RESP straight into one buffer. hiredis's formatter allocates for
 * each word, which would be most of the cost of a batch. */
#include "redis/request.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

/* A type byte, 20 digits and two line ends. */
enum { MAX_FRAMING = 25, FIRST_CAPACITY = 256 };

static bool reserve(struct request *request, size_t more)
{
    if (request->out_of_memory || more <= request->capacity - request->len)
        return !request->out_of_memory;
    size_t capacity = 2 * request->len + more + FIRST_CAPACITY;
    bool fits = request->len < SIZE_MAX / 4 && more < SIZE_MAX / 4;
    char *text = fits ? realloc(request->text, capacity) : NULL;
    if (text) {
        request->text = text;
        request->capacity = capacity;
    }
    request->out_of_memory = !text;
    return text;
}

static void append(struct request *request, const void *data, size_t len)
{
    if (len)
        memcpy(request->text + request->len, data, len);
    request->len += len;
}

static void append_header(struct request *request, char type, size_t number)
{
    char text[MAX_FRAMING], *start = text + sizeof text;
    *--start = '\n';
    *--start = '\r';
    do
        *--start = (char)('0' + number % 10);
    while (number /= 10);
    *--start = type;
    append(request, start, (size_t)(text + sizeof text - start));
}

void lfu_request_begin(struct request *request, size_t words)
{
    request->count++;
    if (reserve(request, MAX_FRAMING))
        append_header(request, '*', words);
}

void lfu_request_join(struct request *request, lfu_key first, lfu_key second)
{
    if (!reserve(request, MAX_FRAMING + first.len + second.len))
        return;
    append_header(request, '$', first.len + second.len);
    append(request, first.data, first.len);
    append(request, second.data, second.len);
    append(request, "\r\n", 2);
}

void lfu_request_word(struct request *request, const char *word)
{
    lfu_request_join(request, (lfu_key){word, strlen(word)}, (lfu_key){NULL, 0});
}

void lfu_request_number(struct request *request, uint64_t number)
{
    char text[MAX_FRAMING];
    snprintf(text, sizeof text, "%" PRIu64, number);
    lfu_request_word(request, text);
}

void lfu_request_add(struct request *request, const char *const *words)
{
    size_t count = 0;
    while (words[count])
        count++;
    lfu_request_begin(request, count);
    for (size_t i = 0; i < count; i++)
        lfu_request_word(request, words[i]);
}

static void free_replies(struct request *request)
{
    for (size_t i = 0; i < request->received; i++)
        if (request->replies[i])
            freeReplyObject(request->replies[i]);
    free(request->replies);
    request->replies = NULL;
    request->received = 0;
}

lfu_redis_status lfu_request_prepare(struct request *request)
{
    free_replies(request);
    if (!request->out_of_memory)
        request->replies = malloc(request->count * sizeof *request->replies);
    return request->replies ? LFU_REDIS_OK : fail_with(LFU_REDIS_NO_MEMORY);
}

void lfu_request_free(struct request *request)
{
    free_replies(request);
    free(request->text);
    *request = (struct request){0};
}

lfu_redis_status lfu_reply_status(const redisReply *reply, const char *name)
{
    static const struct {
        const char *start;
        lfu_redis_status status;
    } kinds[] = {
        {"WRONGTYPE ", LFU_REDIS_WRONG_TYPE}, {"WRONGPASS ", LFU_REDIS_DENIED},
        {"NOAUTH ", LFU_REDIS_DENIED},        {"NOPERM ", LFU_REDIS_DENIED},
        {"ERR AUTH ", LFU_REDIS_DENIED},      {"DENIED ", LFU_REDIS_DENIED},
        {"LOADING ", LFU_REDIS_UNAVAILABLE},  {"MASTERDOWN ", LFU_REDIS_UNAVAILABLE},
        {"BUSY ", LFU_REDIS_UNAVAILABLE},     {"CLUSTERDOWN ", LFU_REDIS_UNAVAILABLE},
        {"TRYAGAIN ", LFU_REDIS_UNAVAILABLE}, {"ERR max number of clients", LFU_REDIS_UNAVAILABLE},
    };
    if (reply->type != REDIS_REPLY_ERROR)
        return LFU_REDIS_OK;
    lfu_redis_status status = LFU_REDIS_REFUSED;
    for (size_t i = 0; i < sizeof kinds / sizeof *kinds; i++)
        if (is_error(reply, kinds[i].start))
            status = kinds[i].status;
    /* Redis quotes the arguments of a command that it does not know: a password or a value. */
    const char *quote = strstr(reply->str, ", with args beginning");
    return FAIL(status, "%s: %.*s", name, (int)(quote ? (size_t)(quote - reply->str) : reply->len),
                reply->str);
}

lfu_redis_status lfu_request_status(const struct request *request, const char *name)
{
    lfu_redis_status status = LFU_REDIS_OK;
    for (size_t i = 0; i < request->received && status == LFU_REDIS_OK; i++)
        status = lfu_reply_status(request->replies[i], name);
    return status;
}

const char *lfu_reply_field(const redisReply *reply, const char *name)
{
    for (size_t i = 0; reply->type == REDIS_REPLY_ARRAY && i + 1 < reply->elements; i += 2)
        if (strcmp(reply_text(reply->element[i]), name) == 0)
            return reply_text(reply->element[i + 1]);
    return "";
}
