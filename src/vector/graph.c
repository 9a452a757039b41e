/* Linking a vector into the graph, and taking it out again. */
#include "vector/internal.h"

enum {
    /* Bounds the comparisons for one link, which would otherwise grow with the square of a large M. */
    COMPARED_MAX = 32
};

static uint32_t *links_at(const struct vector_index *index, uint32_t id, unsigned level)
{
    return links_of(index, index->nodes.items[id], level);
}

static size_t degree(const struct vector_index *index, uint32_t id, unsigned level)
{
    return links_at(index, id, level)[0];
}

static bool has_room(const struct vector_index *index, uint32_t id, unsigned level)
{
    return degree(index, id, level) < links_room(index, level);
}

/* The place of `to` among the links, counted from 1; 0 if it is not there. */
static size_t find_link(const uint32_t *links, uint32_t to)
{
    size_t at = links[0];
    while (at > 0 && links[at] != to)
        at--;
    return at;
}

static void add_link(struct vector_index *index, uint32_t a, uint32_t b, unsigned level)
{
    uint32_t *of_a = links_at(index, a, level);
    uint32_t *of_b = links_at(index, b, level);
    of_a[++of_a[0]] = b;
    of_b[++of_b[0]] = a;
}

static void drop_half(uint32_t *links, uint32_t to)
{
    size_t at = find_link(links, to);
    links[at] = links[links[0]];
    links[0]--;
}

static void drop_link(struct vector_index *index, uint32_t a, uint32_t b, unsigned level)
{
    drop_half(links_at(index, a, level), b);
    drop_half(links_at(index, b, level), a);
}

static bool may_link(const struct vector_index *index, uint32_t a, uint32_t b, unsigned level)
{
    return a != b && has_room(index, a, level) && has_room(index, b, level) && !find_link(links_at(index, a, level), b);
}

void vector_index_link(struct vector_index *index, uint32_t a, uint32_t b, unsigned level)
{
    if (level <= vector_index_level(index, a) && level <= vector_index_level(index, b) && may_link(index, a, b, level))
        add_link(index, a, b, level);
}

/*
 * Makes room at a full node for a newcomer at `distance`. It gives up its longest link that the newcomer can stand in
 * for, because the far end is nearer to the newcomer; failing that, its longest link if that is longer than the new
 * one. A node with few links keeps them all. With `insists` the newcomer needs links, and gets one whatever its length.
 */
static bool make_room(struct vector_index *index, uint32_t full, ranked newcomer, unsigned level, bool insists)
{
    const uint32_t *links = links_at(index, full, level);
    ranked longest = 0;
    ranked longest_covered = 0;
    for (size_t i = 1; i <= links[0]; i++)
        prefetch(index->nodes.items[links[i]]);
    for (size_t i = 1; i <= LESSER(links[0], 2 * (size_t)COMPARED_MAX); i++) {
        if (degree(index, links[i], level) <= GREATER(links_room(index, level) / 4, 1))
            continue;
        float length = vector_index_distance(index, full, links[i]);
        ranked link = rank(length, links[i]);
        longest = GREATER(longest, link);
        if (link > longest_covered && length > ranked_distance(newcomer) &&
            vector_index_distance(index, (uint32_t)newcomer, links[i]) < length)
            longest_covered = link;
    }
    ranked victim = longest_covered ? longest_covered : longest;
    if (!victim || (!insists && ranked_distance(victim) <= ranked_distance(newcomer)))
        return false;
    drop_link(index, full, (uint32_t)victim, level);
    return true;
}

/* A candidate that is nearer to one of the node's neighbours than to the node can be reached through that neighbour. */
static bool leads_somewhere_new(const struct vector_index *index, uint32_t id, ranked candidate, unsigned level)
{
    const uint32_t *links = links_at(index, id, level);
    for (size_t i = 1; i <= LESSER(links[0], (size_t)COMPARED_MAX); i++) {
        if (vector_index_distance(index, links[i], (uint32_t)candidate) < ranked_distance(candidate))
            return false;
    }
    return true;
}

