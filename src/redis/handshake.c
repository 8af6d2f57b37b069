/* This file sends the first commands of a link, and reads the replies. Only AUTH, SELECT and
 * CLIENT ID must succeed: a user may be denied the others, and we then do without. */
#include "redis/handshake.h"

#include <netdb.h>
#include <stdio.h>
#include <stdlib.h>

struct credentials {
    const char *user, *password;
};

static void read_hello(const redisReply *reply, struct server_info *info)
{
    static const char *const modes[] = {
        [MODE_STANDALONE] = "standalone", [MODE_CLUSTER] = "cluster", [MODE_SENTINEL] = "sentinel"};
    for (enum server_mode mode = MODE_STANDALONE; mode <= MODE_SENTINEL; mode++)
        if (strcmp(lfu_reply_field(reply, "mode"), modes[mode]) == 0)
            info->mode = mode;
    info->is_replica = strcmp(lfu_reply_field(reply, "role"), "replica") == 0;
    info->major_version = (unsigned)strtoul(lfu_reply_field(reply, "version"), NULL, 10);
}

static void read_run_id(const redisReply *reply, struct run_id *id)
{
    const char *field = strstr(reply_text(reply), "\nrun_id:");
    if (!field)
        return;
    field += strlen("\nrun_id:");
    snprintf(id->text, sizeof id->text, "%.*s", (int)strcspn(field, "\r\n"), field);
}

/* Whether a line of CLIENT INFO has this socket address in the named field. */
static bool has_address(const char *line, const char *field, const struct address *address)
{
    char host[64], port[8], wanted[96];
    if (getnameinfo((const struct sockaddr *)&address->storage, address->len, host, sizeof host,
                    port, sizeof port, NI_NUMERICHOST | NI_NUMERICSERV) != 0)
        return false;
    snprintf(wanted, sizeof wanted, strchr(host, ':') ? " %s=[%s]:%s " : " %s=%s:%s ", field, host,
             port);
    return strstr(line, wanted);
}

static bool is_direct(const struct link *link, const redisReply *reply)
{
    struct address ours = {.len = sizeof ours.storage}, theirs = ours;
    return link->peer->endpoint.port &&
           getsockname(link->fd, (struct sockaddr *)&ours.storage, &ours.len) == 0 &&
           getpeername(link->fd, (struct sockaddr *)&theirs.storage, &theirs.len) == 0 &&
           has_address(reply_text(reply), "addr", &ours) &&
           has_address(reply_text(reply), "laddr", &theirs);
}

/* Whatever a server says about a password, it must not get the password into a message. */
static lfu_redis_status check_auth(const redisReply *reply, const char *name, const char *password)
{
    lfu_redis_status status = lfu_reply_status(reply, name);
    if (status != LFU_REDIS_OK && *password && strstr(reply->str, password))
        return FAIL(status, "%s refused AUTH", name);
    return status;
}

/* For a command that we can do without: a failure only if the error is about the connection. */
static lfu_redis_status check_optional(const redisReply *reply, const char *name)
{
    lfu_redis_status status = lfu_reply_status(reply, name);
    return status == LFU_REDIS_REFUSED || is_error(reply, "NOPERM ") ? LFU_REDIS_OK : status;
}

static lfu_redis_status check_mode(const struct peer *peer, enum server_mode mode)
{
    if (mode == MODE_UNKNOWN || (mode == MODE_SENTINEL) == peer->is_sentinel)
        return LFU_REDIS_OK;
    if (peer->is_sentinel)
        return FAIL(LFU_REDIS_REFUSED, "%s is a Redis server, not a sentinel", peer->name);
    return FAIL(LFU_REDIS_REFUSED,
                "%s is a sentinel, which holds no data: use redis+sentinel://host:port/name to "
                "reach the primary behind it (Redis Sentinel)",
                peer->name);
}

