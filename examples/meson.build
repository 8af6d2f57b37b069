lfu_demo = executable('lfu-demo', 'demo.c', dependencies: [lfu_dep, threads_dep, m_dep])

microhttpd_dep = dependency('libmicrohttpd', version: '>= 0.9.74', required: get_option('server'))
sqlite_dep = dependency('sqlite3', required: get_option('server'))
have_server = microhttpd_dep.found() and sqlite_dep.found()
if have_server
  lfu_server = executable(
    'lfu-server',
    ['server/http.c', 'server/main.c', 'server/options.c', 'server/store_sqlite.c'],
    lfu_redis_dep.found() ? ['server/store_redis.c'] : [],
    c_args: lfu_redis_dep.found() ? ['-DHAVE_REDIS'] : [],
    dependencies: [lfu_dep, lfu_redis_dep, microhttpd_dep, sqlite_dep, threads_dep],
  )
endif

uv_dep = dependency('libuv', version: '>= 1.19', required: get_option('loop'))
if uv_dep.found()
  lfu_loop = executable('lfu-loop', 'loop/backend.c', 'loop/main.c', dependencies: [lfu_dep, uv_dep])
endif
