/* This file parses and formats numbers, without regard to the locale. */
#include "number.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

static const char units[] = "KMGT";

bool number_scan(const char **text, uint64_t *value)
{
    const char *start = *text;
    for (*value = 0; **text >= '0' && **text <= '9'; ++*text)
        if (__builtin_mul_overflow(*value, 10U, value) ||
            __builtin_add_overflow(*value, (unsigned)(**text - '0'), value))
            return false;
    return *text != start;
}

/* As in GNU tools, K and KiB are 1024, and KB is 1000. */
static uint64_t scan_unit(const char **text)
{
    const char *unit = **text ? strchr(units, toupper((unsigned char)**text)) : NULL;
    if (unit)
        ++*text;
    uint64_t base = 1024, scale = 1;
    if (unit && strncasecmp(*text, "iB", 2) == 0) {
        *text += 2;
    } else if (strncasecmp(*text, "B", 1) == 0) {
        *text += 1;
        base = 1000;
    }
    for (ptrdiff_t power = unit ? unit - units + 1 : 0; power > 0; power--)
        scale *= base;
    return scale;
}

bool number_scan_size(const char **text, uint64_t *value)
{
    uint64_t fraction = 0, divisor = 1;
    if (!number_scan(text, value))
        return false;
    if (**text == '.') {
        const char *digit = ++*text;
        /* Six decimals times the largest unit stay below 2^64. */
        if (!number_scan(text, &fraction) || *text - digit > 6)
            return false;
        for (; digit < *text; digit++)
            divisor *= 10;
    }
    *text += strspn(*text, " ");
    uint64_t scale = scan_unit(text);
    return (scale > 1 || divisor == 1) && !__builtin_mul_overflow(*value, scale, value) &&
           !__builtin_add_overflow(*value, fraction * scale / divisor, value);
}

static const char *write_backwards(uint64_t value, bool grouped, char buffer[NUMBER_MAX])
{
    char *at = buffer + NUMBER_MAX - 1;
    *at = '\0';
    for (unsigned digits = 0; value || !digits; digits++, value /= 10) {
        if (grouped && digits && digits % 3 == 0)
            *--at = ',';
        *--at = (char)('0' + value % 10);
    }
    return at;
}

const char *number_plain(uint64_t value, char buffer[NUMBER_MAX])
{
    return write_backwards(value, false, buffer);
}

const char *number_grouped(uint64_t value, char buffer[NUMBER_MAX])
{
    return write_backwards(value, true, buffer);
}

const char *number_size(uint64_t value, char buffer[NUMBER_MAX])
{
    uint64_t base = value % 1024 == 0 && value % 1000000 != 0 ? 1024 : 1000;
    size_t power = 0;
    for (; value && value % base == 0 && units[power]; power++)
        value /= base;
    char unit[2] = "";
    if (power)
        unit[0] = units[power - 1];
    snprintf(buffer, NUMBER_MAX, "%" PRIu64 "%s%s", value, unit, power && base == 1024 ? "" : "B");
    return buffer;
}

const char *number_rough_size(uint64_t value, char buffer[NUMBER_MAX])
{
    double scaled = (double)value;
    size_t power = 0;
    for (; scaled >= 1024 && units[power]; power++)
        scaled /= 1024;
    if (power)
        snprintf(buffer, NUMBER_MAX, "%.1f %ciB", scaled, units[power - 1]);
    else
        snprintf(buffer, NUMBER_MAX, "%" PRIu64 " B", value);
    return buffer;
}
