/* This file starts sentinels and Cluster nodes that already know each other, which saves seconds of
 * gossip, and takes them through failovers and migrations. */
#include "deployment.h"

#include <stdlib.h>
#include <string.h>

enum { SLOTS = 16384, NODES = SHARDS + 2 };

static struct instance servers[NODES];
static char url[256];

struct instance *primary = &servers[0], *replica = &servers[1];
struct instance sentinels[SENTINELS];

static void swap(struct instance **a, struct instance **b)
{
    struct instance *first = *a;
    *a = *b;
    *b = first;
}

static void start_sentinel(int i, const char *password)
{
    char name[24], peers[512] = "";
    snprintf(name, sizeof name, "sentinel%d", i);
    for (int j = 0; j < SENTINELS; j++)
        if (j != i)
            snprintf(peers + strlen(peers), sizeof peers - strlen(peers),
                     "sentinel known-sentinel main 127.0.0.1 %d %040d\n", sentinels[j].port, j + 1);
    instance_configure(&sentinels[i], name,
                       "sentinel myid %040d\nsentinel monitor main 127.0.0.1 %d 2\n%s"
                       "sentinel down-after-milliseconds main 600000\n"
                       "sentinel failover-timeout main 3000\n%s%s\n",
                       i + 1, primary->port, peers, password ? "sentinel auth-pass main " : "",
                       password ? password : "");
    instance_start(&sentinels[i]);
    /* A loaded machine must not put it in TILT mode. Redis 6.2 lacks this command. */
    instance_text(&sentinels[i], "SENTINEL DEBUG tilt-trigger 600000");
}

void sentinels_start(const char *password)
{
    instance_configure(primary, "first", "\n");
    instance_start(primary);
    instance_configure(replica, "second", "replicaof 127.0.0.1 %d\n", primary->port);
    instance_start(replica);
    instance_await_sync(primary, replica);
    for (int i = 0; password && i < 2; i++) {
        instance_do(&servers[i], "CONFIG SET masterauth %s", password);
        instance_do(&servers[i], "CONFIG SET requirepass %s", password);
    }
    for (int i = 0; i < SENTINELS; i++)
        sentinels[i].port = reserve_port();
    for (int i = 0; i < SENTINELS; i++)
        start_sentinel(i, password);
    for (int i = 0; i < SENTINELS; i++)
        AWAIT(strstr(instance_text(&sentinels[i], "SENTINEL REPLICAS main"), "link-status ok"));
    snprintf(url, sizeof url, "redis%s+sentinel://:%s@127.0.0.1:%d,127.0.0.1:%d,127.0.0.1:%d/main",
             instances_use_tls ? "s" : "", password ? password : "", sentinels[0].port,
             sentinels[1].port, sentinels[2].port);
    config.url = url;
}

static bool replica_is_named(void)
{
    char address[32];
    snprintf(address, sizeof address, "127.0.0.1 %d ", replica->port);
    for (int i = 0; i < SENTINELS; i++)
        if (sentinels[i].pid &&
            strcmp(instance_text(&sentinels[i], "SENTINEL GET-MASTER-ADDR-BY-NAME main"),
                   address) == 0)
            return true;
    return false;
}

/* The command is refused while a failover runs. It is repeated in case one is abandoned, but never
 * once the sentinel has switched, which only a finished failover lets through. */
static bool fails_over(void)
{
    struct instance *sentinel = &sentinels[SENTINELS - 1];
    bool running = strstr(instance_text(sentinel, "SENTINEL MASTER main"), "failover_in_progress");
    if (replica_is_named())
        return true;
    if (!running)
        instance_text(sentinel, "SENTINEL FAILOVER main");
    sleep_ms(5);
    return false;
}

void sentinels_fail_over(void)
{
    AWAIT(fails_over());
    swap(&primary, &replica);
}

void sentinels_lose_primary(void)
{
    instance_kill(primary);
    /* With a quorum of 1 for one of them alone, the vote cannot be split. */
    instance_do(&sentinels[0], "SENTINEL SET main down-after-milliseconds 1200 quorum 1");
    AWAIT((sleep_ms(5), replica_is_named()));
    swap(&primary, &replica);
}

struct instance *shards[SHARDS] = {&servers[0], &servers[1], &servers[2]};
struct instance *shard_replica = &servers[SHARDS], *empty_node = &servers[SHARDS + 1];

static struct instance *owners[SLOTS];
static uint16_t bus_ports[NODES];

/* Valid until the next call. */
static const char *id_of(const struct instance *node)
{
    static char id[48];
    snprintf(id, sizeof id, "%040d", (int)(node - servers) + 1);
    return id;
}

static void write_nodes_file(int self)
{
    char path[32];
    snprintf(path, sizeof path, "nodes%d.conf", self);
    FILE *file = fopen(path, "we");
    CHECK(file);
    for (int i = 0; i < NODES; i++) {
        bool follows = &servers[i] == shard_replica;
        fprintf(file, "%s 127.0.0.1:%d@%d %s", id_of(&servers[i]), servers[i].port, bus_ports[i],
                i == self ? "myself," : "");
        fprintf(file, "%s %s 0 0 %d connected", follows ? "slave" : "master",
                follows ? id_of(shards[0]) : "-", follows ? 1 : i + 1);
        if (i < SHARDS)
            fprintf(file, " %d-%d", i * SLOTS / SHARDS, (i + 1) * SLOTS / SHARDS - 1);
        fputc('\n', file);
    }
    fprintf(file, "vars currentEpoch %d lastVoteEpoch 0\n", NODES);
    CHECK(fclose(file) == 0);
}

