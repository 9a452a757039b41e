#include "ds/geo_polygon.h"

#include <math.h>

#define DEGREE (M_PI / 180)

/* A point is inside if a ray from it to the east crosses an odd number of edges. */
bool geo_polygon_contains(const geo_polygon *polygon, struct geo_point point)
{
    bool inside = false;
    const struct geo_point *from = &ARRAY_LAST(polygon);
    ARRAY_EACH(to, polygon) {
        if ((from->latitude > point.latitude) != (to->latitude > point.latitude)) {
            double share = (point.latitude - to->latitude) / (from->latitude - to->latitude);
            inside ^= point.longitude < to->longitude + share * (from->longitude - to->longitude);
        }
        from = to;
    }
    return inside;
}

struct geo_point geo_polygon_centre(const geo_polygon *polygon)
{
    double x = 0, y = 0, z = 0;
    ARRAY_EACH(corner, polygon) {
        x += cos(corner->latitude * DEGREE) * cos(corner->longitude * DEGREE);
        y += cos(corner->latitude * DEGREE) * sin(corner->longitude * DEGREE);
        z += sin(corner->latitude * DEGREE);
    }
    return (struct geo_point){ atan2(y, x) / DEGREE, atan2(z, hypot(x, y)) / DEGREE };
}

struct geo_area geo_polygon_cover(const geo_polygon *polygon)
{
    struct geo_point low = polygon->items[0], high = low;
    ARRAY_EACH(corner, polygon) {
        low = (struct geo_point){ fmin(low.longitude, corner->longitude), fmin(low.latitude, corner->latitude) };
        high = (struct geo_point){ fmax(high.longitude, corner->longitude), fmax(high.latitude, corner->latitude) };
    }
    /* A degree of longitude is nowhere longer than one of latitude. */
    double metres_per_degree = geo_distance((struct geo_point){ 0, 0 }, (struct geo_point){ 0, 1 });
    return (struct geo_area){ .centre = { (low.longitude + high.longitude) / 2, (low.latitude + high.latitude) / 2 },
                              .is_box = true,
                              .half_width = (high.longitude - low.longitude) / 2 * metres_per_degree,
                              .half_height = (high.latitude - low.latitude) / 2 * metres_per_degree };
}
