#include "cmd/geo/query.h"

enum clause {
    CLAUSE_MEMBER = 1 << 0,
    CLAUSE_POINT = 1 << 1,
    CLAUSE_RADIUS = 1 << 2,
    CLAUSE_BOX = 1 << 3,
    CLAUSE_COUNT = 1 << 4,
    CLAUSE_POLYGON = 1 << 5,
};

struct parser {
    struct call *call;
    enum geo_syntax syntax;
    struct geo_query *query;
    size_t next;
    unsigned seen;
};

/* Consumes the keyword if it is next and is followed by enough arguments. */
static bool take(struct parser *parser, const char *keyword, size_t operands)
{
    if (parser->next + operands >= parser->call->argc || !slice_is(parser->call->argv[parser->next], keyword))
        return false;
    parser->next++;
    return true;
}

static const struct slice *take_operands(struct parser *parser, enum clause clause, size_t count)
{
    parser->seen |= clause;
    parser->next += count;
    return parser->call->argv + parser->next - count;
}

static bool parse_member(struct parser *parser)
{
    struct geo_query *query = parser->query;
    struct slice member = *take_operands(parser, CLAUSE_MEMBER, 1);
    return !query->zset || geo_member_point(query->zset, member, &query->area.centre) ||
           call_fail(parser->call, "ERR could not decode requested zset member");
}

static bool parse_point(struct parser *parser)
{
    return call_geo_point(parser->call, take_operands(parser, CLAUSE_POINT, 2), &parser->query->area.centre);
}

static bool parse_radius(struct parser *parser)
{
    struct geo_query *query = parser->query;
    const struct slice *words = take_operands(parser, CLAUSE_RADIUS, 2);
    double radius;
    if (!call_double(parser->call, words[0], "ERR need numeric radius", &radius))
        return false;
    if (radius < 0)
        return call_fail(parser->call, "ERR radius cannot be negative");
    if (!call_geo_unit(parser->call, words[1], &query->unit))
        return false;
    query->area.half_width = query->area.half_height = radius * query->unit;
    return true;
}

static bool parse_box(struct parser *parser)
{
    struct geo_query *query = parser->query;
    const struct slice *words = take_operands(parser, CLAUSE_BOX, 3);
    double width;
    double height;
    if (!call_double(parser->call, words[0], "ERR need numeric width", &width) ||
        !call_double(parser->call, words[1], "ERR need numeric height", &height))
        return false;
    if (width < 0 || height < 0)
        return call_fail(parser->call, "ERR height or width cannot be negative");
    if (!call_geo_unit(parser->call, words[2], &query->unit))
        return false;
    query->area = (struct geo_area){ query->area.centre, true, width * query->unit / 2, height * query->unit / 2 };
    return true;
}

static bool parse_polygon(struct parser *parser)
{
    struct geo_query *query = parser->query;
    int64_t corners;
    if (!call_int_between(parser->call, *take_operands(parser, CLAUSE_POLYGON, 1), INT32_MIN, INT32_MAX,
                          "ERR invalid number of vertices", &corners))
        return false;
    if (corners < 3 || (size_t)corners > (parser->call->argc - parser->next) / 2)
        return call_fail(parser->call, "ERR GEOSEARCH BYPOLYGON must have at least 3 vertices");
    for (query->polygon.count = 0; corners > 0; corners--) {
        struct geo_point corner;
        if (!call_geo_point(parser->call, take_operands(parser, CLAUSE_POLYGON, 2), &corner))
            return false;
        ARRAY_PUSH(&query->polygon, corner);
    }
    query->unit = 1;
    query->area = geo_polygon_cover(&query->polygon);
    query->polygon_centre = geo_polygon_centre(&query->polygon);
    return true;
}

static bool parse_count(struct parser *parser)
{
    int64_t count;
    if (!call_int(parser->call, *take_operands(parser, CLAUSE_COUNT, 1), &count))
        return false;
    parser->query->limit = (size_t)count;
    return count > 0 || call_fail(parser->call, "ERR COUNT must be > 0");
}

static bool take_flag(struct parser *parser)
{
    struct geo_query *query = parser->query;
    if (take(parser, "withdist", 0))
        query->with_distance = true;
    else if (take(parser, "withhash", 0))
        query->with_hash = true;
    else if (take(parser, "withcoord", 0))
        query->with_point = true;
    else if (take(parser, "any", 0))
        query->takes_any = true;
    else if (take(parser, "asc", 0))
        query->order = GEO_NEAREST_FIRST;
    else if (take(parser, "desc", 0))
        query->order = GEO_FARTHEST_FIRST;
    else if (parser->syntax == GEO_SEARCH_STORE && take(parser, "storedist", 0))
        query->stores_distance = true;
    else
        return false;
    return true;
}

