/* The commands that find the places in an area. */
#include <stdlib.h>

#include "base/mem.h"
#include "client/notify.h"
#include "cmd/geo/query.h"
#include "cmd/services.h"
#include "value/zset/zset.h"

struct hit {
    struct zset_item item;
    double distance; /* in the query's unit */
    size_t arrival;
};

struct hits {
    struct hit *items;
    size_t count;
    size_t capacity;
};

static void add_hit(struct hits *hits, struct zset_item item, double distance)
{
    const size_t first_capacity = 16;
    if (hits->count == hits->capacity) {
        hits->capacity = GREATER(2 * hits->capacity, first_capacity);
        hits->items = mem_realloc(hits->items, hits->capacity * sizeof *hits->items);
    }
    hits->items[hits->count] = (struct hit){ item, distance, hits->count };
    hits->count++;
}

static void collect(const struct geo_query *query, struct hits *hits)
{
    struct geohash_range ranges[GEO_RANGES_MAX];
    size_t range_count = geo_area_ranges(&query->area, ranges);
    size_t enough = query->takes_any ? query->limit : SIZE_MAX;
    for (size_t i = 0; i < range_count; i++) {
        struct score_range scores = { (double)ranges[i].first, (double)ranges[i].end, .max_excluded = true };
        struct zset_iter iter;
        struct zset_item item;
        double distance;
        zset_walk(query->zset, zset_span_by_score(query->zset, &scores), false, &iter);
        while (hits->count < enough && zset_next(&iter, &item)) {
            if (geo_query_contains(query, geohash_decode(item.score), &distance))
                add_hit(hits, item, distance / query->unit);
        }
    }
}

static int compare_hits(const void *left, const void *right, void *order)
{
    const struct hit *a = left;
    const struct hit *b = right;
    if (a->distance == b->distance)
        return (a->arrival > b->arrival) - (a->arrival < b->arrival);
    return (a->distance < b->distance) == (*(enum geo_order *)order == GEO_NEAREST_FIRST) ? -1 : 1;
}

static void reply_hits(struct reply *reply, const struct geo_query *query, const struct hits *hits)
{
    size_t extras = (size_t)query->with_distance + query->with_hash + query->with_point;
    reply_array(reply, hits->count);
    for (size_t i = 0; i < hits->count; i++) {
        const struct hit *hit = &hits->items[i];
        if (extras > 0)
            reply_array(reply, 1 + extras);
        reply_bulk(reply, hit->item.member);
        if (query->with_distance)
            reply_geo_distance(reply, hit->distance);
        if (query->with_hash)
            reply_int(reply, (int64_t)hit->item.score);
        if (query->with_point)
            reply_geo_point(reply, geohash_decode(hit->item.score));
    }
}

static void store_hits(struct call *call, const struct geo_query *query, const struct hits *hits, enum event event)
{
    struct slice key = *query->destination;
    if (hits->count > 0) {
        struct value zset = zset_new();
        zset_expect(call->values, &zset, hits->count);
        for (const struct hit *hit = hits->items; hit < hits->items + hits->count; hit++)
            zset_set(call->values, &zset, hit->item.member, query->stores_distance ? hit->distance : hit->item.score);
        notify_overwriting(call->services->notify, call->db, key, VALUE_ZSET);
        call_store(call, key, zset);
        call_changed(call, key, event, (int64_t)hits->count);
    } else if (db_delete(call->db, key)) {
        call_changed(call, key, EVENT_DEL, 1);
    }
    reply_int(call->reply, (int64_t)hits->count);
}

static void search(struct call *call, enum geo_syntax syntax)
{
    struct geo_query query;
    if (!call_geo_query(call, syntax, &query)) {
        ARRAY_FREE(&query.polygon);
        return;
    }
    struct hits hits = { 0 };
    if (query.zset)
        collect(&query, &hits);
    if (query.order != GEO_UNORDERED && hits.count > 1)
        qsort_r(hits.items, hits.count, sizeof *hits.items, compare_hits, &query.order);
    hits.count = LESSER(hits.count, query.limit);

    if (query.destination)
        store_hits(call, &query, &hits, syntax == GEO_SEARCH_STORE ? EVENT_GEOSEARCHSTORE : EVENT_GEORADIUSSTORE);
    else
        reply_hits(call->reply, &query, &hits);
    mem_free(hits.items);
    ARRAY_FREE(&query.polygon);
}

static void geosearch_command(struct call *call)
{
    search(call, GEO_SEARCH);
}

static void geosearchstore_command(struct call *call)
{
    search(call, GEO_SEARCH_STORE);
}

static void georadius_command(struct call *call)
{
    search(call, GEO_RADIUS);
}

static void georadiusbymember_command(struct call *call)
{
    search(call, GEO_RADIUS_BY_MEMBER);
}

/* Names every destination, since the last one counts and a key spec would find only the first. */
static void radius_keys(size_t argc, const struct slice *argv, key_visitor *visit, void *context)
{
    const size_t earliest_option = 5;
    visit(context, 1, KEY_RO | KEY_ACCESS);
    for (size_t i = earliest_option; i + 1 < argc; i++) {
        if (slice_is(argv[i], "store") || slice_is(argv[i], "storedist"))
            visit(context, ++i, KEY_OW | KEY_UPDATE);
    }
}

