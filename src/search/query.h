/* The query language: its tree, and the parser. */
#pragma once

#include "ds/geohash.h"
#include "search/index.h"
#include "search/pattern.h"

enum {
    QUERY_MAX_DEPTH = 128,
    QUERY_MAX_NODES = 100000,
    QUERY_MAX_VECTORS = 64,
    /* Each use of a parameter may copy it. */
    QUERY_MAX_PARAMETER_BYTES = 64 * MIB,
    QUERY_MAX_DIALECT = 4,
    NO_SLOP = -1,
};

enum query_kind {
    QUERY_ALL,
    QUERY_AND, /* and, with a slop, phrases */
    QUERY_OR,  /* of no children: nothing */
    QUERY_NOT,
    QUERY_OPTIONAL,
    QUERY_TERM, /* a word, a tag, or the mark of a missing field */
    QUERY_RANGE,
    QUERY_GEO,
    QUERY_VECTOR, /* within a radius; also describes the KNN clause */
    QUERY_KEYS,
};

struct query_vector {
    struct vector_query *probe;
    double radius;
    size_t count;
    uint32_t effort;
    double epsilon;
    bool is_exact;      /* HYBRID_POLICY ADHOC_BF */
    struct slice yield; /* the name of the distance in results, if it has one */
};

/* It owns its text. */
struct query_node {
    enum query_kind kind;
    ARRAY_OF(struct query_node *) children;
    const struct field *field; /* NULL for words */
    double weight;
    union {
        struct { /* AND */
            int64_t slop;
            bool in_order;
        };
        struct { /* TERM */
            uint32_t vocabulary;
            struct pattern pattern;
            struct slice stem; /* no pointer unless other forms of the word match too */
            text_mask fields;
            struct doc_set terms; /* the ids of those that match, as far as search/candidates.h has found them */
        };
        struct { /* RANGE; both ends are included */
            uint64_t min;
            uint64_t max;
        };
        struct geo_area area;
        struct query_vector vector;
        slice_list keys; /* sorted */
    };
};

typedef ARRAY_OF(struct query_node *) query_node_list;

struct query {
    struct query_node *root;
    struct query_node *nearest; /* the KNN clause, or NULL */
    query_node_list nodes;      /* all of them */
    size_t vector_count;
    bool has_words;
};

struct query_options {
    int dialect;
    int language;
    bool is_verbatim;
    bool keeps_stop_words;
    text_mask fields;
    int64_t slop;
    bool in_order;
    struct arg_reader parameters; /* names and values in turn, sorted by name */
    size_t parameter_bytes;       /* that have been handed out */
};

/* Fills a query of all zeros, which needs query_free() even after a failure. */
bool query_parse(struct query *query, struct slice text, struct index *index, struct query_options *options,
                 struct buf *error);
void query_free(struct query *query, struct index *index);
bool query_find_parameter(struct query_options *options, struct slice name, struct slice *value, struct buf *error);

/* A node that belongs to the query and is not yet in its tree. */
struct query_node *query_new_node(struct query *query, enum query_kind kind, const struct field *field);
/* Each narrows the query. The texts are those of FILTER, GEOFILTER and INKEYS. */
bool query_require_range(struct query *query, const struct field *field, const struct slice bounds[2],
                         struct buf *error);
bool query_require_circle(struct query *query, const struct field *field, const struct slice words[4],
                          struct buf *error);
void query_require_keys(struct query *query, const struct slice *keys, size_t count);

/* For the parser. A bound is a number, with "(" before it to exclude it. */
bool query_set_bound(struct query_node *node, bool is_upper, struct slice text, bool is_excluded, struct buf *error);
/* Longitude, latitude, radius and unit. */
bool query_set_circle(struct query_node *node, const struct slice words[4], struct buf *error);

/* As FT.EXPLAIN shows it. */
void query_explain(const struct query *query, const struct schema *schema, struct buf *out);
/* For qsort() and bsearch() on slices. */
int compare_slices(const void *a, const void *b);
