/* Opens the definition of a function to which the linker's --wrap option sends the calls of `name`.
 * The real one is __real_NAME. The program's meson.build must list the name. */
#ifndef LFU_TESTS_WRAP_H
#define LFU_TESTS_WRAP_H

#define WRAP(type, name, ...)                                                                      \
    type __real_##name(__VA_ARGS__);                                                               \
    type __wrap_##name(__VA_ARGS__);                                                               \
    type __wrap_##name(__VA_ARGS__)

#endif
