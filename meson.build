project(
  'liblfu',
  'c',
  version: '1.0.0',
  meson_version: '>= 0.63',
  default_options: ['c_std=c11', 'cpp_std=c++17', 'buildtype=release', 'warning_level=3'],
)

cc = meson.get_compiler('c')
add_project_arguments(
  '-D_GNU_SOURCE',
  cc.get_supported_arguments(
    '-Wcast-qual',
    '-Wconversion',
    '-Wformat=2',
    '-Wmissing-prototypes',
    '-Wshadow',
    '-Wstrict-prototypes',
    '-Wundef',
    '-Wvla',
    '-Wwrite-strings',
  ),
  language: 'c',
)

threads_dep = dependency('threads')
m_dep = cc.find_library('m', required: false)

subdir('src')

if meson.is_subproject()
  subdir_done()
endif

subdir('src/redis')
subdir('examples')
subdir('bench')
subdir('stress')
subdir('tests')
