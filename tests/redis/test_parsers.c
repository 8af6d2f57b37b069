/* URLs, the text of CLUSTER NODES and hash slots, with no server. */
#include "harness.h"
#include "redis/cluster_nodes.h"
#include "redis/slots.h"
#include "redis/topology.h"
#include "redis/url.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const char *or_dash(const char *text)
{
    return text ? text : "-";
}

/* What a URL means, or what is wrong with it. */
static const char *describe(const char *text)
{
    static char copy[MAX_URL_LEN + 2], result[1024];
    static struct url url;
    snprintf(copy, sizeof copy, "%s", text);
    const char *fault = lfu_url_parse(copy, &url);
    if (fault)
        return fault;
    FILE *out = fmemopen(result, sizeof result, "w");
    fprintf(out, "%s|%s|%s|%s|%u", url.tls ? "tls" : "plain", or_dash(url.user),
            or_dash(url.password), or_dash(url.service), url.database);
    for (size_t i = 0; i < url.count; i++)
        fprintf(out, "|%s %d", url.endpoints[i].host, url.endpoints[i].port);
    fclose(out);
    return result;
}

static void urls_are_split_and_decoded(void)
{
    static const char *const cases[][2] = {
        {"redis://h", "plain|-|-|-|0|h 6379"},
        {"REDIS://h:1/", "plain|-|-|-|0|h 1"},
        {"rediss://u:p@h:65535/2147483647", "tls|u|p|-|2147483647|h 65535"},
        {"redis://:p@h", "plain|-|p|-|0|h 6379"},
        {"redis://u:@h", "plain|u||-|0|h 6379"},
        {"redis://:@h", "plain|-|-|-|0|h 6379"},
        {"redis://u%3a%40:a:b@c%2F+%2525@h", "plain|u:@|a:b@c/+%25|-|0|h 6379"},
        {"redis://[::1]", "plain|-|-|-|0|::1 6379"},
        {"redis://:p@[fe80::1%25lo]:7/3", "plain|-|p|-|3|fe80::1%lo 7"},
        {"unix:///run/redis@a/my%20socket", "plain|-|-|-|0|/run/redis@a/my socket 0"},
        {"unix://redis.sock", "plain|-|-|-|0|redis.sock 0"},
        {"unix://u:p@/a.sock", "plain|u|p|-|0|/a.sock 0"},
        {"redis+sentinel://a/main", "plain|-|-|main|0|a 26379"},
        {"rediss+sentinel://u:p,q@a:1,[::1]:2,b/my%2Fname/4",
         "tls|u|p,q|my/name|4|a 1|::1 2|b 26379"},
    };
    for (size_t i = 0; i < COUNT(cases); i++)
        CHECK_TEXT(describe(cases[i][0]), cases[i][1]);
}

static void what_is_wrong_with_a_url_is_named(void)
{
    static const char *const cases[][2] = {
        {"", "must start with"},
        {"http://h", "must start with"},
        {"redis://", "1 to 255"},
        {"redis://u:p@:1", "1 to 255"},
        {"redis://h\n", "line break"},
        {"redis://h ", "neither a name"},
        {"redis://h:", "port"},
        {"redis://h:0", "port"},
        {"redis://h:65536", "port"},
        {"redis://h:18446744073709551617", "port"},
        {"redis://::1", "port"},
        {"redis://[::1", "IPv6"},
        {"redis://[::1]1", "IPv6"},
        {"redis://[::g]", "neither a name"},
        {"redis://h/-1", "database"},
        {"redis://h/2147483648", "database"},
        {"redis://h/1/2", "database"},
        {"redis://h?db=1", "query"},
        {"redis://a,b", "several hosts"},
        {"redis://p@h", "user:password@"},
        {"redis://u:a/b@h", "percent-encode"},
        {"redis://u:100%@h", "hexadecimal"},
        {"redis://u:%4@h", "hexadecimal"},
        {"redis://u:a%00b@h", "%00"},
        {"unix://", "empty"},
        {"redis+sentinel://a:1", "primary's name"},
        {"redis+sentinel://a:1//2", "primary's name"},
        {"redis+sentinel://a,/main", "1 to 255"},
        {"redis+sentinel://a,b,c,d,e,f,g,h,i,j,k,l,m,n,o,p,q/main", "more than 16"},
    };
    for (size_t i = 0; i < COUNT(cases); i++)
        CHECK_CONTAINS(describe(cases[i][0]), cases[i][1]);
    static char text[MAX_URL_LEN + 2];
    snprintf(text, sizeof text, "redis://%0256d", 0);
    CHECK_CONTAINS(describe(text), "1 to 255");
    snprintf(text, sizeof text, "unix://%0108d", 0);
    CHECK_CONTAINS(describe(text), "too long");
    memset(text, 'x', MAX_URL_LEN + 1);
    CHECK_CONTAINS(describe(text), "longer than");
}

