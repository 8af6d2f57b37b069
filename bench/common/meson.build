gnuplot_dep = declare_dependency(
  include_directories: '.',
  link_with: static_library('gnuplot', 'gnuplot.c', build_by_default: false),
)
