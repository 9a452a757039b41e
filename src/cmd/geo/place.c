/* The commands that store places and tell where they are. */
#include "cmd/geo/place.h"

#include <math.h>

#include "base/mem.h"
#include "base/number.h"
#include "value/zset/zset.h"

enum {
    WORDS_PER_PLACE = 3
};

bool call_geo_point(struct call *call, const struct slice *words, struct geo_point *point)
{
    if (!call_double(call, words[0], NULL, &point->longitude) || !call_double(call, words[1], NULL, &point->latitude))
        return false;
    return geo_point_is_valid(*point) ||
           call_failf(call, "ERR invalid longitude,latitude pair %f,%f", point->longitude, point->latitude);
}

bool call_geo_unit(struct call *call, struct slice word, double *metres)
{
    *metres = geo_unit_metres(word);
    return *metres > 0 || call_fail(call, "ERR unsupported unit provided. please use M, KM, FT, MI");
}

bool geo_member_point(const struct value *zset, struct slice member, struct geo_point *point)
{
    double score;
    if (!zset || !zset_score(zset, member, &score))
        return false;
    *point = geohash_decode(score);
    return true;
}

/* A double with 17 decimals, which is more than reply_double() writes. */
static void reply_angle(struct reply *reply, double angle)
{
    char room[LONG_DOUBLE_TEXT_MAX];
    struct slice text = format_long_double(room, angle);
    if (reply->protocol == 2) {
        reply_bulk(reply, text);
        return;
    }
    reply_raw(reply, SLICE(","));
    reply_raw(reply, text);
    reply_raw(reply, SLICE("\r\n"));
}

void reply_geo_point(struct reply *reply, struct geo_point point)
{
    reply_array(reply, 2);
    reply_angle(reply, point.longitude);
    reply_angle(reply, point.latitude);
}

/* Four decimals, as text in both protocols. */
void reply_geo_distance(struct reply *reply, double distance)
{
    const int64_t scale = 10000;
    int64_t scaled = llrint(distance * (double)scale);
    char text[2 * INT_TEXT_MAX];
    size_t point = format_int(text, scaled / scale).len;
    size_t size = point + format_int(text + point, scale + scaled % scale).len;
    text[point] = '.'; /* replaces the leading 1 that preserved the zeros */
    reply_bulk(reply, (struct slice){ text, size });
}

struct additions {
    size_t first; /* the argument where the places start */
    size_t count;
    unsigned rules;
    bool counts_moves;
};

static bool parse_additions(struct call *call, struct additions *additions)
{
    size_t i = 2;
    for (; i < call->argc; i++) {
        if (slice_is(call->argv[i], "nx"))
            additions->rules |= ZSET_ONLY_NEW;
        else if (slice_is(call->argv[i], "xx"))
            additions->rules |= ZSET_ONLY_EXISTING;
        else if (slice_is(call->argv[i], "ch"))
            additions->counts_moves = true;
        else
            break;
    }
    additions->first = i;
    additions->count = (call->argc - i) / WORDS_PER_PLACE;
    if (i == call->argc || (call->argc - i) % WORDS_PER_PLACE ||
        additions->rules == (ZSET_ONLY_NEW | ZSET_ONLY_EXISTING))
        return call_fail(call, ERR_SYNTAX);
    struct geo_point point;
    for (; i < call->argc; i += WORDS_PER_PLACE) {
        if (!call_geo_point(call, call->argv + i, &point))
            return false;
    }
    return true;
}

/* The place's arguments must have been validated. */
static struct zset_item addition_at(struct call *call, const struct additions *additions, size_t index)
{
    const struct slice *words = call->argv + additions->first + index * WORDS_PER_PLACE;
    struct geo_point point = { 0 };
    call_geo_point(call, words, &point);
    return (struct zset_item){ words[2], (double)geohash_encode(point) };
}

static void propagate_as_zadd(struct call *call, const struct additions *additions)
{
    size_t argc = additions->first + 2 * additions->count;
    struct slice *argv = mem_alloc(argc * sizeof *argv + additions->count * DOUBLE_TEXT_MAX);
    char *digits = (char *)(argv + argc);
    memcpy(argv, call->argv, additions->first * sizeof *argv);
    argv[0] = SLICE("zadd");
    for (size_t i = 0; i < additions->count; i++) {
        struct zset_item item = addition_at(call, additions, i);
        argv[additions->first + 2 * i] = format_double(digits + i * DOUBLE_TEXT_MAX, item.score);
        argv[additions->first + 2 * i + 1] = item.member;
    }
    call_propagate_as(call, argc, argv);
    mem_free(argv);
}