#define SEARCH_AREA_SYNTAX \
    "((FROMMEMBER member|FROMLONLAT longitude:double latitude:double) (BYRADIUS radius:double (M|KM|FT|MI)|" \
    "BYBOX width:double height:double (M|KM|FT|MI))|BYPOLYGON num-vertices:int (longitude:double latitude:double) " \
    "(longitude:double latitude:double) (longitude:double latitude:double)...)"

static const struct command search_commands[] = {
    { .name = "geosearch",
      .run = geosearch_command,
      .arity = -7,
      .flags = CMD_READONLY,
      .acl = ACL_GEO,
      .keys = { KEY_AT(1, KEY_RO | KEY_ACCESS) },
      .syntax = "key:key " SEARCH_AREA_SYNTAX " [COUNT count:int [ANY]] [ASC|DESC] "
                "[WITHCOORD] [WITHDIST] [WITHHASH]",
      .since = "6.2.0",
      .complexity = "O(N+log(M)) for N places near the area and M in all",
      .summary = "Finds the places in a circle, a box or a polygon.",
      .differs = "It also finds places near the poles and on the edge of the map that Redis can miss. Without ASC or "
                 "DESC the order may differ. BYPOLYGON is Valkey's; it also finds the places of a polygon wider than "
                 "180 degrees." },
    { .name = "geosearchstore",
      .run = geosearchstore_command,
      .arity = -8,
      .flags = CMD_WRITE | CMD_DENYOOM,
      .acl = ACL_GEO,
      .keys = { KEY_AT(1, KEY_OW | KEY_UPDATE), KEY_AT(2, KEY_RO | KEY_ACCESS) },
      .syntax = "destination:key source:key " SEARCH_AREA_SYNTAX " [COUNT count:int [ANY]] "
                "[ASC|DESC] [STOREDIST]",
      .since = "6.2.0",
      .complexity = "O(N+log(M)) for N places near the area and M in all",
      .summary = "Stores the places that lie in a circle, a box or a polygon." },
    { .name = "georadius",
      .run = georadius_command,
      .arity = -6,
      .flags = CMD_WRITE | CMD_DENYOOM,
      .acl = ACL_GEO,
      .keys = { KEY_AT(1, KEY_RO | KEY_ACCESS), KEY_AFTER("STORE", 6, 0, 0, KEY_OW | KEY_UPDATE),
                KEY_AFTER("STOREDIST", 6, 0, 0, KEY_OW | KEY_UPDATE) },
      .find_keys = radius_keys,
      .syntax = "key:key longitude:double latitude:double radius:double (M|KM|FT|MI) [WITHCOORD] [WITHDIST] [WITHHASH]"
                " [COUNT count:int [ANY]] [ASC|DESC] [STORE destination:key|STOREDIST distances:key]",
      .since = "3.2.0",
      .complexity = "O(N+log(M)) for N places near the area and M in all",
      .summary = "Finds or stores the places within a distance of a point.",
      .replaced_by = "GEOSEARCH or GEOSEARCHSTORE with BYRADIUS" },
    { .name = "georadius_ro",
      .run = georadius_command,
      .arity = -6,
      .flags = CMD_READONLY,
      .acl = ACL_GEO,
      .keys = { KEY_AT(1, KEY_RO | KEY_ACCESS) },
      .syntax = "key:key longitude:double latitude:double radius:double (M|KM|FT|MI) [WITHCOORD] [WITHDIST] [WITHHASH]"
                " [COUNT count:int [ANY]] [ASC|DESC]",
      .since = "3.2.10",
      .complexity = "O(N+log(M)) for N places near the area and M in all",
      .summary = "Finds the places within a distance of a point.",
      .replaced_by = "GEOSEARCH with BYRADIUS" },
    { .name = "georadiusbymember",
      .run = georadiusbymember_command,
      .arity = -5,
      .flags = CMD_WRITE | CMD_DENYOOM,
      .acl = ACL_GEO,
      .keys = { KEY_AT(1, KEY_RO | KEY_ACCESS), KEY_AFTER("STORE", 5, 0, 0, KEY_OW | KEY_UPDATE),
                KEY_AFTER("STOREDIST", 5, 0, 0, KEY_OW | KEY_UPDATE) },
      .find_keys = radius_keys,
      .syntax = "key:key member radius:double (M|KM|FT|MI) [WITHCOORD] [WITHDIST] [WITHHASH] [COUNT count:int [ANY]] "
                "[ASC|DESC] [STORE destination:key|STOREDIST distances:key]",
      .since = "3.2.0",
      .complexity = "O(N+log(M)) for N places near the area and M in all",
      .summary = "Finds or stores the places within a distance of another.",
      .replaced_by = "GEOSEARCH or GEOSEARCHSTORE with FROMMEMBER and BYRADIUS" },
    { .name = "georadiusbymember_ro",
      .run = georadiusbymember_command,
      .arity = -5,
      .flags = CMD_READONLY,
      .acl = ACL_GEO,
      .keys = { KEY_AT(1, KEY_RO | KEY_ACCESS) },
      .syntax = "key:key member radius:double (M|KM|FT|MI) [WITHCOORD] [WITHDIST] [WITHHASH] [COUNT count:int [ANY]] "
                "[ASC|DESC]",
      .since = "3.2.10",
      .complexity = "O(N+log(M)) for N places near the area and M in all",
      .summary = "Finds the places within a distance of another.",
      .replaced_by = "GEOSEARCH with FROMMEMBER and BYRADIUS" },
};
COMMAND_GROUP("geo", search_commands);
