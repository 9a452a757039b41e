/* A parsed filter: steps in postfix order over a stack of operands. */
#pragma once

#include "base/array.h"
#include "base/buf.h"
#include "cmd/vset/filter.h"

enum {
    FILTER_MAX_STEPS = 1024,
    FILTER_MAX_DEPTH = 128, /* of an expression, and of attributes */
};

enum operand_kind {
    OPERAND_ABSENT,
    OPERAND_NULL,
    OPERAND_NUMBER,
    OPERAND_STRING,
    OPERAND_LIST,
};

struct operand {
    enum operand_kind kind;
    union {
        double number;
        struct slice text;
        struct {
            size_t first; /* in the filter's `items` */
            size_t count;
        };
    };
};

enum filter_action {
    PUSH_LITERAL,
    PUSH_MEMBER,
    APPLY_NOT,
    /* The others take two operands. */
    APPLY_OR,
    APPLY_AND,
    APPLY_EQUAL,
    APPLY_UNEQUAL,
    APPLY_LESS,
    APPLY_AT_MOST,
    APPLY_GREATER,
    APPLY_AT_LEAST,
    APPLY_IN,
    APPLY_PLUS,
    APPLY_MINUS,
    APPLY_TIMES,
    APPLY_DIVIDE,
    APPLY_REMAINDER,
    APPLY_POWER,
};

struct filter_step {
    enum filter_action action;
    size_t member;
    struct operand literal;
};

struct filter_member {
    struct slice name;
    struct operand value; /* in the attributes that are being tested */
};

struct filter {
    char *text; /* a copy, in which escapes are resolved; names and literals are views of it */
    ARRAY_OF(struct filter_step) steps;
    ARRAY_OF(struct filter_member) members;
    ARRAY_OF(struct operand) items; /* of literal lists, and behind those of the lists in the attributes */
    size_t literal_items;
    struct operand *stack;
    struct buf strings; /* those of the attributes that had escapes */
    struct buf scratch;
};
