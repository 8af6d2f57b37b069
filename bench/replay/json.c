/* This file walks the strings and brackets of one JSON object, keeping the path to each field. */
#include "json.h"

#include "names.h"
#include "number.h"

#include <ctype.h>
#include <string.h>

enum { DEPTH_MAX = 8, NAME_MAX_LEN = 64 };

/* A field with a key's name is best; then text that is not a date; then any other plain value. */
static unsigned rank_field(const char *name, const char *value)
{
    if (strchr("{[ntf", *value))
        return 0;
    if (key_name_rank(name))
        return 2 + key_name_rank(name);
    return *value == '"' && !isdigit((unsigned char)value[1]) ? 2 : 1;
}

static bool is_identifier(const char *name)
{
    const char *at = name;
    while (isalpha((unsigned char)*at) || *at == '_' || (at > name && isdigit((unsigned char)*at)))
        at++;
    return at > name && !*at;
}

/* Writes a step of the path at `used`, and returns the new length, or 0 if it does not fit. */
static size_t extend(struct json_field *field, size_t used, const char *name)
{
    size_t room = sizeof field->path - used;
    const char *quote = is_identifier(name) ? "" : "\"";
    size_t len = (size_t)snprintf(field->path + used, room, ".%s%s%s", quote, name, quote);
    return len < room ? used + len : 0;
}

bool json_find_key(const char *line, struct json_field *best)
{
    if (*line != '{' || line[1 + strspn(line + 1, " \t")] != '"' || line[strlen(line) - 1] != '}')
        return false;
    struct json_field field;
    size_t starts[DEPTH_MAX] = {0}, depth = 0; /* The length of each enclosing object's path. */
    size_t latest = 0;                         /* That of the latest field's, or 0. */
    size_t hidden = 0;                         /* Open brackets whose insides have no path. */
    for (const char *at = line + 1; *at; at++) {
        if (*at == '{' && !hidden && latest && depth + 1 < DEPTH_MAX)
            starts[++depth] = latest;
        else if (*at == '{' || *at == '[')
            hidden++;
        else if ((*at == '}' || *at == ']') && (hidden || depth))
            --*(hidden ? &hidden : &depth);
        if (*at != '"')
            continue;
        const char *start = at + 1;
        if (!(at = find_quote(start)))
            return false;
        const char *value = at + 1 + strspn(at + 1, " \t");
        if (*value != ':' || hidden)
            continue;
        char name[NAME_MAX_LEN] = "";
        latest = 0;
        if (at - start < NAME_MAX_LEN)
            latest = extend(&field, starts[depth], memcpy(name, start, (size_t)(at - start)));
        field.rank = rank_field(name, value + 1 + strspn(value + 1, " \t"));
        if (latest && field.rank > best->rank)
            *best = field;
    }
    return true;
}
