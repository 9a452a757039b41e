/*
 * What the two halves of the query parser share: query_parse.c reads operators and words, and query_clauses.c what
 * stands in brackets and braces. After the first error every function gives up soon, and its result means nothing.
 */
#pragma once

#include "search/query.h"

struct query_parser {
    struct query *query;
    struct index *index;
    struct query_options *options;
    struct buf *error;
    const char *start;
    struct slice rest;
    struct slice last_word; /* for errors */
    struct buf text;        /* the latest word, without its escapes */
    unsigned depth;
};

static inline bool parser_failed(const struct query_parser *parser)
{
    return parser->error->len > 0;
}

/* Reports a syntax error here, and returns NULL. */
struct query_node *parser_fail(struct query_parser *parser);
/* Each first passes over white space. The next byte is 0 at the end. */
char parser_peek(struct query_parser *parser);
bool parser_accept(struct query_parser *parser, const char *sign);
bool parser_expect(struct query_parser *parser, const char *sign);
/* Takes the word that starts here, which may be empty. It lasts until the next one. */
struct slice parser_word(struct query_parser *parser);
/* Takes "$name" if it is next, and gives its value. */
bool parser_accept_parameter(struct query_parser *parser, struct slice *value);
/* Takes what is between the quote that is next and its partner, escapes included. */
struct slice parser_quoted(struct query_parser *parser);
/* Takes a name after its "@". NULL for an unknown one, which is an error from dialect 2 on. */
const struct field *parser_field(struct query_parser *parser);
struct query_node *parser_node(struct query_parser *parser, enum query_kind kind, const struct field *field);
struct query_node *parser_wrap(struct query_parser *parser, enum query_kind kind, struct query_node *child);
/* Copies the text, in lower case unless `field` is a tag field that minds the case. */
struct query_node *parser_term(struct query_parser *parser, const struct field *field, struct pattern pattern);
/* Is the field there, of that type and indexed? If not, it is an error from dialect 2 on. */
bool parser_check_type(struct query_parser *parser, const struct field *field, enum field_type type);

/* Each starts after its opening sign. `field` may be NULL, and then nothing matches. */
struct query_node *parse_tags(struct query_parser *parser, const struct field *field);
struct query_node *parse_brackets(struct query_parser *parser, const struct field *field);
/* After the name in "@price >= 5". */
struct query_node *parse_comparison(struct query_parser *parser, const struct field *field);
struct query_node *parse_nearest(struct query_parser *parser);
/* After "=>{". `node` may be NULL. */
void parse_attributes(struct query_parser *parser, struct query_node *node);
