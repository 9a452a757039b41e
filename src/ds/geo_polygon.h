/* Polygons on the map. Their edges are straight in longitude and latitude, so none crosses the 180th meridian. */
#pragma once

#include "base/array.h"
#include "ds/geohash.h"

typedef ARRAY_OF(struct geo_point) geo_polygon;

bool geo_polygon_contains(const geo_polygon *polygon, struct geo_point point);
/* The mean of its corners on the sphere, from which distances are measured. */
struct geo_point geo_polygon_centre(const geo_polygon *polygon);
/* A box whose geo_area_ranges() hold all of it. */
struct geo_area geo_polygon_cover(const geo_polygon *polygon);
