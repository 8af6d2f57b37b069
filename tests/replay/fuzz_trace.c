/* The first byte chooses the options, and the rest is the file. */
#include "trace.h"

#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static const struct trace_options choices[] = {
    {.format = FORMAT_LINES},
    {.format = FORMAT_ARC},
    {.format = FORMAT_BE32},
    {.format = FORMAT_BE64, .raw = true},
    {.format = FORMAT_ORACLE},
    {.format = FORMAT_CSV},
    {.format = FORMAT_CSV, .csv = {.key_column = "key", .size_column = "size"}},
    {.format = FORMAT_CSV, .csv = {.key_column = "2", .size_column = "1"}},
    {.format = FORMAT_CSV, .csv = {.key_column = "1", .header = HEADER_PRESENT}},
    {.format = FORMAT_CSV, .csv = {.key_column = "1", .delimiter = ' ', .header = HEADER_ABSENT}},
};

static void require(bool condition)
{
    if (!condition)
        abort();
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct batch batch;
    if (!size)
        return 0;
    const struct trace_options *options = &choices[data[0] % COUNT_OF(choices)];
    int fd = memfd_create("trace", 0);
    require(fd >= 0 && pwrite(fd, data + 1, size - 1, 0) == (ssize_t)size - 1);
    require(dup2(fd, STDIN_FILENO) == STDIN_FILENO && close(fd) == 0);

    struct input *input;
    struct trace *trace = NULL;
    message_set("no message");
    /* One batch is enough, and a few bytes of arc or gzip can stand for very many. */
    if (input_open("-", options->raw, false, &input) && trace_open(input, options, &trace) &&
        trace_read(trace, &batch)) {
        require(batch.count > 0 && batch.count == trace_totals(trace).requests);
        for (const struct request *r = batch.requests; r < batch.requests + batch.count; r++)
            require(r->key_len > 0 && r->key_len <= TEXT_LINE_MAX &&
                    !memchr(r->key, 0, r->key_len));
    } else {
        require(strstr(message_get(), "standard input: ") == message_get());
    }
    trace_close(trace);
    input_close(input);
    return 0;
}
