/* This file compares the names of columns as people type them, and knows the usual ones. */
#include "names.h"

#include "number.h"

#include <ctype.h>
#include <locale.h>
#include <string.h>
#include <wctype.h>

bool column_is_name(const char *column)
{
    return column && column[strspn(column, DIGITS)];
}

/* Gives the next character in lower case, and moves past it. The locale is fixed, so that a result
 * does not depend on the user's. Where it is missing, only ASCII has a case. */
static uint32_t next_folded(const char **text)
{
    static locale_t unicode;
    static bool looked_for;
    if (!looked_for)
        unicode = newlocale(LC_CTYPE_MASK, "C.UTF-8", (locale_t)0);
    looked_for = true;

    size_t len = utf8_length(*text);
    uint32_t code = (unsigned char)*(*text)++;
    if (len <= 1) /* A byte that is not UTF-8 becomes a surrogate, which equals no character. */
        return code < 0x80 ? (uint32_t)tolower((int)code) : 0xdc00 + code;
    for (code &= 0x7fU >> len; len > 1; len--)
        code = code << 6 | ((unsigned char)*(*text)++ & 0x3fU);
    /* By way of upper case, since Greek has two small sigmas. */
    return unicode ? towlower_l(towupper_l(code, unicode), unicode) : code;
}

/* Letter case does not count, nor do spaces, hyphens and underscores, nor a # before a header. */
static bool same_name(const char *a, const char *b)
{
    static const char ignored[] = " \t_-#";
    for (;;) {
        a += strspn(a, ignored);
        b += strspn(b, ignored);
        if (!*a || !*b)
            return !*a && !*b;
        if (next_folded(&a) != next_folded(&b))
            return false;
    }
}

size_t find_name(const struct row *row, const char *name, size_t *column)
{
    size_t matches = 0;
    for (int loose = 0; loose <= 1 && !matches; loose++) {
        const char *cell = row->cells;
        for (size_t i = 0; i < row->count; i++, cell += strlen(cell) + 1)
            if (*cell && (loose ? same_name(cell, name) : strcmp(cell, name) == 0) && !matches++)
                *column = i;
    }
    return matches;
}

/* How far from the end of a list a name is, from 1, or 0 if it is not there. */
static unsigned rank_in(const char *const *names, size_t count, const char *name)
{
    while (count && !same_name(*names, name)) {
        names++;
        count--;
    }
    return (unsigned)count;
}

unsigned key_name_rank(const char *name)
{
    static const char *const names[] = {"key",  "cache_key", "url",     "request_uri", "uri",
                                        "path", "object_id", "obj_id",  "object",      "lbn",
                                        "lba",  "offset",    "request", "name",        "id"};
    return rank_in(names, COUNT_OF(names), name);
}

bool is_op_name(const char *name)
{
    static const char *const names[] = {"op", "operation", "opcode", "op_type", "io_type", "rw"};
    return rank_in(names, COUNT_OF(names), name);
}

size_t row_find_key_name(const struct row *row)
{
    size_t best = NONE;
    unsigned best_rank = 0;
    const char *cell = row->cells;
    for (size_t i = 0; i < row->count; i++, cell += strlen(cell) + 1) {
        if (key_name_rank(cell) > best_rank) {
            best_rank = key_name_rank(cell);
            best = i;
        }
    }
    return best;
}
