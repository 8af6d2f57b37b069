/* This file lists the operations by what they do to a cache. One list serves every format, since no
 * two of them use a name in different senses. */
#include "operations.h"

#include "message.h"

#include <ctype.h>
#include <string.h>

/* Each name has a space on both sides. The commonest come first, since the search is linear. */
static const struct {
    const char *names;
    struct operation operation;
} groups[] = {
    /* memcached, as in Twitter's and Meta's traces; block traces, with SCSI's operation codes and
     * blktrace's flags; HTTP and object stores. */
    {" get gets gat gats get_lease read r rs ra rm 0 08 28 88 a8 rest.get.object ",
     {OP_READ, 0, false}},
    {" set add replace cas append prepend incr decr set_lease write w ws wm wsm fws wfs fwfs 1 0a "
     "2a 8a aa put insert update rest.put.object ",
     {OP_WRITE, 0, false}},
    {" delete del unlink remove d ds discard trim unmap rest.delete.object ",
     {OP_DELETE, OP_DELETE, false}},

    /* Redis. A hash, a list or a set is one object, so a change to a part of it is a write. */
    {" mget sinter sunion sdiff pfcount ", {OP_READ, OP_READ, false}},
    {" getex getset getrange substr strlen getbit bitcount bitpos dump hget hmget hgetall hkeys "
     "hvals hlen hexists hstrlen hrandfield hscan lrange lindex llen lpos smembers sismember "
     "smismember scard srandmember sscan zrange zrevrange zrangebyscore zrevrangebyscore "
     "zrangebylex zrevrangebylex zscore zmscore zrank zrevrank zcard zcount zlexcount zrandmember "
     "zscan xrange xrevrange xlen geopos geodist geohash geosearch json.get ",
     {OP_READ, 0, false}},
    {" setex psetex setnx setrange setbit incrby incrbyfloat decrby restore hset hmset hsetnx hdel "
     "hincrby hincrbyfloat lpush rpush lpushx rpushx lpop rpop lset lrem ltrim linsert sadd srem "
     "spop zadd zrem zincrby zpopmin zpopmax zremrangebyscore zremrangebyrank zremrangebylex xadd "
     "xdel xtrim pfadd geoadd json.set ",
     {OP_WRITE, 0, false}},
    {" mset msetnx ", {OP_WRITE, OP_WRITE, true}},
    {" getdel ", {OP_READ | OP_DELETE, 0, false}},
    {" rename renamenx ", {OP_DELETE, OP_WRITE, false}},
    {" flushall flushdb flush_all ", {OP_CLEAR, 0, false}},

    /* These neither fetch nor change a value. MONITOR shows a script's own commands after it. */
    {" head post patch options connect trace rest.head.object touch exists type ttl pttl expire "
     "pexpire expireat pexpireat expiretime pexpiretime persist object memory scan keys randomkey "
     "dbsize ping echo auth hello select quit reset client command config info time role cluster "
     "readonly readwrite asking replconf wait slowlog latency multi exec watch unwatch eval "
     "evalsha "
     "eval_ro evalsha_ro fcall fcall_ro script function publish spublish subscribe psubscribe "
     "ssubscribe unsubscribe punsubscribe sunsubscribe pubsub ",
     {0, 0, false}},
};

bool operation_find(const char *name, size_t len, struct operation *operation)
{
    char word[32] = " ";
    if (len >= 2 && name[0] == '0' && tolower((unsigned char)name[1]) == 'x') {
        name += 2;
        len -= 2;
    }
    if (len + sizeof "  " > sizeof word || memchr(name, ' ', len))
        return false;
    for (size_t i = 0; i < len; i++)
        word[1 + i] = (char)tolower((unsigned char)name[i]);
    word[1 + len] = ' ';
    for (size_t i = 0; i < COUNT_OF(groups); i++) {
        if (strstr(groups[i].names, word)) {
            *operation = groups[i].operation;
            return true;
        }
    }
    return false;
}