static void the_nodes_of_each_release_are_read(void)
{
    static const char nodes[] =
        "a :7000@17000 myself,master - 0 0 1 connected 0-9 11 [12->-b] [13-<-c]\n"
        "b 127.0.0.2:7001@17001,b.test master,fail? - 0 1 18446744073709551615 connected 16383\n"
        "c ::1:7002@17002,,tls-port=0,shard-id=e slave b 0 0 3 connected\n"
        "d :0@0 master,fail,noaddr - 0 0 4 disconnected 20\n"
        "\n"
        "e 127.0.0.3:7004@17004 master - 0 0 5 connected 16384 9-8 x 30\n";
    char result[512];
    FILE *out = fmemopen(result, sizeof result, "w");
    struct node_line line;
    for (struct span text = {nodes, strlen(nodes)}; lfu_next_node(&text, "own", &line);) {
        fprintf(out, "%.*s %s(%s):%d %d%d %llu", (int)line.id.len, line.id.start,
                line.endpoint.host, line.endpoint.alias, line.endpoint.port, line.is_myself,
                line.is_replica, (unsigned long long)line.epoch);
        for (struct slot_range range; lfu_next_slots(&line.slots, &range);)
            fprintf(out, " %u-%u%s%.*s", range.first, range.last, range.is_moving ? ">" : "",
                    (int)range.target.len, range.target.len ? range.target.start : "");
        fputc('|', out);
    }
    fclose(out);
    CHECK_TEXT(result, "a own():7000 10 1 0-9 11-11 12-12>b 13-13>|"
                       "b 127.0.0.2(b.test):7001 00 18446744073709551615 16383-16383|"
                       "c ::1():7002 01 3|e 127.0.0.3():7004 00 5 30-30|");
}

/* If no node answers next time, calls are routed by what such a failure has left. */
static void a_view_that_cannot_be_taken_in_leaves_no_slot_with_a_missing_server(void)
{
    static char nodes[(MAX_SERVERS + 1) * 64];
    FILE *out = fmemopen(nodes, sizeof nodes, "w");
    for (int i = 0; i <= MAX_SERVERS; i++)
        fprintf(out, "%d 127.0.0.1:%d@0 master - 0 0 1 connected %d\n", i, i + 1, i);
    fclose(out);
    redisReply info = {.type = REDIS_REPLY_NIL}, text = {.type = REDIS_REPLY_STRING, .str = nodes};
    struct watcher watcher = {
        .answer = {.asked = 1, .request.replies = (redisReply *[]){&info, &text}}};
    static struct topology topology;
    struct survey survey = {.watchers = &(struct watchers){.first = &watcher},
                            .topology = &topology,
                            .memory = calloc(1, lfu_cluster_discovery.memory_size)};
    CHECK_EQ(lfu_cluster_discovery.update(&survey), LFU_REDIS_REFUSED);
    CHECK_CONTAINS(lfu_redis_last_error(), "more than 1024 primaries");
    for (unsigned slot = 0; slot < CLUSTER_SLOTS; slot++)
        CHECK(topology.owners[slot] < topology.count);
    free(survey.memory);
    free(topology.servers);
}

static unsigned slot_of(const char *prefix, const char *key)
{
    return lfu_slot_of((lfu_key){prefix, strlen(prefix)}, (lfu_key){key, strlen(key)});
}

static void slots_follow_the_specification(void)
{
    CHECK_EQ(slot_of("1234", "56789"), 0x31c3); /* The check value of CRC-16/XMODEM. */
    CHECK_EQ(lfu_slot_of((lfu_key){"", 0}, (lfu_key){NULL, 0}), 0);
    CHECK_EQ(slot_of("a{12345", "6789}{b}"), 0x31c3);
    CHECK_EQ(slot_of("", "a{{b}}"), slot_of("", "{b"));
    CHECK(slot_of("", "a{}{b}") != slot_of("", "b"));
}

int main(int argc, char **argv)
{
    static const struct test tests[] = {
        TEST(urls_are_split_and_decoded),
        TEST(what_is_wrong_with_a_url_is_named),
        TEST(the_nodes_of_each_release_are_read),
        TEST(a_view_that_cannot_be_taken_in_leaves_no_slot_with_a_missing_server),
        TEST(slots_follow_the_specification),
    };
    return run_tests(tests, COUNT(tests), argc, argv);
}
