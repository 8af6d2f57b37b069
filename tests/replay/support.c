/* This file runs the readers on bytes in memory, and builds large or re-encoded files for them. */
#include "support.h"

#include <iconv.h>
#include <inttypes.h>
#include <unistd.h>

const char *read_trace(struct trace_options options, struct bytes file)
{
    static struct batch batch;
    static char *result;
    static size_t result_size;
    FILE *stored = tmpfile();
    cr_assert(stored && fwrite(file.data, 1, file.size, stored) == file.size);
    rewind(stored);
    cr_assert(dup2(fileno(stored), STDIN_FILENO) == STDIN_FILENO);
    fclose(stored);

    free(result);
    FILE *out = open_memstream(&result, &result_size);
    cr_assert(out);
    struct input *input;
    struct trace *trace = NULL;
    bool ok = input_open("-", options.raw, false, &input) && trace_open(input, &options, &trace);
    while (ok && (ok = trace_read(trace, &batch)) && batch.count) {
        for (const struct access *a = batch.accesses; a < batch.accesses + batch.count; a++) {
            fprintf(out, "%s%s", a->ops & OP_WRITE ? "write " : "",
                    a->ops == (OP_READ | OP_DELETE)   ? "take "
                    : a->ops & (OP_DELETE | OP_CLEAR) ? "delete "
                                                      : "");
            fwrite(a->key, 1, a->key_len, out);
            if (batch.has_sizes)
                fprintf(out, "=%" PRIu64, a->size);
            if (trace_totals(trace).has_costs)
                fprintf(out, "$%" PRIu64, a->cost);
            fputc('|', out);
        }
    }
    if (ok && trace_totals(trace).damaged_lines)
        fprintf(out, "%" PRIu64 " damaged", trace_totals(trace).damaged_lines);
    if (!ok) {
        rewind(out);
        fprintf(out, "error: %s%c", message_get(), '\0');
    }
    trace_close(trace);
    input_close(input);
    fclose(out);
    return result;
}

static char *lasting(size_t size)
{
    static char *blocks[256];
    static size_t count;
    cr_assert(count < COUNT_OF(blocks));
    blocks[count] = malloc(size);
    cr_assert(blocks[count]);
    return blocks[count++];
}

struct bytes repeat(const char *head, const char *body, size_t times, const char *tail)
{
    size_t size = strlen(head) + strlen(body) * times + strlen(tail);
    char *data = lasting(size + 1), *at = stpcpy(data, head);
    while (times--)
        at = stpcpy(at, body);
    stpcpy(at, tail);
    return (struct bytes){data, size};
}

struct bytes encode(const char *encoding, struct bytes utf8)
{
    size_t room = 4 * utf8.size;
    char *from = memcpy(lasting(utf8.size), utf8.data, utf8.size), *data = lasting(room),
         *to = data;
    iconv_t converter = iconv_open(encoding, "UTF-8");
    cr_assert((intptr_t)converter != -1 && iconv(converter, &from, &utf8.size, &to, &room) == 0);
    iconv_close(converter);
    return (struct bytes){data, (size_t)(to - data)};
}
