/* A libFuzzer target for the URL parser. Any text must parse without harm into something sound. And
 * the same text, made the password of a URL, must come back whole when it is encoded, and must stay
 * out of the address when it is not. */
#include "redis/url.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static void require(bool condition)
{
    if (!condition)
        abort();
}

static struct url url;

static void check_is_sound(void)
{
    require(url.count >= 1 && url.count <= (url.service ? MAX_SENTINELS : 1));
    require((!url.user || url.password) && (!url.service || *url.service));
    for (const struct endpoint *at = url.endpoints; at < url.endpoints + url.count; at++)
        require(*at->host && (at->port ? !strpbrk(at->host, "@/") : !url.tls && !url.service));
}

static void check_as_password(const char *password, bool encoded)
{
    size_t size = 3 * strlen(password) + 32;
    char *text = malloc(size), *end = text + snprintf(text, size, "redis://user:");
    for (const char *c = password; *c; c++)
        end += snprintf(end, 4, encoded ? "%%%02x" : "%c", (unsigned char)*c);
    snprintf(end, 16, "@host:1/2");
    bool too_long = strlen(text) > MAX_URL_LEN, parsed = !lfu_url_parse(text, &url);
    require(!encoded || too_long || (parsed && strcmp(url.password, password) == 0));
    require(!parsed || (strcmp(url.user, "user") == 0 && strcmp(url.endpoints->host, "host") == 0 &&
                        url.endpoints->port == 1 && url.database == 2));
    free(text);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char *text = strndup((const char *)data, size);
    check_as_password(text, true);
    check_as_password(text, false);
    if (!lfu_url_parse(text, &url))
        check_is_sound();
    free(text);
    return 0;
}
