/* This file holds the message of the latest failure, and keeps control characters off the screen.
 */
#include "message.h"

#include <inttypes.h>
#include <limits.h>
#include <stdarg.h>
#include <string.h>

enum { CAUSE_MAX = 1024 };

static char message[PATH_MAX + 2 * CAUSE_MAX];

void message_set(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
}

void message_set_at(const char *file, const char *unit, uint64_t place, const char *format, ...)
{
    char cause[CAUSE_MAX];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(cause, sizeof cause, format, arguments);
    va_end(arguments);
    message_set("%s: %s %" PRIu64 ": %s", file, unit, place, cause);
}

const char *message_get(void)
{
    return message;
}

size_t utf8_length(const char *text)
{
    static const uint32_t least[] = {0, 0, 0x80, 0x800, 0x10000};
    const unsigned char *bytes = (const unsigned char *)text;
    if (bytes[0] < 0x80)
        return 1;
    if (bytes[0] < 0xc0 || bytes[0] >= 0xf8)
        return 0;
    size_t length = bytes[0] < 0xe0 ? 2 : bytes[0] < 0xf0 ? 3 : 4;
    uint32_t code = bytes[0] & (0x7fU >> length);
    for (size_t i = 1; i < length; i++) {
        if ((bytes[i] & 0xc0) != 0x80)
            return 0;
        code = code << 6 | (bytes[i] & 0x3fU);
    }
    bool surrogate = code >= 0xd800 && code <= 0xdfff;
    return code < least[length] || code > 0x10ffff || surrogate ? 0 : length;
}

size_t printable_length(const char *text)
{
    const unsigned char *bytes = (const unsigned char *)text;
    bool control = bytes[0] < 0x20 || bytes[0] == 0x7f || (bytes[0] == 0xc2 && bytes[1] < 0xa0);
    /* XML, and so SVG, has no place for U+FFFE and U+FFFF. */
    bool reserved = bytes[0] == 0xef && bytes[1] == 0xbf && bytes[2] >= 0xbe;
    return control || reserved ? 0 : utf8_length(text);
}

void notify(const char *format, ...)
{
    char line[3 * sizeof message];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    for (char *at = line; *at;) {
        size_t length = printable_length(at);
        if (!length)
            *at = '?';
        at += length ? length : 1;
    }
    fprintf(stderr, "lfu-replay: %s\n", line);
}
