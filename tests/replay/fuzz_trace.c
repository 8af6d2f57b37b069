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
    {.detect = true},
    {.format = FORMAT_ACCESS_LOG},
    {.format = FORMAT_MONITOR},
    {.format = FORMAT_CSV,
     .csv = {.columns[COLUMN_KEY] = "2",
             .columns[COLUMN_KEY + 1] = "1",
             .delimiter = DELIMITER_BLANKS}},
    {.format = FORMAT_CSV,
     .csv = {.columns[COLUMN_KEY] = "2",
             .columns[COLUMN_OP] = "1",
             .columns[COLUMN_COUNT] = "3",
             .columns[COLUMN_COST] = "3"}},
    {.format = FORMAT_CSV},
    {.format = FORMAT_CSV, .csv = {.columns[COLUMN_KEY] = "key", .columns[COLUMN_SIZE] = "size"}},
    {.format = FORMAT_CSV, .csv = {.columns[COLUMN_KEY] = "2", .columns[COLUMN_SIZE] = "1"}},
    {.format = FORMAT_CSV, .csv = {.columns[COLUMN_KEY] = "1", .header = HEADER_PRESENT}},
    {.format = FORMAT_CSV,
     .csv = {.columns[COLUMN_KEY] = "1", .delimiter = ' ', .header = HEADER_ABSENT}},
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
        uint64_t reads = 0;
        for (const struct access *a = batch.accesses; a < batch.accesses + batch.count; a++) {
            require(a->ops && a->key_len > 0 && a->key_len <= TEXT_LINE_MAX &&
                    !memchr(a->key, 0, a->key_len));
            reads += a->ops & OP_READ;
        }
        require(batch.count > 0 && reads == trace_totals(trace).requests);
    } else {
        require(strstr(message_get(), "standard input: ") == message_get());
    }
    trace_close(trace);
    input_close(input);
    return 0;
}
