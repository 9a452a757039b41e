/* The definition of an index: which keys it covers, and its fields. Fields are only ever added, and never move. */
#pragma once

#include "search/arguments.h"
#include "search/expr.h"
#include "search/source.h"
#include "vector/index.h"

enum {
    SCHEMA_MAX_FIELDS = 1024,
    SCHEMA_MAX_TEXT_FIELDS = 128,
    SCHEMA_MAX_PREFIXES = 1024,
    SCHEMA_MAX_STOP_WORDS = 1024,
    VECTOR_MAX_LINKS = 512,
    VECTOR_MAX_EFFORT = 4096,
};

/* A bit for each TEXT field. */
typedef unsigned __int128 text_mask;
#define ALL_TEXT_FIELDS (~(text_mask)0)

/* Snapshots store the numbers of the next three enums. */
enum field_type {
    FIELD_TEXT = 1 << 0,
    FIELD_NUMERIC = 1 << 1,
    FIELD_GEO = 1 << 2,
    FIELD_TAG = 1 << 3,
    FIELD_VECTOR = 1 << 4,
};

enum field_option {
    FIELD_SORTABLE = 0x1,
    FIELD_NOSTEM = 0x2,
    FIELD_NOINDEX = 0x4,
    FIELD_UNF = 0x20,
    FIELD_SUFFIX_TRIE = 0x40,
    FIELD_INDEX_EMPTY = 0x100,
    FIELD_INDEX_MISSING = 0x200,
    FIELD_CASE_SENSITIVE = 0x10000, /* stored apart from the others */
};

enum schema_flag {
    SCHEMA_OFFSETS = 0x1,
    SCHEMA_FIELD_BITS = 0x2,
    SCHEMA_OWN_STOP_WORDS = 0x8,
    SCHEMA_FREQUENCIES = 0x10,
    SCHEMA_HIGHLIGHTS = 0x40,
    SCHEMA_MANY_TEXT_FIELDS = 0x80,
    SCHEMA_SKIP_SCAN = 0x1000,
    SCHEMA_DEFAULT_FLAGS = SCHEMA_OFFSETS | SCHEMA_FIELD_BITS | SCHEMA_FREQUENCIES | SCHEMA_HIGHLIGHTS,
};

struct field {
    struct slice name;
    struct locator locator;
    enum field_type type;
    unsigned options;
    uint32_t number;      /* among all fields */
    uint32_t text_number; /* among the TEXT fields */
    double weight;
    char separator; /* of tags; 0 for none */
    struct vector_config vector;
    uint32_t search_effort;
    double epsilon;
};

typedef ARRAY_OF(struct slice) slice_list;

/* It owns all its text. */
struct schema {
    struct slice name;
    enum key_type key_type;
    unsigned flags;
    bool indexes_all;
    slice_list prefixes;
    struct slice filter_text; /* no pointer if there is no filter */
    struct expr *filter;
    ARRAY_OF(struct locator) filter_inputs; /* the row that the filter is evaluated on */
    int language;
    struct locator language_field; /* both optional */
    struct locator score_field;
    double score;
    slice_list stop_words; /* sorted */
    ARRAY_OF(struct field *) fields;
    ARRAY_OF(struct field *) text_fields;
    slice_list aliases;
};

typedef ARRAY_OF(struct schema *) schema_list;

/* A copy with a terminator, for slice_free(). */
static inline struct slice slice_clone(struct slice text)
{
    return (struct slice){ mem_text(text), text.len };
}

static inline void slice_free(struct slice text)
{
    mem_free((void *)text.ptr);
}

void slice_list_free(slice_list *list);

/* Building one. Each function that returns false has written the error. */
struct schema *schema_new(struct slice name);
void schema_free(struct schema *schema);
/* With the defaults of its type. NULL if the name is taken, the path is malformed or there are too many. */
struct field *schema_add_field(struct schema *schema, struct slice name, struct slice path, enum field_type type,
                               struct buf *error);
void schema_keep_fields(struct schema *schema, size_t count);
void schema_add_stop_word(struct schema *schema, struct slice word);
/* After the fields, whose names the filter may use. Also fills in the default prefix and stop words. */
bool schema_finish(struct schema *schema, struct buf *error);

/* The arguments of FT.CREATE after the name, and the fields that end those of FT.ALTER. A failure adds no field. */
struct schema *schema_parse(struct slice name, struct arg_reader *arguments);
bool schema_parse_fields(struct schema *schema, struct arg_reader *arguments);
/* Appends copies of the arguments that schema_parse() would need to make it again. */
void schema_spell(const struct schema *schema, slice_list *out);

const struct field *schema_find_field(const struct schema *schema, struct slice name);
/* Where a name is read from: a field's place, or else the name taken as a place. For locator_free(). */
bool schema_locate(const struct schema *schema, struct slice name, struct locator *locator, struct buf *error);
bool schema_covers(const struct schema *schema, struct slice key);
bool schema_is_stop_word(const struct schema *schema, struct slice word);

/* The keywords of commands, which FT.INFO shows too. */
struct keyword_bit {
    const char *keyword; /* NULL ends a table */
    unsigned bits;
    unsigned types; /* for an option: the types of field that take it */
};
extern const struct keyword_bit field_type_keywords[];
extern const struct keyword_bit field_option_keywords[];
/* Each of these clears its bits. */
extern const struct keyword_bit schema_flag_keywords[];
extern const char *const key_type_names[KEY_TYPE_COUNT];
extern const char *const vector_type_names[VECTOR_UINT8 + 1];
extern const char *const vector_metric_names[VECTOR_COSINE + 1];
const char *field_type_name(enum field_type type);

#define VECTOR_DEFAULT_EPSILON 0.01
