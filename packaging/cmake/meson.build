# The files that let CMake's find_package use an installed liblfu. CMake is not needed to make them.
cmake_dir = get_option('libdir') / 'cmake/lfu'
cmake_values = {
  'VERSION': meson.project_version(),
  'MAJOR': meson.project_version().split('.')[0],
  'POINTER_BYTES': cc.sizeof('void *'),
  'CMAKE_DIR': get_option('prefix') / cmake_dir,
  'INCLUDE_DIR': get_option('prefix') / get_option('includedir'),
  'SHARED_SUFFIX': host_machine.system() == 'darwin' ? 'dylib' : 'so',
  'ATOMIC': atomic_dep.found() ? 'atomic' : '',
}
cmake_files = ['lfu-config.cmake', 'lfu-config-version.cmake']
if lfu_redis_dep.found()
  cmake_files += 'lfu-redis.cmake'
  cmake_values += {'OPENSSL': openssl_dep.found() ? 'ssl crypto' : ''}
endif

foreach name : cmake_files
  configure_file(
    input: name + '.in',
    output: name,
    configuration: cmake_values,
    install_dir: cmake_dir,
  )
endforeach