static void try_link(struct vector_index *index, uint32_t id, ranked candidate, unsigned level, bool insists)
{
    uint32_t other = (uint32_t)candidate;
    if (other != id && !find_link(links_at(index, id, level), other) &&
        (has_room(index, other, level) ||
         make_room(index, other, rank(ranked_distance(candidate), id), level, insists)))
        add_link(index, id, other, level);
}

/* First links in different directions, then to the nearest until half the room is used. The rest is for later nodes. */
static void choose_links(struct vector_index *index, uint32_t id, unsigned level, const ranked_array *nearest)
{
    size_t room = links_room(index, level);
    for (size_t i = 0; i < nearest->count && has_room(index, id, level); i++) {
        if (leads_somewhere_new(index, id, nearest->items[i], level))
            try_link(index, id, nearest->items[i], level, false);
    }
    for (size_t i = 0; i < nearest->count && degree(index, id, level) < room / 2; i++)
        try_link(index, id, nearest->items[i], level, degree(index, id, level) <= room / 4);
}

static void link_levels(struct vector_index *index, uint32_t id, unsigned top)
{
    ranked_array nearest = { 0 };
    uint32_t start = graph_descend(index, index->nodes.items[id], top);
    for (unsigned level = top + 1; level-- > 0;) {
        graph_find_nearest(index, id, level, start, &nearest);
        choose_links(index, id, level, &nearest);
        start = (uint32_t)nearest.items[0];
    }
    ARRAY_FREE(&nearest);
}

void graph_insert(struct vector_index *index, uint32_t id)
{
    link_levels(index, id, LESSER(vector_index_level(index, id), vector_index_top_level(index)));
}

/* Any node but this one, or NO_NODE. */
static uint32_t another_node(const struct vector_index *index, uint32_t id)
{
    for (uint32_t other = 0; other < index->nodes.count; other++) {
        if (other != id && index->nodes.items[other])
            return other;
    }
    return NO_NODE;
}

void vector_index_link_if_alone(struct vector_index *index, uint32_t id)
{
    if (degree(index, id, 0) > 0)
        return;
    uint32_t entry = index->entry;
    if (entry == id)
        index->entry = another_node(index, id);
    if (index->entry != NO_NODE)
        link_levels(index, id, 0);
    index->entry = entry;
}

/* Each former neighbour gets a link to the nearest of those after it, so that they all stay connected without the node.
 */
static void close_gap(struct vector_index *index, const uint32_t *neighbours, size_t count, unsigned level)
{
    for (size_t i = 0; i + 1 < count; i++) {
        ranked nearest = UINT64_MAX;
        for (size_t k = i + 1; k < LESSER(count, i + 1 + COMPARED_MAX); k++) {
            if (may_link(index, neighbours[i], neighbours[k], level)) {
                ranked other = rank(vector_index_distance(index, neighbours[i], neighbours[k]), neighbours[k]);
                nearest = LESSER(nearest, other);
            }
        }
        if (nearest != UINT64_MAX)
            add_link(index, neighbours[i], (uint32_t)nearest, level);
    }
}

static uint32_t next_entry(const struct vector_index *index, uint32_t id)
{
    for (unsigned level = vector_index_level(index, id) + 1; level-- > 0;) {
        if (degree(index, id, level) > 0)
            return links_at(index, id, level)[1];
    }
    return another_node(index, id);
}

void graph_remove(struct vector_index *index, uint32_t id)
{
    if (index->entry == id)
        index->entry = next_entry(index, id);
    for (unsigned level = vector_index_level(index, id) + 1; level-- > 0;) {
        const uint32_t *links = links_at(index, id, level);
        for (size_t i = 1; i <= links[0]; i++)
            drop_half(links_at(index, links[i], level), id);
        close_gap(index, links + 1, links[0], level);
    }
    /* No search may meet the node from here on. */
    struct node *node = index->nodes.items[id];
    const uint32_t *links = links_of(index, node, 0);
    index->nodes.items[id] = NULL;
    for (size_t i = 1; i <= links[0]; i++)
        vector_index_link_if_alone(index, links[i]);
    index->nodes.items[id] = node;
}
