/* The adapters for RocksDB and LevelDB. Both copy the key and keep a pointer to the value, so a put
 * makes the one allocation that a value needs, with no header. Each entry is charged 1 and metadata
 * nothing, which makes the capacity a number of entries. */
#include "adapter.h"
#include "system.h"

#include <leveldb/cache.h>
#include <rocksdb/cache.h>

#include <cstdlib>
#include <cstring>
#include <exception>
#include <memory>

namespace
{

template <class Cache> struct Peer {
    std::shared_ptr<Cache> cache;
    size_t key_len, value_len;
};

using Rocks = Peer<rocksdb::Cache>;
using Level = Peer<leveldb::Cache>;

std::shared_ptr<rocksdb::Cache> make_hyperclock(size_t capacity)
{
    /* The estimate of the charge is exact, as the header advises. The table is then at most 70%
     * full, below the 84% at which the cache evicts for want of slots. */
    rocksdb::HyperClockCacheOptions options(capacity, 1, SHARD_BITS);
    options.metadata_charge_policy = rocksdb::kDontChargeCacheMetadata;
    return options.MakeSharedCache();
}

std::shared_ptr<rocksdb::Cache> make_rocksdb_lru(size_t capacity)
{
    /* The default midpoint insertion stays, since it hits more often than plain LRU. */
    rocksdb::LRUCacheOptions options;
    options.capacity = capacity;
    options.num_shard_bits = SHARD_BITS;
    options.metadata_charge_policy = rocksdb::kDontChargeCacheMetadata;
    options.use_adaptive_mutex = true; /* Spins before it sleeps, which suits short sections. */
    return rocksdb::NewLRUCache(options);
}

std::shared_ptr<leveldb::Cache> make_leveldb(size_t capacity)
{
    static_assert(SHARDS == 16, "LevelDB's number of shards is fixed");
    return std::shared_ptr<leveldb::Cache>(leveldb::NewLRUCache(capacity));
}

template <class P, auto make> void *create(const contender *who, const shape *form)
{
    try {
        return new P{make(form->capacity), form->key_len, form->value_len};
    } catch (const std::exception &error) {
        die("%s: cannot create a cache: %s", who->name, error.what());
    }
}

template <class P> void destroy(void *cache)
{
    delete static_cast<P *>(cache);
}

template <class P, auto total_charge> size_t count(void *cache)
{
    return (*static_cast<P *>(cache)->cache.*total_charge)();
}

template <class P> bool get(void *cache, const void *key, void *value)
{
    auto *self = static_cast<P *>(cache);
    auto *handle = self->cache->Lookup({static_cast<const char *>(key), self->key_len});
    if (!handle)
        return false;
    std::memcpy(value, self->cache->Value(handle), self->value_len);
    self->cache->Release(handle);
    return true;
}

template <class Slice> void free_value(const Slice &, void *value)
{
    std::free(value);
}

/* Without a handle to return, RocksDB takes no reference. At the bottom priority HyperClockCache
 * drops keys that are used once sooner, and hits most often; LRUCache treats it as the default. */
void store(rocksdb::Cache &cache, const rocksdb::Slice &key, void *value)
{
    rocksdb::Status status = cache.Insert(key, value, 1, free_value<rocksdb::Slice>, nullptr,
                                          rocksdb::Cache::Priority::BOTTOM);
    if (!status.ok())
        die("a put failed: %s", status.ToString().c_str());
}

void store(leveldb::Cache &cache, const leveldb::Slice &key, void *value)
{
    cache.Release(cache.Insert(key, value, 1, free_value<leveldb::Slice>));
}

template <class P> void put(void *cache, const void *key, const void *value)
{
    auto *self = static_cast<P *>(cache);
    void *copy = std::malloc(self->value_len);
    if (!copy)
        die("out of memory");
    std::memcpy(copy, value, self->value_len);
    store(*self->cache, {static_cast<const char *>(key), self->key_len}, copy);
}

/* HyperClockCache's Insert drops the new value when it meets the key, so a put that takes effect
 * erases first. Another thread can miss the key in between. */
void erase_and_put(void *cache, const void *key, const void *value)
{
    auto *self = static_cast<Rocks *>(cache);
    self->cache->Erase({static_cast<const char *>(key), self->key_len});
    put<Rocks>(cache, key, value);
}

template <class P, auto make, auto total_charge, auto replace = put<P>>
constexpr adapter adapter_of = {create<P, make>, destroy<P>, count<P, total_charge>,
                                get<P>,          put<P>,     replace};

constexpr auto usage = static_cast<size_t (rocksdb::Cache::*)() const>(&rocksdb::Cache::GetUsage);

} // namespace

const adapter hyperclock_erase_adapter = adapter_of<Rocks, make_hyperclock, usage, erase_and_put>;
const adapter hyperclock_adapter = adapter_of<Rocks, make_hyperclock, usage>;
const adapter rocksdb_lru_adapter = adapter_of<Rocks, make_rocksdb_lru, usage>;
const adapter leveldb_adapter = adapter_of<Level, make_leveldb, &leveldb::Cache::TotalCharge>;
