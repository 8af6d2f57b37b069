/* TLS, against servers with certificates that each test makes. */
#include "deployment.h"

#include <stdlib.h>
#include <string.h>

static void use_tls(const char *server_names)
{
    make_certificates(server_names);
    instances_use_tls = true;
    config.tls_ca_file = "ca.crt";
}

static void start_with_tls(const char *server_names)
{
    use_tls(server_names);
    redis_start();
    use_url("rediss://127.0.0.1:%d", redis.port);
}

static void values_of_any_size_pass_and_connections_are_reused(void)
{
    static char large[3 << 20];
    for (size_t i = 0; i < sizeof large; i++)
        large[i] = (char)(i + i / 256);
    start_with_tls("IP:127.0.0.1");
    tier_open();
    warm("k", "value");
    for (size_t len = 1; len <= sizeof large; len = 2 * len + 1) {
        lfu_entry *entry;
        size_t got;
        CHECK_EQ(lfu_redis_set(tier, "k", 1, large, len, 0), LFU_REDIS_OK);
        CHECK_EQ(lfu_redis_get(tier, "k", 1, &entry), LFU_REDIS_OK);
        CHECK(memcmp(lfu_entry_value(entry, &got), large, len) == 0 && got == len);
        lfu_release(cache, entry);
    }
    CHECK_EQ(stats().connections, 2);

    /* Many invalidations, in records that each hold more than one. */
    uint64_t before = (settle(), stats().invalidations);
    redis_do("EVAL %s 0", "for i = 1, 5000 do redis.call('SET', 'p:' .. i, i) end");
    AWAIT(stats().invalidations >= before + 5000);
}

static void the_servers_name_is_verified(void)
{
    start_with_tls("DNS:localhost");
    check_open_fails(LFU_REDIS_DENIED, "is not for the name 127.0.0.1");
    use_url("rediss://localhost:%d", redis.port);
    tier_open();
    warm("k", "value");
}

static void an_address_in_a_certificate_does_not_vouch_for_a_name(void)
{
    start_with_tls("IP:127.0.0.1,DNS:other.test");
    use_url("rediss://:secret@localhost:%d", redis.port);
    check_open_fails(LFU_REDIS_DENIED, "is not for the name localhost");
    CHECK_EQ(instance_figure(&redis, "cmdstat_auth:calls"), -1);
}

static void the_authority_is_the_given_one_or_the_systems(void)
{
    start_with_tls("IP:127.0.0.1");
    config.tls_ca_file = "stranger.crt";
    check_open_fails(LFU_REDIS_DENIED, "cannot verify the TLS certificate");
    config.tls_ca_file = NULL;
    check_open_fails(LFU_REDIS_DENIED, "cannot verify the TLS certificate");
    CHECK(setenv("SSL_CERT_FILE", "ca.crt", 1) == 0);
    tier_open();
}

static void a_server_may_want_our_certificate(void)
{
    start_with_tls("IP:127.0.0.1");
    redis_do("CONFIG SET tls-auth-clients yes");
    check_open_fails(LFU_REDIS_DENIED, "tls_cert_file");
    config.tls_cert_file = "stranger.crt";
    config.tls_key_file = "stranger.key";
    check_open_fails(LFU_REDIS_DENIED, "tls_cert_file");
    config.tls_cert_file = "client.crt";
    config.tls_key_file = "client.key";
    tier_open();
    warm("k", "value");
    tier_close();

    FILE *both = fopen("both.pem", "we");
    CHECK(both && fputs(file_text("client.crt"), both) >= 0);
    CHECK(fputs(file_text("client.key"), both) >= 0 && fclose(both) == 0);
    config.tls_cert_file = "both.pem";
    config.tls_key_file = NULL;
    tier_open();
}

static void unusable_files_are_named(void)
{
    start_with_tls("IP:127.0.0.1");
    config.tls_ca_file = "missing.crt";
    check_open_fails(LFU_REDIS_INVALID_ARGUMENT, "tls_ca_file missing.crt: No such file");
    config.tls_ca_file = "redis.conf";
    check_open_fails(LFU_REDIS_INVALID_ARGUMENT, "tls_ca_file redis.conf");
    config.tls_ca_file = "ca.crt";
    config.tls_cert_file = "client.key";
    check_open_fails(LFU_REDIS_INVALID_ARGUMENT, "tls_cert_file client.key");
    config.tls_cert_file = "client.crt";
    config.tls_key_file = "server.key";
    check_open_fails(LFU_REDIS_INVALID_ARGUMENT, "tls_key_file server.key");
}

