/* This file checks hosts, ports and socket paths, whether a user or a server gave them. */
#include "redis/endpoint.h"

#include <arpa/inet.h>
#include <string.h>
#include <sys/un.h>

bool lfu_parse_number(const char *text, size_t len, uint64_t max, uint64_t *out)
{
    *out = 0;
    for (size_t i = 0; i < len; i++) {
        uint64_t digit = (uint64_t)(text[i] - '0');
        if (digit > 9 || digit > max || *out > (max - digit) / 10)
            return false;
        *out = *out * 10 + digit;
    }
    return len > 0;
}

static bool is_ipv6(const char *host)
{
    char address[INET6_ADDRSTRLEN] = "";
    size_t len = strcspn(host, "%"); /* A zone may follow. */
    if (len >= sizeof address || strchr(host + len, ':'))
        return false;
    memcpy(address, host, len);
    return inet_pton(AF_INET6, address, &(struct in6_addr){0}) == 1;
}

const char *lfu_endpoint_set(struct endpoint *endpoint, const char *host, size_t len, uint16_t port)
{
    if (len == 0 || len > MAX_HOST_LEN)
        return "the host must have 1 to 255 characters";
    *endpoint = (struct endpoint){.port = port};
    memcpy(endpoint->host, host, len);
    if (strstr(endpoint->host, "://"))
        return "the host is a URL, which belongs in the url field";
    if (strcspn(endpoint->host, "@/?#=, \t\r\n") != len ||
        (strchr(endpoint->host, ':') && !is_ipv6(endpoint->host)))
        return "the host is neither a name nor an IP address";
    return NULL;
}

const char *lfu_endpoint_set_path(struct endpoint *endpoint, const char *path)
{
    if (!*path)
        return "the path of the Unix socket is empty";
    if (strstr(path, "://"))
        return "the path of the Unix socket is a URL, which belongs in the url field";
    if (strlen(path) >= sizeof((struct sockaddr_un){0}).sun_path)
        return "the path of the Unix socket is too long";
    *endpoint = (struct endpoint){0};
    memcpy(endpoint->host, path, strlen(path));
    return NULL;
}

bool lfu_endpoint_parse(struct endpoint *endpoint, const char *text, size_t len,
                        const char *fallback)
{
    const char *colon = memrchr(text, ':', len);
    if (!colon)
        return false;
    size_t host_len = (size_t)(colon - text);
    uint64_t port;
    if (!lfu_parse_number(colon + 1, len - host_len - 1, UINT16_MAX, &port) || port == 0)
        return false;
    if (host_len == 0 && fallback)
        return !lfu_endpoint_set(endpoint, fallback, strlen(fallback), (uint16_t)port);
    return !lfu_endpoint_set(endpoint, text, host_len, (uint16_t)port);
}

bool lfu_endpoint_matches(const struct endpoint *endpoint, const struct endpoint *other)
{
    return endpoint->port == other->port &&
           (strcmp(endpoint->host, other->host) == 0 || strcmp(endpoint->alias, other->host) == 0);
}

bool lfu_endpoint_equals(const struct endpoint *a, const struct endpoint *b)
{
    return a->port == b->port && strcmp(a->host, b->host) == 0 && strcmp(a->alias, b->alias) == 0;
}
