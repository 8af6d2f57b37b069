/* This module sets up a primary behind sentinels, or a Cluster, and disrupts it. */
#ifndef DEPLOYMENT_H
#define DEPLOYMENT_H

#include "fixture.h"

enum { SENTINELS = 3, SHARDS = 3 };

/* The primary and its replica, which change places in a failover. */
extern struct instance *primary, *replica;
extern struct instance sentinels[SENTINELS];

/* Starts them all, and points config.url at the service "main". If there is a password, the servers
 * and the URL have it. No sentinel starts a failover by itself until it is told that it may. */
void sentinels_start(const char *password);

/* Fails over as an operator does, which leaves the old primary up and taking writes; or kills the
 * primary and lets the sentinels act. Both return once one sentinel names the new primary. */
void sentinels_fail_over(void);
void sentinels_lose_primary(void);

/* Each shard's primary; the replica of shard 0; and a primary that has no slots. */
extern struct instance *shards[SHARDS], *shard_replica, *empty_node;

/* Starts them all, and points config.url at one. The slots are split evenly. No node is found to
 * have failed until cluster_notice_failures. */
void cluster_start(void);
void cluster_notice_failures(void);

/* These take a key without the prefix. The slot is the one that Redis gives. */
int cluster_slot(const char *key);
struct instance *cluster_owner(const char *key);

/* The steps of a migration of the key's slot, and all three. */
void cluster_begin_move(const char *key, struct instance *to);
void cluster_move_keys(const char *key, struct instance *to);
void cluster_end_move(const char *key, struct instance *to);
void cluster_move(const char *key, struct instance *to);

/* Makes the replica of shard 0 its primary, and the reverse. If the primary is down, with no vote.
 */
void cluster_fail_over(void);

/* A key whose slot the node has, different for each n, and valid until the next call. */
const char *cluster_key_on(const struct instance *node, int n);

#endif
