/*
 * Points on the Earth as 52-bit numbers whose bits alternate between longitude and latitude, so that each cell of a
 * grid is one range of numbers. Angles are in degrees and lengths in metres. The Earth is taken to be a sphere.
 */
#pragma once

#include "base/slice.h"

enum {
    GEOHASH_TEXT_SIZE = 11,
    /* Three by three cells, and those beyond the grid's eastern and northern edges. */
    GEO_RANGES_MAX = 16,
};

struct geo_point {
    double longitude;
    double latitude;
};

/* The latitude must be within that of a square Mercator map. */
bool geo_point_is_valid(struct geo_point point);
uint64_t geohash_encode(struct geo_point point);
/* The middle of the cell. Any score of a sorted set gives some valid point. */
struct geo_point geohash_decode(double score);
/* The usual base-32 geohash, which divides latitudes from pole to pole. No terminator. */
void geohash_text(char out[GEOHASH_TEXT_SIZE], struct geo_point point);
double geo_distance(struct geo_point a, struct geo_point b);

/* The length of "m", "km", "ft" or "mi", in any letter case; 0 for another word. */
double geo_unit_metres(struct slice word);

/* A circle has its radius as both half lengths. */
struct geo_area {
    struct geo_point centre;
    bool is_box;
    double half_width;
    double half_height;
};
/* If so, also gives the distance from the centre. */
bool geo_area_contains(const struct geo_area *area, struct geo_point point, double *distance);

struct geohash_range {
    uint64_t first;
    uint64_t end; /* excluded */
};
/* Lists ranges that do not overlap and hold every point of the area, that of its centre first. Returns how many. */
size_t geo_area_ranges(const struct geo_area *area, struct geohash_range ranges[GEO_RANGES_MAX]);
