/* This module picks the field of JSON Lines that most likely holds the keys, so that a warning can
 * give a jq command for it. It only skims the text, and leaves the parsing to jq. */
#ifndef REPLAY_JSON_H
#define REPLAY_JSON_H

#include <stdbool.h>

struct json_field {
    char path[256]; /* As jq spells it: .request.uri. Empty until a field is found. */
    unsigned rank;
};

/* Returns whether the line looks like a JSON object. If so, and it has a likelier field than *best,
 * which starts as zeros, that field replaces it. */
bool json_find_key(const char *line, struct json_field *best);

#endif