static void a_plain_connection_to_a_tls_port_suggests_tls(void)
{
    start_with_tls("IP:127.0.0.1");
    use_url("redis://127.0.0.1:%d", redis.port);
    check_open_fails(LFU_REDIS_INVALID_ARGUMENT, "rediss://");
    config.tls_ca_file = NULL;
    check_open_fails(LFU_REDIS_UNAVAILABLE, "if it expects TLS, use a rediss:// URL");
}

/* Redis waits for the rest of a line, unless the hello happens to have a line feed in it. */
static void tls_to_a_plain_port_suggests_the_reverse(void)
{
    redis_start();
    use_url("rediss://127.0.0.1:%d", redis.port);
    config.timeout_ms = 200;
    CHECK_EQ(lfu_create(1, &cache), LFU_OK);
    AWAIT(lfu_redis_open(cache, &config, &tier) != LFU_REDIS_OK &&
          strstr(lfu_redis_last_error(), "use a redis:// URL"));
    tier_close();
}

static void a_lost_connection_raises_no_sigpipe_and_is_replaced(void)
{
    static const char large[16 << 20];
    start_with_tls("IP:127.0.0.1");
    tier_open();
    redis_do("CONFIG SET proto-max-bulk-len 1mb");
    CHECK(lfu_redis_set(tier, "k", 1, large, sizeof large, 0) != LFU_REDIS_OK);
    warm("k", "old");
    instance_kill(&redis);
    AWAIT(get_status("k") == LFU_REDIS_UNAVAILABLE);
    redis_start();
    warm("k", "new");
    instance_kill(&redis);
    tier_close();
}

/* The sentinels and the nodes announce 127.0.0.1, which the certificate does not have. */
static void a_primary_behind_sentinels_may_prove_the_urls_name(void)
{
    use_tls("DNS:localhost");
    sentinels_start(NULL);
    check_open_fails(LFU_REDIS_DENIED, "is not for the name 127.0.0.1");
    use_url("rediss+sentinel://localhost:%d/main", sentinels[0].port);
    tier_open();
    warm_on(primary, "k", "value");
}

static void a_node_may_prove_the_urls_name_or_its_announced_one(void)
{
    use_tls("DNS:localhost");
    cluster_start();
    use_url("rediss://localhost:%d", shards[0]->port);
    tier_open();
    for (int i = 0; i < SHARDS; i++)
        warm_on(shards[i], cluster_key_on(shards[i], 0), "value");
    tier_close();

    /* One node gets a certificate for the URL's address, and the others announce their name. */
    make_certificate("seed", "IP:127.0.0.1");
    instance_do(shards[1], "CONFIG SET tls-cert-file seed.crt tls-key-file seed.key");
    use_url("rediss://127.0.0.1:%d", shards[1]->port);
    tier_open();
    CHECK_EQ(lfu_redis_health(tier), LFU_REDIS_DENIED);
    CHECK_EQ(get_status(cluster_key_on(shards[0], 0)), LFU_REDIS_DENIED);
    instance_do(shards[0], "CONFIG SET cluster-announce-hostname localhost");
    instance_do(shards[2], "CONFIG SET cluster-announce-hostname localhost");
    warm_on(shards[0], cluster_key_on(shards[0], 0), "again");
}

int main(int argc, char **argv)
{
    static const struct test tests[] = {
        TEST(a_node_may_prove_the_urls_name_or_its_announced_one),
        TEST(a_primary_behind_sentinels_may_prove_the_urls_name),
        TEST(values_of_any_size_pass_and_connections_are_reused),
        TEST(the_servers_name_is_verified),
        TEST(an_address_in_a_certificate_does_not_vouch_for_a_name),
        TEST(the_authority_is_the_given_one_or_the_systems),
        TEST(a_server_may_want_our_certificate),
        TEST(unusable_files_are_named),
        TEST(a_plain_connection_to_a_tls_port_suggests_tls),
        TEST(tls_to_a_plain_port_suggests_the_reverse),
        TEST(a_lost_connection_raises_no_sigpipe_and_is_replaced),
    };
    return run_tests(tests, COUNT(tests), argc, argv);
}
