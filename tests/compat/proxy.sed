# Teaches the proxy of 1.0.0's Redis tests today's handshake, which is no part of the interface.
# The tests themselves are not changed.

# A connection for data now opens with HELLO. The tests mean to hold or forge the reply after that.
/^    return send_all(pair->server, buffer/i\
    if (pair->kind == DATA && memmem(buffer, (size_t)len, "HELLO", 5))\
        return send_all(pair->server, buffer, (size_t)len) &&\
               (len = recv(pair->server, buffer, sizeof buffer, 0)) > 0 &&\
               send_all(pair->client, buffer, (size_t)len);

# The listener now opens with three commands at once, and a server answers each.
/^    pair->answered = true;/a\
    for (int more = 2; more && pair->kind == LISTENER && pair->mode == FORGE; more--)\
        send_all(pair->client, forgery, strlen(forgery));