static void geoadd_command(struct call *call)
{
    struct slice key = call->argv[1];
    struct additions additions = { 0 };
    struct value *zset;
    if (!parse_additions(call, &additions) || !call_find_for_write(call, key, VALUE_ZSET, &zset))
        return;
    if (!zset && !(additions.rules & ZSET_ONLY_EXISTING))
        zset = call_store(call, key, zset_new());
    if (zset)
        zset_expect(call->values, zset, additions.count);

    int64_t added = 0;
    int64_t moved = 0;
    for (size_t i = 0; zset && i < additions.count; i++) {
        struct zset_item item = addition_at(call, &additions, i);
        enum zset_outcome outcome = zset_update(call->values, zset, item.member, &item.score, additions.rules);
        added += outcome == ZSET_ADDED;
        moved += outcome == ZSET_UPDATED;
    }
    if (added + moved > 0) {
        call_changed(call, key, EVENT_ZADD, added + moved);
        if (call_is_propagated(call))
            propagate_as_zadd(call, &additions);
    }
    reply_int(call->reply, additions.counts_moves ? added + moved : added);
}

static void reply_each_member(struct call *call, void (*present)(struct reply *reply, struct geo_point point),
                              void (*absent)(struct reply *reply))
{
    struct value *zset;
    if (!call_find_for_read(call, call->argv[1], VALUE_ZSET, &zset))
        return;
    reply_array(call->reply, call->argc - 2);
    for (size_t i = 2; i < call->argc; i++) {
        struct geo_point point;
        if (geo_member_point(zset, call->argv[i], &point))
            present(call->reply, point);
        else
            absent(call->reply);
    }
}

static void geopos_command(struct call *call)
{
    reply_each_member(call, reply_geo_point, reply_null_array);
}

static void reply_geohash(struct reply *reply, struct geo_point point)
{
    char text[GEOHASH_TEXT_SIZE];
    geohash_text(text, point);
    reply_bulk(reply, (struct slice){ text, sizeof text });
}

static void geohash_command(struct call *call)
{
    reply_each_member(call, reply_geohash, reply_null);
}

static void geodist_command(struct call *call)
{
    double unit = 1;
    struct value *zset;
    if ((call->argc > 5 && !call_fail(call, ERR_SYNTAX)) ||
        (call->argc == 5 && !call_geo_unit(call, call->argv[4], &unit)) ||
        !call_find_for_read(call, call->argv[1], VALUE_ZSET, &zset))
        return;
    struct geo_point from;
    struct geo_point to;
    if (geo_member_point(zset, call->argv[2], &from) && geo_member_point(zset, call->argv[3], &to))
        reply_geo_distance(call->reply, geo_distance(from, to) / unit);
    else
        reply_null(call->reply);
}

static const struct command place_commands[] = {
    { .name = "geoadd",
      .run = geoadd_command,
      .arity = -5,
      .flags = CMD_WRITE | CMD_DENYOOM,
      .acl = ACL_GEO,
      .keys = { KEY_AT(1, KEY_RW | KEY_UPDATE) },
      .syntax = "key:key [NX|XX] [CH] (longitude:double latitude:double member)...",
      .since = "3.2.0",
      .complexity = "O(log(N)) for each place, among N",
      .summary = "Adds places to a sorted set, or moves them." },
    { .name = "geopos",
      .run = geopos_command,
      .arity = -2,
      .flags = CMD_READONLY,
      .acl = ACL_GEO,
      .keys = { KEY_AT(1, KEY_RO | KEY_ACCESS) },
      .syntax = "key:key [member]...",
      .since = "3.2.0",
      .complexity = "O(1) for each member",
      .summary = "Returns the longitude and latitude of places." },
    { .name = "geohash",
      .run = geohash_command,
      .arity = -2,
      .flags = CMD_READONLY,
      .acl = ACL_GEO,
      .keys = { KEY_AT(1, KEY_RO | KEY_ACCESS) },
      .syntax = "key:key [member]...",
      .since = "3.2.0",
      .complexity = "O(1) for each member",
      .summary = "Returns the geohash text of places." },
    { .name = "geodist",
      .run = geodist_command,
      .arity = -4,
      .flags = CMD_READONLY,
      .acl = ACL_GEO,
      .keys = { KEY_AT(1, KEY_RO | KEY_ACCESS) },
      .syntax = "key:key member1 member2 [M|KM|FT|MI]",
      .since = "3.2.0",
      .complexity = "O(1)",
      .summary = "Returns the distance between two places." },
};
COMMAND_GROUP("geo", place_commands);
