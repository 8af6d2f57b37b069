/* These tests take the table of loads through growth and shrinking, with and without memory. */
#include "fixture.h"

#include "shard/chains.h"

enum { LINKS = 3000 };

static struct chain_link links[LINKS];

static bool can_find(struct chains *chains, const struct chain_link *wanted)
{
    const struct chain_link *link = chains_first(chains, wanted->code);
    while (link && link != wanted)
        link = link->next;
    return link != NULL;
}

/* Adds or removes a link, unless the one that it picks is so already. */
static void change(struct fixture *fixture, struct chains *chains, bool adds)
{
    struct chain_link *link = &links[below(fixture, LINKS)];
    CHECK(can_find(chains, link) == (link->back != NULL));
    if (adds == (link->back != NULL))
        return;
    if (adds) {
        *link = (struct chain_link){.code = below(fixture, UINT32_MAX)};
        chains_add(chains, link);
    } else {
        chains_remove(chains, link);
    }
    chains_tidy(chains, &fixture->memory);
}

/* A `kind` of 1 marks a link that was there at the start and has not been met. */
static void scan_while_changing(struct fixture *fixture, struct chains *chains, bool adds)
{
    for (size_t i = 0; i < LINKS; i++)
        links[i].kind = 1;
    for (uint64_t cursor = 0; cursor < CHAINS_END;) {
        for (struct chain_link *link = chains_scan(chains, &cursor); link; link = link->next)
            link->kind = 0;
        for (int i = 0; i < 3; i++)
            change(fixture, chains, adds);
    }
    for (size_t i = 0; i < LINKS; i++)
        CHECK(!links[i].back || (links[i].kind == 0 && can_find(chains, &links[i])));
}

Test(chains, every_link_is_found_and_scanned_as_the_table_is_resized)
{
    for (unsigned failures = 0; failures < 100; failures += 33) {
        struct fixture fixture;
        fixture_init(&fixture, failures, failures);
        struct chains chains = {0};
        while (chains.count < LINKS * 9 / 10)
            scan_while_changing(&fixture, &chains, true);
        CHECK(failures || chains.bits == 12);
        while (chains.count > 2)
            scan_while_changing(&fixture, &chains, false);
        CHECK(failures || chains.bits == 0);
        while (chains.count)
            change(&fixture, &chains, false);
        CHECK(memory_held(&fixture.memory) == 0);
    }
}
