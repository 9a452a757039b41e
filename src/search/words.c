#include "search/words.h"

#include <libstemmer.h>
#include <utf8proc.h>

enum {
    STRAY_BYTES = 0x110000,
    UTF8_MAX = 4,
    /* Longer runs are not words of any language. */
    STEMMED_WORD_MAX = 256,
};

int32_t words_take_character(struct slice *text)
{
    utf8proc_int32_t character = (unsigned char)text->ptr[0];
    utf8proc_ssize_t size = 1;
    if (character >= 0x80)
        size = utf8proc_iterate((const utf8proc_uint8_t *)text->ptr, (utf8proc_ssize_t)text->len, &character);
    if (size <= 0) {
        character = STRAY_BYTES + (unsigned char)text->ptr[0];
        size = 1;
    }
    *text = slice_skip(*text, (size_t)size);
    return character;
}

static void append_character(struct buf *out, int32_t character, utf8proc_int32_t (*change)(utf8proc_int32_t))
{
    if (character >= STRAY_BYTES)
        buf_append_byte(out, (char)(character - STRAY_BYTES));
    else if (character < 0x80 && change == utf8proc_tolower)
        buf_append_byte(out, ascii_lower((char)character));
    else
        out->len += (size_t)utf8proc_encode_char(change(character), (utf8proc_uint8_t *)buf_reserve(out, UTF8_MAX));
}

void words_append_lower(struct buf *out, struct slice text)
{
    while (text.len > 0)
        append_character(out, words_take_character(&text), utf8proc_tolower);
}

void words_append_upper(struct buf *out, struct slice text)
{
    while (text.len > 0)
        append_character(out, words_take_character(&text), utf8proc_toupper);
}

struct slice words_trim(struct slice text, struct slice blanks)
{
    while (text.len > 0 && memchr(blanks.ptr, text.ptr[0], blanks.len))
        text = slice_skip(text, 1);
    while (text.len > 0 && memchr(blanks.ptr, text.ptr[text.len - 1], blanks.len))
        text.len--;
    return text;
}

struct slice words_take_part(struct slice *rest, struct slice separators)
{
    struct slice part = { rest->ptr, 0 };
    while (part.len < rest->len && !memchr(separators.ptr, rest->ptr[part.len], separators.len))
        part.len++;
    *rest = part.len < rest->len ? slice_skip(*rest, part.len + 1) : (struct slice){ 0 };
    return part;
}

bool words_next(struct slice *rest, struct buf *word)
{
    word->len = 0;
    while (rest->len > 0 && (word->len == 0 || is_word_byte(rest->ptr[0]))) {
        bool belongs = is_word_byte(rest->ptr[0]);
        if (rest->ptr[0] == '\\' && (*rest = slice_skip(*rest, 1)).len == 0)
            break;
        int32_t character = words_take_character(rest);
        if (belongs)
            append_character(word, character, utf8proc_tolower);
    }
    return word->len > 0;
}

/* The gap is Chinese, which needs a dictionary rather than a stemmer. */
static const char *const language_names[LANGUAGE_COUNT] = {
    "english",    "arabic",  "basque",    "catalan",    NULL,        "danish",  "dutch",      "finnish",
    "french",     "german",  "greek",     "hindi",      "hungarian", "italian", "indonesian", "irish",
    "lithuanian", "nepali",  "norwegian", "portuguese", "romanian",  "russian", "spanish",    "swedish",
    "tamil",      "turkish", "armenian",  "serbian",    "yiddish",
};

int language_find(struct slice name)
{
    for (int i = 0; i < LANGUAGE_COUNT; i++) {
        if (language_names[i] && slice_is(name, language_names[i]))
            return i;
    }
    return -1;
}

const char *language_name(uint64_t language)
{
    return language < LANGUAGE_COUNT ? language_names[language] : NULL;
}

void stemmers_free(struct stemmers *stemmers)
{
    for (size_t i = 0; i < LANGUAGE_COUNT; i++)
        sb_stemmer_delete(stemmers->of[i]);
}

static bool is_utf8(struct slice text)
{
    while (text.len > 0) {
        if (words_take_character(&text) >= STRAY_BYTES)
            return false;
    }
    return true;
}

struct slice stemmers_stem(struct stemmers *stemmers, int language, struct slice word)
{
    if (!stemmers->of[language])
        stemmers->of[language] = sb_stemmer_new(language_names[language], "UTF_8");
    struct sb_stemmer *stemmer = stemmers->of[language];
    if (!stemmer || word.len > STEMMED_WORD_MAX || !is_utf8(word))
        return word;
    const sb_symbol *stem = sb_stemmer_stem(stemmer, (const sb_symbol *)word.ptr, (int)word.len);
    size_t size = stem ? (size_t)sb_stemmer_length(stemmer) : 0;
    return size > 0 ? (struct slice){ (const char *)stem, size } : word;
}
