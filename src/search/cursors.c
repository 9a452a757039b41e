#include "search/cursors.h"

#include "base/clock.h"
#include "base/random.h"

void cursors_park(struct cursors *cursors, struct cursor *cursor)
{
    while (cursor->id == 0 || cursors_find(cursors, cursor->id))
        cursor->id = (int64_t)random_below(INT32_MAX);
    cursor->deadline_ms = clock_steady_ms() + cursor->idle_ms;
    ARRAY_PUSH(&cursors->open, cursor);
}

struct cursor *cursors_find(const struct cursors *cursors, int64_t id)
{
    ARRAY_EACH(cursor, &cursors->open) {
        if ((*cursor)->id == id)
            return *cursor;
    }
    return NULL;
}

void cursors_take(struct cursors *cursors, const struct cursor *cursor)
{
    size_t place = 0;
    while (cursors->open.items[place] != cursor)
        place++;
    ARRAY_REMOVE(&cursors->open, place);
}

size_t cursors_count(const struct cursors *cursors, const struct indexer *indexer)
{
    size_t count = 0;
    ARRAY_EACH(cursor, &cursors->open)
        count += (*cursor)->indexer == indexer;
    return count;
}

static void close_some(struct cursors *cursors, const struct indexer *indexer, int64_t now_ms)
{
    for (size_t i = cursors->open.count; i-- > 0;) {
        struct cursor *cursor = cursors->open.items[i];
        if (cursor->indexer == indexer || cursor->deadline_ms < now_ms) {
            ARRAY_REMOVE(&cursors->open, i);
            cursor->close(cursor);
        }
    }
}

void cursors_close_idle(struct cursors *cursors)
{
    if (cursors->open.count > 0)
        close_some(cursors, NULL, clock_steady_ms());
}

void cursors_close_all(struct cursors *cursors, const struct indexer *indexer)
{
    close_some(cursors, indexer, INT64_MIN);
}
