/* Each fiber belongs to a real thread, so libc and the sanitizers know its stack and its
 * thread-local storage. On x86-64 that thread only sleeps, while fiber 0's thread borrows its stack
 * and its thread pointer: a switch then needs no help from the kernel's scheduler. Elsewhere the
 * threads run themselves, and hand over through semaphores. */
#include "fiber.h"

#include <link.h>
#include <semaphore.h>
#include <stdalign.h>
#include <stdlib.h>
#include <string.h>
#include <sys/uio.h>
#include <unistd.h>

#include "harness.h"

static struct fiber {
    sem_t turn;
    void *stack_pointer;
    void *thread_pointer;
} fibers[1 + MAX_FIBERS];

static void (*fiber_body)(void);

static void await_turn(struct fiber *fiber)
{
    while (sem_wait(&fiber->turn) != 0)
        continue;
}

/* The first object is the program, which holds the library's testing build. */
static int find_thread_locals(struct dl_phdr_info *program, size_t size, void *out)
{
    (void)size;
    for (unsigned i = 0; i < program->dlpi_phnum; i++) {
        if (program->dlpi_phdr[i].p_type == PT_TLS)
            *(struct iovec *)out =
                (struct iovec){program->dlpi_tls_data, program->dlpi_phdr[i].p_memsz};
    }
    return 1;
}

static _Noreturn void repeat_body(void)
{
    struct iovec locals = {NULL, 0};
    dl_iterate_phdr(find_thread_locals, &locals);
    CHECK(locals.iov_base);
    void *initial = malloc(locals.iov_len);
    CHECK(initial);
    memcpy(initial, locals.iov_base, locals.iov_len);
    for (;;) {
        fiber_body();
        memcpy(locals.iov_base, initial, locals.iov_len);
    }
}

#if defined(__x86_64__) && defined(__LP64__)

#include <sys/syscall.h>

/* The last two are from <asm/prctl.h>, which not every C library installs. */
enum { STACK_WORDS = 1 << 15, SAVED_REGISTERS = 6, SET_FS = 0x1002, GET_FS = 0x1003 };

/* Pushes the callee-saved registers, changes stacks, and pops the other fiber's. */
void fiber_swap_stacks(void **save, void *restore);
__asm__(".pushsection .text\n"
        ".globl fiber_swap_stacks\n"
        "fiber_swap_stacks:\n"
        "push %rbp; push %rbx; push %r12; push %r13; push %r14; push %r15\n"
        "mov %rsp, (%rdi)\n"
        "mov %rsi, %rsp\n"
        "pop %r15; pop %r14; pop %r13; pop %r12; pop %rbx; pop %rbp\n"
        "ret\n"
        ".popsection");

void fiber_switch(unsigned from, unsigned to)
{
    syscall(SYS_arch_prctl, SET_FS, fibers[to].thread_pointer);
    fiber_swap_stacks(&fibers[from].stack_pointer, fibers[to].stack_pointer);
}

static void describe_thread(struct fiber *fiber)
{
    CHECK(syscall(SYS_arch_prctl, GET_FS, &fiber->thread_pointer) == 0);
}

static void *thread_main(void *argument)
{
    /* The first switch returns into repeat_body, with the stack aligned as after a call. */
    struct fiber *fiber = argument;
    alignas(16) uintptr_t stack[STACK_WORDS] = {0};
    stack[STACK_WORDS - 2] = (uintptr_t)repeat_body;
    fiber->stack_pointer = &stack[STACK_WORDS - 2 - SAVED_REGISTERS];
    describe_thread(fiber);
    sem_post(&fibers[0].turn);
    for (;;)
        pause();
    return NULL;
}

#else

void fiber_switch(unsigned from, unsigned to)
{
    sem_post(&fibers[to].turn);
    await_turn(&fibers[from]);
}

static void describe_thread(struct fiber *fiber)
{
    (void)fiber;
}

static void *thread_main(void *fiber)
{
    sem_post(&fibers[0].turn);
    await_turn(fiber);
    repeat_body();
}

#endif

void fibers_start(void (*body)(void))
{
    fiber_body = body;
    for (unsigned i = 0; i <= MAX_FIBERS; i++)
        CHECK(sem_init(&fibers[i].turn, 0, 0) == 0);
    describe_thread(&fibers[0]);
    for (unsigned i = 1; i <= MAX_FIBERS; i++) {
        pthread_t thread;
        CHECK(pthread_create(&thread, NULL, thread_main, &fibers[i]) == 0);
        await_turn(&fibers[0]);
    }
}
