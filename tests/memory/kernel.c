#include "kernel.h"

#include "wrap.h"

#include <errno.h>
#include <stdint.h>
#include <sys/mman.h>
#include <unistd.h>

/* Linux's MADV_COLLAPSE, which older C libraries do not name. */
enum { ADVICE_COLLAPSE = 25 };

struct kernel kernel;

void kernel_fail(struct system_call *call, size_t after, bool lasting)
{
    call->failures = 0;
    call->fail_from = call->calls + after;
    call->fail_until = lasting ? SIZE_MAX : call->fail_from + 1;
}

void kernel_recover(struct system_call *call)
{
    call->fail_until = 0;
}

static bool fails(struct system_call *call, int error)
{
    size_t number = call->calls++;
    if (number < call->fail_from || number >= call->fail_until)
        return false;
    call->failures++;
    errno = error;
    return true;
}

static size_t whole_pages(size_t len)
{
    size_t page = (size_t)sysconf(_SC_PAGESIZE);
    return (len + page - 1) / page * page;
}

/* Meson asks for 64-bit file offsets, so glibc's header turns mmap into mmap64. */
WRAP(void *, mmap64, void *address, size_t len, int protection, int flags, int file, off_t offset)
{
    if (fails(&kernel.maps, ENOMEM))
        return MAP_FAILED;
    void *start = __real_mmap64(address, len, protection, flags, file, offset);
    kernel.mapped_bytes += start == MAP_FAILED ? 0 : whole_pages(len);
    kernel.huge_page_requests += (flags & MAP_HUGETLB) != 0;
    return start;
}

WRAP(int, munmap, void *start, size_t len)
{
    kernel.unmaps.calls++;
    kernel.mapped_bytes -= whole_pages(len);
    return __real_munmap(start, len);
}

WRAP(int, madvise, void *start, size_t len, int advice)
{
    kernel.huge_page_requests += advice == MADV_HUGEPAGE || advice == ADVICE_COLLAPSE;
    return fails(&kernel.advice, EINVAL) ? -1 : __real_madvise(start, len, advice);
}
