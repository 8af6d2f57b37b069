/* Whole numbers and sizes, to and from text. */
#ifndef REPLAY_NUMBER_H
#define REPLAY_NUMBER_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define DIGITS "0123456789"

/* Room for any number as these functions write it, with its terminator. */
enum { NUMBER_MAX = 32 };

/* Reads decimal digits and moves *text past them. False if there are none, or on overflow. */
bool number_scan(const char **text, uint64_t *value);

/* As number_scan, for a size such as 4096, 64M or 1.5GiB. */
bool number_scan_size(const char **text, uint64_t *value);

/* Each writes into the buffer, and returns where the text starts. The digits of number_plain end
 * at the buffer's last byte, which is the terminator. */
const char *number_plain(uint64_t value, char buffer[NUMBER_MAX]);      /* 65536 */
const char *number_grouped(uint64_t value, char buffer[NUMBER_MAX]);    /* 65,536 */
const char *number_size(uint64_t value, char buffer[NUMBER_MAX]);       /* 64K */
const char *number_rough_size(uint64_t value, char buffer[NUMBER_MAX]); /* 64.0 KiB */

#endif