void cluster_start(void)
{
    for (int i = 0; i < NODES; i++) {
        servers[i].port = reserve_port();
        bus_ports[i] = reserve_port();
    }
    for (int i = 0; i < NODES; i++) {
        char name[16];
        snprintf(name, sizeof name, "node%d", i);
        write_nodes_file(i);
        instance_configure(&servers[i], name,
                           "cluster-enabled yes\ncluster-config-file nodes%d.conf\n"
                           "cluster-port %d\ncluster-node-timeout 600000\n"
                           "cluster-allow-replica-migration no\n",
                           i, bus_ports[i]);
        instance_start(&servers[i]);
    }
    for (int i = 0; i < SHARDS; i++)
        for (int slot = i * SLOTS / SHARDS; slot < (i + 1) * SLOTS / SHARDS; slot++)
            owners[slot] = shards[i];
    for (int i = 0; i < NODES; i++)
        AWAIT((sleep_ms(10), strstr(instance_text(&servers[i], "CLUSTER INFO"), "state:ok")));
    snprintf(url, sizeof url, "redis%s://127.0.0.1:%d", instances_use_tls ? "s" : "",
             shards[1]->port);
    config.url = url;
}

void cluster_notice_failures(void)
{
    for (int i = 0; i < NODES; i++)
        if (servers[i].pid)
            instance_do(&servers[i], "CONFIG SET cluster-node-timeout 1000");
}

int cluster_slot(const char *key)
{
    return (int)instance_do(empty_node, "CLUSTER KEYSLOT %b%s", config.prefix, config.prefix_len,
                            key);
}

struct instance *cluster_owner(const char *key)
{
    return owners[cluster_slot(key)];
}

const char *cluster_key_on(const struct instance *node, int n)
{
    static char key[16];
    for (int i = 0;; i++) {
        snprintf(key, sizeof key, "key%d", i);
        if (cluster_owner(key) == node && n-- == 0)
            return key;
    }
}

void cluster_begin_move(const char *key, struct instance *to)
{
    int slot = cluster_slot(key);
    instance_do(to, "CLUSTER SETSLOT %d IMPORTING %s", slot, id_of(owners[slot]));
    instance_do(owners[slot], "CLUSTER SETSLOT %d MIGRATING %s", slot, id_of(to));
}

void cluster_move_keys(const char *key, struct instance *to)
{
    int slot = cluster_slot(key);
    for (char name[64]; sscanf(instance_text(owners[slot], "CLUSTER GETKEYSINSLOT %d 1", slot),
                               "%63s", name) == 1;)
        instance_do(owners[slot], "MIGRATE 127.0.0.1 %d %s 0 %d", to->port, name, WAIT_LIMIT_MS);
}

static bool knows_epoch(struct instance *node, long long epoch)
{
    const char *field = strstr(instance_text(node, "CLUSTER INFO"), "current_epoch:");
    return strtoll(strchr(field, ':') + 1, NULL, 10) >= epoch;
}

/* An import takes a new epoch without a vote, so all must have heard of the last one. */
static void await_agreement(struct instance *news)
{
    const char *field = strstr(instance_text(news, "CLUSTER INFO"), "current_epoch:");
    long long epoch = strtoll(strchr(field, ':') + 1, NULL, 10);
    for (int i = 0; i < NODES; i++)
        AWAIT(!servers[i].pid || knows_epoch(&servers[i], epoch));
}

void cluster_end_move(const char *key, struct instance *to)
{
    int slot = cluster_slot(key);
    instance_do(to, "CLUSTER SETSLOT %d NODE %s", slot, id_of(to));
    await_agreement(to);
    instance_do(owners[slot], "CLUSTER SETSLOT %d NODE %s", slot, id_of(to));
    owners[slot] = to;
}

void cluster_move(const char *key, struct instance *to)
{
    cluster_begin_move(key, to);
    cluster_move_keys(key, to);
    cluster_end_move(key, to);
}

/* A failover that does not finish in 5 seconds is abandoned, so it is asked for again. */
static bool takes_over(double *asked)
{
    if (strncmp(instance_text(shard_replica, "ROLE"), "master", 6) == 0)
        return true;
    if (now_ms() > *asked + 6000) {
        instance_text(shard_replica,
                      shards[0]->pid ? "CLUSTER FAILOVER" : "CLUSTER FAILOVER TAKEOVER");
        *asked = now_ms();
    }
    return false;
}

void cluster_fail_over(void)
{
    if (shards[0]->pid)
        instance_await_sync(shards[0], shard_replica);
    double asked = -6000;
    AWAIT(takes_over(&asked));
    await_agreement(shard_replica);
    for (int slot = 0; slot < SLOTS; slot++)
        if (owners[slot] == shards[0])
            owners[slot] = shard_replica;
    swap(&shards[0], &shard_replica);
}
