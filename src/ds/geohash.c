#include "ds/geohash.h"

#include <math.h>

#define EARTH_RADIUS 6372797.560856
#define HALF_EQUATOR 20037726.37
#define LONGITUDE_LIMIT 180.0
#define LATITUDE_LIMIT 85.05112878
#define ROUNDING_MARGIN 1e-9
#define POLE 90.0
#define RADIANS_PER_DEGREE (M_PI / 180)

/* A grid of depth d has 2^d columns and as many rows. */
enum {
    FULL_DEPTH = 26,
    BITS_PER_LETTER = 5,
};

bool geo_point_is_valid(struct geo_point point)
{
    return fabs(point.longitude) <= LONGITUDE_LIMIT && fabs(point.latitude) <= LATITUDE_LIMIT;
}

static const uint64_t stripes[] = { 0x5555555555555555, 0x3333333333333333, 0x0f0f0f0f0f0f0f0f,
                                    0x00ff00ff00ff00ff, 0x0000ffff0000ffff, 0x00000000ffffffff };

/* Moves bit i to bit 2i. */
static uint64_t spread_bits(uint64_t bits)
{
    for (int i = ARRAY_LEN(stripes) - 2; i >= 0; i--)
        bits = (bits | bits << (1 << i)) & stripes[i];
    return bits;
}

static uint64_t gather_bits(uint64_t bits)
{
    bits &= stripes[0];
    for (size_t i = 1; i < ARRAY_LEN(stripes); i++)
        bits = (bits | bits >> (1 << (i - 1))) & stripes[i];
    return bits;
}

static uint64_t cell_number(uint64_t column, uint64_t row)
{
    return spread_bits(column) << 1 | spread_bits(row);
}

/* The column or row of an angle. The limit itself gets one beyond the grid. */
static int64_t band_of(double angle, double limit, int depth)
{
    return (int64_t)floor((angle + limit) / (2 * limit) * (double)(1 << depth));
}

static uint64_t encode(struct geo_point point, double latitude_limit)
{
    return cell_number((uint64_t)band_of(point.longitude, LONGITUDE_LIMIT, FULL_DEPTH),
                       (uint64_t)band_of(point.latitude, latitude_limit, FULL_DEPTH));
}

uint64_t geohash_encode(struct geo_point point)
{
    return encode(point, LATITUDE_LIMIT);
}

static double band_middle(uint64_t band, double limit)
{
    double start = -limit + (double)band / (1 << FULL_DEPTH) * (2 * limit);
    double end = -limit + (double)(band + 1) / (1 << FULL_DEPTH) * (2 * limit);
    return LESSER((start + end) / 2, limit);
}

struct geo_point geohash_decode(double score)
{
    uint64_t bits = fabs(score) < 0x1p63 ? (uint64_t)(int64_t)score : 0;
    return (struct geo_point){ band_middle(gather_bits(bits >> 1), LONGITUDE_LIMIT),
                               band_middle(gather_bits(bits), LATITUDE_LIMIT) };
}

void geohash_text(char out[GEOHASH_TEXT_SIZE], struct geo_point point)
{
    static const char letters[] = "0123456789bcdefghjkmnpqrstuvwxyz";
    uint64_t bits = encode(point, POLE);
    for (int i = 0; i < GEOHASH_TEXT_SIZE; i++) {
        int shift = 2 * FULL_DEPTH - (i + 1) * BITS_PER_LETTER;
        out[i] = letters[shift < 0 ? 0 : (bits >> shift) % (1 << BITS_PER_LETTER)];
    }
}

static double radians(double degrees)
{
    return degrees * RADIANS_PER_DEGREE;
}

static double distance_north(struct geo_point a, struct geo_point b)
{
    return EARTH_RADIUS * fabs(radians(b.latitude) - radians(a.latitude));
}

/* The haversine formula. */
double geo_distance(struct geo_point a, struct geo_point b)
{
    double across = sin((radians(b.longitude) - radians(a.longitude)) / 2);
    if (across == 0)
        return distance_north(a, b);
    double along = sin((radians(b.latitude) - radians(a.latitude)) / 2);
    double haversine = along * along + cos(radians(a.latitude)) * cos(radians(b.latitude)) * across * across;
    return 2 * EARTH_RADIUS * asin(sqrt(LESSER(haversine, 1)));
}

bool geo_area_contains(const struct geo_area *area, struct geo_point point, double *distance)
{
    struct geo_point level = { area->centre.longitude, point.latitude };
    if (area->is_box &&
        (distance_north(area->centre, point) > area->half_height || geo_distance(point, level) > area->half_width))
        return false;
    *distance = geo_distance(area->centre, point);
    return area->is_box || *distance <= area->half_width;
}

