/* An option's row together with the place of its value. The registry owns settings. */
#pragma once

#include "spec/option.h"

struct setting {
    const struct option_spec *spec;
    void *values; /* NULL for a fallback, whose only value is `text` */
    void *owner;
    char *text;         /* the value of a text option */
    char *default_text; /* as setting_format() wrote it before the config was read, or NULL until then */
    char *restart_text; /* the value that the config, as last read or rewritten, gives at start-up */
    bool is_given;      /* start-up had a line or an argument for it */
    bool is_included;   /* an included file has a line for it */
    bool is_argument;   /* it was on the command line or standard input, which override the config file */
    /* Of a directive: the rest of each line that CONFIG REWRITE cannot change. */
    struct buf included_lines;
    struct buf argument_lines;
};

/* Parses and stores. On failure the value is unchanged and the cause is appended to `error`. */
bool setting_store(struct setting *setting, struct slice text, struct buf *error);
/* Appends the value in a form that setting_store() reads back. */
void setting_format(const struct setting *setting, struct buf *out);
/* Appends it as CONFIG GET shows it. */
void setting_show(const struct setting *setting, struct buf *out);
/* Takes the present value as the one that a restart gives. */
void setting_note_restart_value(struct setting *setting);
void setting_free_texts(struct setting *setting);
/* Takes the present value as the default. */
void setting_note_default(struct setting *setting);
bool setting_is_default(const struct setting *setting);
/* Would storing this text change nothing? For a custom option, the text must be exactly what `format` writes. */
bool setting_has_value(const struct setting *setting, struct slice text);
