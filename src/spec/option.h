/*
 * The row that declares an option. The config file, the command line, CONFIG and conf/ferry.conf all read it.
 *
 *     #define AOF_OPTIONS(X) \
 *         X(flag, enabled, "appendonly", .initial = "no", .apply = aof_switch, .doc = "Log every write to disk.")
 *     struct aof_options { AOF_OPTIONS(OPTION_FIELD) };
 *     #define AOF_OPTION(...) OPTION_ROW(struct aof_options, __VA_ARGS__)
 *     static const struct option_spec aof_option_table[] = { AOF_OPTIONS(AOF_OPTION) };
 */
#pragma once

#include "base/buf.h"

enum option_kind {
    OPTION_flag,
    OPTION_number,
    OPTION_bytes,
    OPTION_choice,
    OPTION_text,
    OPTION_custom
};
typedef bool option_type_flag;
typedef int64_t option_type_number;
typedef int64_t option_type_bytes;
typedef int option_type_choice;     /* an index into `choices` */
typedef char *option_type_text;     /* never NULL; the registry owns it */
typedef int64_t option_type_custom; /* for `parse` and `format` to use or ignore */

enum option_flag {
    OPTION_AT_START = 1 << 0,   /* CONFIG SET refuses it */
    OPTION_PROTECTED = 1 << 1,  /* names a file: CONFIG SET needs enable-protected-configs */
    OPTION_SECRET = 1 << 2,     /* its value appears in no log */
    OPTION_MANY_WORDS = 1 << 3, /* a config line may have several words; `parse` gets them joined by spaces */
    OPTION_ADDS_UP = 1 << 4,    /* repeated lines of a config file are joined too */
    OPTION_DIRECTIVE = 1 << 5,  /* only for start-up, unknown to CONFIG GET; `parse` gets each line's raw rest */
    OPTION_NO_EFFECT = 1 << 6,  /* kept and shown, for the sake of files written for Redis; `doc` says why */
    OPTION_MISSING = 1 << 7,    /* a feature that Ferry lacks: only the initial value is accepted */
    OPTION_LOSSY = 1 << 8,      /* `apply` cannot fail and cannot be undone, so it runs after all the others */
};

struct setting;

struct option_spec {
    const char *name;
    const char *alias;
    enum option_kind kind;
    size_t offset;
    const char *initial; /* goes through the parser like any other value */
    int64_t min;
    int64_t max;                /* 0 means INT64_MAX */
    const char *const *choices; /* ends with NULL */
    unsigned flags;
    /* Each of these returns false after writing the cause to `error`. For a custom option, parse also stores. */
    bool (*parse)(void *owner, struct slice text, struct buf *error);
    /* A directive may have one too, for CONFIG REWRITE: it writes the rest of each of its lines, and a newline. */
    void (*format)(void *owner, struct buf *out);
    /* Optional: what CONFIG GET answers, where that is not the form that `format` writes. */
    void (*show)(void *owner, struct buf *out);
    /* Optional, before CONFIG REWRITE formats it. False if no text in the main file can restore the present value. */
    bool (*prepare_rewrite)(void *owner, const struct setting *setting, struct buf *error);
    /* After CONFIG SET has stored all its values; not at start-up. After a failure it runs again on the old values. */
    bool (*apply)(void *owner, struct buf *error);
    const char *doc;
};

#define OPTION_FIELD(kind, field, ...) option_type_##kind field;
#define OPTION_ROW(type, option_kind, field, ...) \
    { .kind = OPTION_##option_kind, .offset = offsetof(type, field), .name = __VA_ARGS__ },
#define OPTION_CHOICES(...) ((const char *const[]){ __VA_ARGS__, NULL })