/* The most degrees by which a point of the area can differ from its centre. */
static struct geo_point area_reach(const struct geo_area *area)
{
    double north = fmin(area->half_height / EARTH_RADIUS / RADIANS_PER_DEGREE, 2 * POLE);
    double narrowest = cos(radians(fmin(fabs(area->centre.latitude) + north, LATITUDE_LIMIT)));
    double sine = sin(fmin(area->half_width / EARTH_RADIUS / 2, M_PI_2)) / narrowest;
    return (struct geo_point){ 2 * asin(fmin(sine, 1)) / RADIANS_PER_DEGREE, north };
}

/* A grid whose cells are a little larger than the area. Cells narrow towards the poles. */
static int first_depth(const struct geo_area *area)
{
    const double polar = 66;
    const double very_polar = 80;
    double size = area->is_box ? hypot(area->half_width, area->half_height) : area->half_width;
    double latitude = fabs(area->centre.latitude);
    int depth = -1 - (latitude > polar) - (latitude > very_polar);
    for (; size < HALF_EQUATOR && depth < FULL_DEPTH; depth++)
        size *= 2;
    return GREATER(depth, 1);
}

/* The columns or rows that an area touches. Columns may lie off the grid, and then wrap around. */
struct bands {
    int64_t low, middle, high;
};

static struct bands bands_around(double angle, double reach, double limit, int depth)
{
    int64_t middle = band_of(angle, limit, depth);
    reach += ROUNDING_MARGIN;
    return (struct bands){ band_of(angle - reach, limit, depth), LESSER(middle, (1 << depth) - 1),
                           band_of(angle + reach, limit, depth) };
}

static bool are_neighbours(struct bands bands)
{
    return bands.low >= bands.middle - 1 && bands.high <= bands.middle + 1;
}

static bool includes(struct bands bands, int64_t band)
{
    return band == bands.middle || (band >= bands.low && band <= bands.high);
}

static size_t add_cell(struct geohash_range *ranges, size_t count, uint64_t cell, int depth)
{
    int shift = 2 * (FULL_DEPTH - depth);
    for (size_t i = 0; i < count; i++) {
        if (ranges[i].first == cell << shift)
            return count;
    }
    ranges[count] = (struct geohash_range){ cell << shift, (cell + 1) << shift };
    return count + 1;
}

size_t geo_area_ranges(const struct geo_area *area, struct geohash_range ranges[GEO_RANGES_MAX])
{
    static const struct {
        int east, north;
    } steps[] = { { 0, 0 }, { 0, 1 }, { 0, -1 }, { 1, 0 }, { -1, 0 }, { 1, 1 }, { -1, 1 }, { 1, -1 }, { -1, -1 } };

    struct geo_point reach = area_reach(area);
    struct bands columns;
    struct bands rows;
    int depth = first_depth(area) + 1;
    do {
        depth--;
        columns = bands_around(area->centre.longitude, reach.longitude, LONGITUDE_LIMIT, depth);
        rows = bands_around(area->centre.latitude, reach.latitude, LATITUDE_LIMIT, depth);
    } while (depth > 1 && !(are_neighbours(columns) && are_neighbours(rows)));

    uint64_t last = (UINT64_C(1) << depth) - 1;
    size_t count = 0;
    for (size_t i = 0; i < ARRAY_LEN(steps); i++) {
        int64_t east = columns.middle + steps[i].east;
        int64_t north = rows.middle + steps[i].north;
        if (!includes(columns, east) || !includes(rows, north))
            continue;
        /* A point on the very edge of the map is filed just beyond it, so the last cells take those along. */
        uint64_t column = (uint64_t)east & last;
        uint64_t row = (uint64_t)north & last;
        for (uint64_t x = column; x <= column + (column == last); x++) {
            for (uint64_t y = row; y <= row + (row == last); y++)
                count = add_cell(ranges, count, cell_number(x, y), depth);
        }
    }
    return count;
}

double geo_unit_metres(struct slice word)
{
    static const struct {
        const char *name;
        double metres;
    } units[] = { { "m", 1 }, { "km", 1000 }, { "ft", 0.3048 }, { "mi", 1609.34 } };
    for (size_t i = 0; i < ARRAY_LEN(units); i++) {
        if (slice_is(word, units[i].name))
            return units[i].metres;
    }
    return 0;
}
