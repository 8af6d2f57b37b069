/* This file splits a URL at its delimiters, and then percent-decodes each part. */
#include "redis/url.h"

#include <string.h>
#include <strings.h>

enum { DEFAULT_SENTINEL_PORT = 26379 };

/* Ends the text at the first delimiter, and gives what follows it, or NULL. */
static char *split(char *text, char delimiter)
{
    char *rest = strchr(text, delimiter);
    if (rest)
        *rest++ = '\0';
    return rest;
}

static int hex_value(char c)
{
    if (c >= '0' && c <= '9')
        return c - '0';
    return (c | 0x20) >= 'a' && (c | 0x20) <= 'f' ? (c | 0x20) - 'a' + 10 : -1;
}

static const char *decode(char *text)
{
    char *to = text;
    for (const char *from = text; *from; from++, to++) {
        *to = *from;
        if (*from != '%')
            continue;
        int high = hex_value(from[1]), low = high < 0 ? -1 : hex_value(from[2]);
        if (low < 0)
            return "a % in the URL lacks two hexadecimal digits: write % itself as %25";
        if (high == 0 && low == 0)
            return "the URL cannot hold %00";
        *to = (char)(high * 16 + low);
        from += 2;
    }
    *to = '\0';
    return NULL;
}

/* Moves *text past any user and password. They end at the last @ of all, so that a password with a
 * bare delimiter is never taken for a host and looked up. */
static const char *parse_credentials(char **text, struct url *url)
{
    char *user = *text, *at = strrchr(user, '@');
    if (!at)
        return NULL;
    *at = '\0';
    *text = at + 1;
    if (strpbrk(user, "/?#"))
        return "the URL has /, ? or # before an @: percent-encode them in a password, and @ "
               "elsewhere";
    char *password = split(user, ':');
    if (!password)
        return "the URL must have user:password@ or :password@";
    const char *fault = decode(user);
    url->user = *user ? user : NULL;
    url->password = *user || *password ? password : NULL;
    return fault ? fault : decode(password);
}

static const char *parse_endpoint(char *host, uint16_t default_port, struct endpoint *endpoint)
{
    char *port_text;
    if (*host == '[') {
        char *rest = split(++host, ']');
        if (!rest || (*rest && *rest != ':'))
            return "the URL must have an IPv6 address as [address] or [address]:port";
        port_text = *rest ? rest + 1 : NULL;
    } else {
        port_text = split(host, ':');
    }
    uint64_t port = default_port;
    if (port_text && (!lfu_parse_number(port_text, strlen(port_text), UINT16_MAX, &port) || !port))
        return "the URL's port is not a number from 1 to 65535";
    const char *fault = decode(host);
    return fault ? fault : lfu_endpoint_set(endpoint, host, strlen(host), (uint16_t)port);
}

static const char *parse_database(const char *text, struct url *url)
{
    uint64_t database = 0;
    if (text && *text && !lfu_parse_number(text, strlen(text), INT32_MAX, &database))
        return "the URL's database is not a number from 0 to 2147483647";
    url->database = (uint32_t)database;
    return NULL;
}

static const char *parse_server(char *text, struct url *url)
{
    char *database = split(text, '/');
    if (strchr(text, ','))
        return "the URL has several hosts: give one node of a Cluster, or use redis+sentinel://";
    const char *fault = parse_endpoint(text, DEFAULT_PORT, &url->endpoints[url->count++]);
    return fault ? fault : parse_database(database, url);
}

static const char *parse_sentinels(char *text, struct url *url)
{
    char *service = split(text, '/');
    char *database = service ? split(service, '/') : NULL;
    if (!service || !*service)
        return "the URL lacks the primary's name, as in redis+sentinel://host:port/name";
    url->service = service;
    const char *fault = decode(service);
    for (char *next; text && !fault; text = next) {
        next = split(text, ',');
        if (url->count == MAX_SENTINELS)
            return "the URL has more than 16 sentinels";
        fault = parse_endpoint(text, DEFAULT_SENTINEL_PORT, &url->endpoints[url->count++]);
    }
    return fault ? fault : parse_database(database, url);
}

static const char *parse_path(char *text, struct url *url)
{
    const char *fault = decode(text);
    return fault ? fault : lfu_endpoint_set_path(&url->endpoints[url->count++], text);
}

static const struct scheme {
    const char *start;
    bool tls;
    const char *(*parse)(char *text, struct url *url);
} schemes[] = {
    {"redis://", false, parse_server},
    {"rediss://", true, parse_server},
    {"redis+sentinel://", false, parse_sentinels},
    {"rediss+sentinel://", true, parse_sentinels},
    {"unix://", false, parse_path},
    {NULL, false, NULL},
};

const char *lfu_url_parse(char *text, struct url *url)
{
    *url = (struct url){0};
    if (strnlen(text, MAX_URL_LEN + 1) > MAX_URL_LEN)
        return "the URL is longer than 16384 characters";
    for (const char *c = text; *c; c++)
        if ((unsigned char)*c < ' ')
            return "the URL has a line break or another control character";
    const struct scheme *scheme = schemes;
    while (scheme->start && strncasecmp(text, scheme->start, strlen(scheme->start)) != 0)
        scheme++;
    if (!scheme->start)
        return "the URL must start with redis://, rediss://, unix://, redis+sentinel:// or "
               "rediss+sentinel://";
    text += strlen(scheme->start);
    url->tls = scheme->tls;
    /* An absolute path may have an @ of its own, as the paths of systemd's instances do. */
    bool absolute = scheme->parse == parse_path && *text == '/';
    const char *fault = absolute ? NULL : parse_credentials(&text, url);
    if (!fault && strpbrk(text, "?#"))
        fault = "the URL cannot have a query or a fragment";
    return fault ? fault : scheme->parse(text, url);
}