static bool parse_search_clause(struct parser *parser)
{
    if (!(parser->seen & ~(unsigned)(CLAUSE_COUNT | CLAUSE_POLYGON)) && take(parser, "bypolygon", 2))
        return parse_polygon(parser);
    if (parser->seen & CLAUSE_POLYGON)
        return call_fail(parser->call, ERR_SYNTAX);
    if (!(parser->seen & CLAUSE_POINT) && take(parser, "frommember", 1))
        return parse_member(parser);
    if (!(parser->seen & CLAUSE_MEMBER) && take(parser, "fromlonlat", 2))
        return parse_point(parser);
    if (!(parser->seen & CLAUSE_BOX) && take(parser, "byradius", 2))
        return parse_radius(parser);
    if (!(parser->seen & CLAUSE_RADIUS) && take(parser, "bybox", 3))
        return parse_box(parser);
    return call_fail(parser->call, ERR_SYNTAX);
}

static bool parse_destination(struct parser *parser)
{
    struct geo_query *query = parser->query;
    query->stores_distance = take(parser, "storedist", 1);
    if (!(parser->call->command->flags & CMD_WRITE) || !(query->stores_distance || take(parser, "store", 1)))
        return call_fail(parser->call, ERR_SYNTAX);
    query->destination = &parser->call->argv[parser->next++];
    return true;
}

static bool parse_option(struct parser *parser)
{
    if (take_flag(parser))
        return true;
    if (take(parser, "count", 1))
        return parse_count(parser);
    if (parser->syntax == GEO_SEARCH || parser->syntax == GEO_SEARCH_STORE)
        return parse_search_clause(parser);
    return parse_destination(parser);
}

static bool parse_fixed_arguments(struct parser *parser)
{
    if (parser->syntax == GEO_RADIUS)
        return parse_point(parser) && parse_radius(parser);
    if (parser->syntax != GEO_RADIUS_BY_MEMBER)
        return true;
    if (parser->query->zset)
        return parse_member(parser) && parse_radius(parser);
    take_operands(parser, CLAUSE_MEMBER | CLAUSE_RADIUS, 3);
    return true;
}

static bool check_combination(const struct parser *parser)
{
    struct call *call = parser->call;
    const struct geo_query *query = parser->query;
    if (query->destination && (query->with_distance || query->with_hash || query->with_point))
        return call_failf(call, "ERR %s is not compatible with WITHDIST, WITHHASH and WITHCOORD options",
                          parser->syntax == GEO_SEARCH_STORE ? "GEOSEARCHSTORE" : "STORE option in GEORADIUS");
    if (!(parser->seen & (CLAUSE_MEMBER | CLAUSE_POINT | CLAUSE_POLYGON)))
        return call_failf(call, "ERR exactly one of FROMMEMBER or FROMLONLAT can be specified for %.*s",
                          SLICE_ARG(call->argv[0]));
    if (!(parser->seen & (CLAUSE_RADIUS | CLAUSE_BOX | CLAUSE_POLYGON)))
        return call_failf(call, "ERR exactly one of BYRADIUS and BYBOX can be specified for %.*s",
                          SLICE_ARG(call->argv[0]));
    return !query->takes_any || (parser->seen & CLAUSE_COUNT) ||
           call_fail(call, "ERR the ANY argument requires COUNT argument");
}

bool call_geo_query(struct call *call, enum geo_syntax syntax, struct geo_query *query)
{
    struct parser parser = { call, syntax, query, .next = 1 };
    *query = (struct geo_query){ .limit = SIZE_MAX };
    if (syntax == GEO_SEARCH_STORE)
        query->destination = &call->argv[parser.next++];
    if (!call_find_for_read(call, call->argv[parser.next++], VALUE_ZSET, &query->zset) ||
        !parse_fixed_arguments(&parser))
        return false;
    while (parser.next < call->argc) {
        if (!parse_option(&parser))
            return false;
    }
    if ((parser.seen & CLAUSE_COUNT) && !query->takes_any && query->order == GEO_UNORDERED)
        query->order = GEO_NEAREST_FIRST;
    return check_combination(&parser);
}

bool geo_query_contains(const struct geo_query *query, struct geo_point point, double *distance)
{
    if (query->polygon.count == 0)
        return geo_area_contains(&query->area, point, distance);
    if (!geo_polygon_contains(&query->polygon, point))
        return false;
    *distance = geo_distance(query->polygon_centre, point);
    return true;
}