static lfu_redis_status read_replies(const struct link *link, redisReply *const *reply,
                                     const char *password, unsigned steps, struct server_info *info)
{
    const char *name = link->peer->name;
    const redisReply *auth = password ? *reply++ : NULL, *hello = *reply++;
    read_hello(hello, info);
    lfu_redis_status status = check_mode(link->peer, info->mode);
    if (status == LFU_REDIS_OK && auth)
        status = check_auth(auth, name, password);
    if (status == LFU_REDIS_OK && (steps & ASK_RUN_ID)) {
        read_run_id(*reply, &info->run_id);
        status = check_optional(*reply++, name);
    }
    if (status == LFU_REDIS_OK)
        status = check_optional(hello, name);
    if (status != LFU_REDIS_OK || !(steps & ASK_CLIENT))
        return status;
    status = lfu_reply_status(reply[0], name);
    if (status == LFU_REDIS_OK && reply[0]->type != REDIS_REPLY_INTEGER)
        return fail_unexpected(name, "CLIENT ID");
    info->client_id = (uint64_t)reply[0]->integer;
    info->is_direct = is_direct(link, reply[1]);
    return status;
}

/* Explains an exchange that broke off before all its replies had come. */
static lfu_redis_status explain_break(const struct link *link, const struct request *request,
                                      const char *password, lfu_redis_status status)
{
    if (request->received && request->replies[0]->type == REDIS_REPLY_ERROR)
        return check_auth(request->replies[0], link->peer->name, password ? password : "");
    if (!request->received && !link->tls && link->peer->endpoint.port &&
        (status == LFU_REDIS_UNAVAILABLE || status == LFU_REDIS_PROTOCOL))
        lfu_failure_append("if it expects TLS, use a rediss:// URL");
    return status;
}

static lfu_redis_status introduce(struct link *link, struct credentials credentials, unsigned steps,
                                  struct deadline deadline, struct server_info *info)
{
    struct request request = {0};
    if (credentials.user)
        REQUEST_ADD(&request, "AUTH", credentials.user, credentials.password);
    else if (credentials.password)
        REQUEST_ADD(&request, "AUTH", credentials.password);
    REQUEST_ADD(&request, "HELLO", "2"); /* Every user may send this. */
    if (steps & ASK_RUN_ID)
        REQUEST_ADD(&request, "INFO", "server");
    if (steps & ASK_CLIENT) {
        REQUEST_ADD(&request, "CLIENT", "ID");
        REQUEST_ADD(&request, "CLIENT", "INFO");
    }
    lfu_redis_status status = lfu_link_exchange(link, &request, deadline);
    status = status == LFU_REDIS_OK
                 ? read_replies(link, request.replies, credentials.password, steps, info)
                 : explain_break(link, &request, credentials.password, status);
    lfu_request_free(&request);
    return status;
}

static lfu_redis_status authenticate(struct link *link, unsigned steps, struct deadline deadline,
                                     struct server_info *info)
{
    const struct settings *settings = link->peer->settings;
    struct credentials shared = {settings->url.user, settings->url.password};
    if (!link->peer->is_sentinel)
        return introduce(link, shared, steps, deadline, info);
    /* Sentinels without a password of their own have either none or that of the servers. */
    struct credentials own = {NULL, settings->sentinel_password};
    lfu_redis_status status = introduce(link, own, steps, deadline, info);
    if (status == LFU_REDIS_DENIED && !own.password && shared.password && !link->broken)
        status = introduce(link, shared, steps, deadline, info);
    if (status == LFU_REDIS_DENIED && !link->broken)
        lfu_failure_append("check sentinel_password");
    return status;
}

/* On its own, after we know that the server is no sentinel and has let us in. */
static lfu_redis_status select_database(struct link *link, struct deadline deadline)
{
    struct request request = {0};
    lfu_request_begin(&request, 2);
    lfu_request_word(&request, "SELECT");
    lfu_request_number(&request, link->peer->settings->url.database);
    lfu_redis_status status = lfu_link_call(link, &request, deadline);
    lfu_request_free(&request);
    return status;
}

lfu_redis_status lfu_handshake(const struct peer *peer, const struct address *address,
                               unsigned steps, struct deadline deadline, struct server_info *info,
                               struct link **out)
{
    *info = (struct server_info){0};
    lfu_redis_status status = lfu_link_open(peer, address, deadline, out);
    if (!*out)
        return status;
    status = lfu_link_secure(*out, deadline);
    if (status == LFU_REDIS_OK)
        status = authenticate(*out, steps, deadline, info);
    if (status == LFU_REDIS_OK && (steps & SELECT_DATABASE) && peer->settings->url.database)
        status = select_database(*out, deadline);
    if (status != LFU_REDIS_OK) {
        info->rejected = status != LFU_REDIS_TIMEOUT && status != LFU_REDIS_NO_MEMORY;
        lfu_link_close(*out);
        *out = NULL;
    }
    return status;
}
