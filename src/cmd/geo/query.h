/* The arguments of GEOSEARCH and of the older GEORADIUS commands, read into one form. */
#pragma once

#include "cmd/geo/place.h"
#include "ds/geo_polygon.h"

enum geo_syntax {
    GEO_SEARCH,
    GEO_SEARCH_STORE,
    GEO_RADIUS,
    GEO_RADIUS_BY_MEMBER
};

enum geo_order {
    GEO_UNORDERED,
    GEO_NEAREST_FIRST,
    GEO_FARTHEST_FIRST
};

struct geo_query {
    struct value *zset; /* NULL if the key is missing, and then `area` means nothing */
    struct geo_area area;
    geo_polygon polygon; /* empty unless BYPOLYGON was given; `area` then only covers it */
    struct geo_point polygon_centre;
    double unit; /* in metres */
    enum geo_order order;
    size_t limit;   /* SIZE_MAX if none */
    bool takes_any; /* stop at the first `limit` places found */
    bool with_distance, with_hash, with_point;
    const struct slice *destination; /* or NULL */
    bool stores_distance;
};

/* Also looks up the source. Only a command that writes may have a destination. The caller frees `polygon`. */
bool call_geo_query(struct call *call, enum geo_syntax syntax, struct geo_query *query);

/* If the point is inside, also sets its distance from the centre. */
bool geo_query_contains(const struct geo_query *query, struct geo_point point, double *distance);
