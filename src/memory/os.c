#include "memory/os.h"

#include "base/sanitizer.h"

#include <sys/mman.h>
#include <unistd.h>

static size_t os_page_bytes(void)
{
    return (size_t)sysconf(_SC_PAGESIZE);
}

void *os_map(size_t size, size_t alignment)
{
    if (size > SIZE_MAX - 2 * alignment)
        return NULL;
    size_t length = round_up(size, os_page_bytes());
    char *mapped =
        mmap(NULL, length + alignment, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (mapped == MAP_FAILED)
        return NULL;

    /* The kernel places mappings downwards. Keeping the highest aligned part leaves no gap to the
     * one before, so that the two count as one against the process's limit. */
    size_t before = alignment - (uintptr_t)mapped % alignment;
    munmap(mapped, before);
    if (before < alignment)
        munmap(mapped + before + length, alignment - before);
    sanitizer_note_mapped(mapped + before, size);
    return mapped + before;
}

void os_unmap(void *start, size_t size)
{
    sanitizer_note_unmapped(start, size);
    munmap(start, size);
}

void os_release(void *start, size_t size)
{
#if !defined(LFU_NO_MADVISE) && defined(MADV_DONTNEED)
    size_t page = os_page_bytes();
    size_t skip = -(uintptr_t)start % page;
    if (size >= skip + page)
        madvise((char *)start + skip, (size - skip) / page * page, MADV_DONTNEED);
#else
    (void)start, (void)size;
#endif
}

void os_advise_huge(void *start, size_t size, bool is_wanted)
{
#if !defined(LFU_NO_MADVISE) && defined(MADV_HUGEPAGE)
    madvise(start, size, is_wanted ? MADV_HUGEPAGE : MADV_NOHUGEPAGE);
#else
    (void)start, (void)size, (void)is_wanted;
#endif
}
