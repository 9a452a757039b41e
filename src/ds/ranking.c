#include "ds/ranking.h"

#include <stdlib.h>

#include "ds/map.h"

struct ranking {
    struct map *by_name;
    ranked_array all;
    uint64_t heaviest_forgotten;
};

struct ranking *ranking_new(struct dict_env *dicts)
{
    struct ranking *ranking = MEM_NEW(struct ranking);
    ranking->by_name = map_new(dicts, mem_free);
    return ranking;
}

void ranking_free(struct ranking *ranking)
{
    if (!ranking)
        return;
    map_free(ranking->by_name);
    ARRAY_FREE(&ranking->all);
    mem_free(ranking);
}

static int heavier_first(const void *left, const void *right, void *with_doubt)
{
    const struct ranked *a = *(struct ranked *const *)left, *b = *(struct ranked *const *)right;
    uint64_t of_a = a->weight + (*(bool *)with_doubt ? a->doubt : 0),
             of_b = b->weight + (*(bool *)with_doubt ? b->doubt : 0);
    return of_a != of_b ? (of_a < of_b) - (of_a > of_b) : slice_compare(a->name, b->name);
}

static void sort(struct ranking *ranking, bool with_doubt)
{
    if (ranking->all.count > 1)
        qsort_r((void *)ranking->all.items, ranking->all.count, ARRAY_ITEM_SIZE(&ranking->all), heavier_first,
                &with_doubt);
}

static void forget_lighter_half(struct ranking *ranking)
{
    sort(ranking, true);
    while (ranking->all.count > RANKING_NAMES_MAX / 2) {
        const struct ranked *lightest = ARRAY_POP(&ranking->all);
        ranking->heaviest_forgotten = lightest->weight + lightest->doubt;
        map_delete(ranking->by_name, lightest->name);
    }
}

void ranking_add(struct ranking *ranking, struct slice name, uint64_t weight)
{
    name = slice_head(name, RANKING_NAME_BYTES_MAX);
    struct ranked *ranked = map_get(ranking->by_name, name);
    if (!ranked) {
        if (ranking->all.count == RANKING_NAMES_MAX)
            forget_lighter_half(ranking);
        ranked = MEM_NEW(struct ranked);
        ranked->name = map_set(ranking->by_name, name, ranked);
        ranked->doubt = ranking->heaviest_forgotten;
        ARRAY_PUSH(&ranking->all, ranked);
    }
    ranked->weight += weight;
    ranked->additions++;
}

const ranked_array *ranking_sorted(struct ranking *ranking)
{
    sort(ranking, false);
    return &ranking->all;
}
