/* This module writes commands that are sent together, keeps their replies, and says what an error
 * reply means. */
#ifndef LFU_REDIS_REQUEST_H
#define LFU_REDIS_REQUEST_H

#include "redis/failure.h"

#include <hiredis.h>
#include <string.h>

/* Starts zeroed. */
struct request {
    char *text;
    size_t len, capacity;
    size_t count;       /* Of commands. */
    bool out_of_memory; /* Reported when it is sent. */

    redisReply **replies;
    size_t received;
};

/* Appends a command whose words are strings. */
#define REQUEST_ADD(request, ...) lfu_request_add(request, (const char *[]){__VA_ARGS__, NULL})
void lfu_request_add(struct request *request, const char *const *words);

/* Appends a command word by word. A word may be made of two parts, such as a prefix and a key. */
void lfu_request_begin(struct request *request, size_t words);
void lfu_request_join(struct request *request, lfu_key first, lfu_key second);
void lfu_request_word(struct request *request, const char *word);
void lfu_request_number(struct request *request, uint64_t number);

/* Frees any replies, and makes room for one to each command. */
lfu_redis_status lfu_request_prepare(struct request *request);
void lfu_request_free(struct request *request);

/* LFU_REDIS_OK unless the reply is an error, which is then a failure of the named server. */
lfu_redis_status lfu_reply_status(const redisReply *reply, const char *name);

/* The same for the first error among the replies so far. */
lfu_redis_status lfu_request_status(const struct request *request, const char *name);

/* The string after `name` in an array of names and values, or "". */
const char *lfu_reply_field(const redisReply *reply, const char *name);

/* An error reply starts with a word that gives its kind. */
static inline bool is_error(const redisReply *reply, const char *start)
{
    return reply->type == REDIS_REPLY_ERROR && strncmp(reply->str, start, strlen(start)) == 0;
}

/* The text of a string reply, or "". */
static inline const char *reply_text(const redisReply *reply)
{
    return reply->type == REDIS_REPLY_STRING ? reply->str : "";
}

static inline lfu_redis_status fail_unexpected(const char *name, const char *command)
{
    return FAIL(LFU_REDIS_PROTOCOL, "%s gave an unexpected reply to %s", name, command);
}

#endif
