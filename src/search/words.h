/* Text as an index sees it: words in lower case, and their stems. Bytes that are not UTF-8 stand for themselves. */
#pragma once

#include "base/buf.h"

/* Takes one character off the text, which must not be empty. A stray byte gives a number above all code points. */
int32_t words_take_character(struct slice *text);
void words_append_lower(struct buf *out, struct slice text);
void words_append_upper(struct buf *out, struct slice text);
/* Without the bytes of `blanks` at either end. */
struct slice words_trim(struct slice text, struct slice blanks);
#define WHITE_SPACE SLICE(" \t\r\n\v\f")
/* Takes what is before the first of the `separators` off `rest`. After the last part `rest->ptr` is NULL. */
struct slice words_take_part(struct slice *rest, struct slice separators);

/* ASCII punctuation, spaces and control characters end a word, except for "_" and for what follows a backslash. */
static inline bool is_word_byte(char byte)
{
    char lower = ascii_lower(byte);
    return (lower >= 'a' && lower <= 'z') || (byte >= '0' && byte <= '9') || byte == '_' || byte == '\\' ||
           (unsigned char)byte >= 0x80;
}

/* Takes the next word off `rest` and puts it in `word`, in lower case and without its escapes. False at the end. */
bool words_next(struct slice *rest, struct buf *word);

/* Languages are numbered as in snapshots. */
enum {
    LANGUAGE_ENGLISH = 0,
    LANGUAGE_COUNT = 29,
};
/* -1 if there is no stemmer of that name. */
int language_find(struct slice name);
/* NULL if there is no stemmer of that number. */
const char *language_name(uint64_t language);

/* Makes each language's stemmer when it is first needed. All zeros is a valid one. */
struct stemmers {
    struct sb_stemmer *of[LANGUAGE_COUNT];
};
void stemmers_free(struct stemmers *stemmers);
/* The stem lasts until the next call. A word that has none is its own. */
struct slice stemmers_stem(struct stemmers *stemmers, int language, struct slice word);
