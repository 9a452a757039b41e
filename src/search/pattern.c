#include "search/pattern.h"

#include "search/words.h"

/* After a mismatch only the latest star needs to take one more character. */
static bool wildcard_matches(struct slice pattern, struct slice word)
{
    struct slice after_star = { 0 };
    struct slice retry = word;
    while (word.len > 0) {
        if (pattern.len > 0 && pattern.ptr[0] == '*') {
            after_star = pattern = slice_skip(pattern, 1);
            retry = word;
            continue;
        }
        if (pattern.len > 0) {
            bool is_any = pattern.ptr[0] == '?';
            if (pattern.ptr[0] == '\\' && pattern.len > 1)
                pattern = slice_skip(pattern, 1);
            if (words_take_character(&pattern) == words_take_character(&word) || is_any)
                continue;
        }
        if (!after_star.ptr)
            return false;
        words_take_character(&retry);
        pattern = after_star;
        word = retry;
    }
    return words_trim(pattern, SLICE("*")).len == 0;
}

/* Levenshtein's distance, a row for each character of the word. It stops once a whole row is over the limit. */
static bool is_within_edits(struct slice pattern, struct slice word, unsigned edits)
{
    int32_t characters[PATTERN_MAX];
    unsigned row[PATTERN_MAX + 1] = { 0 };
    unsigned count = 0;
    for (; pattern.len > 0; count++) {
        characters[count] = words_take_character(&pattern);
        row[count + 1] = count + 1;
    }
    if (word.len + edits < count)
        return false;
    while (word.len > 0) {
        int32_t character = words_take_character(&word);
        unsigned diagonal = row[0]++;
        unsigned least = row[0];
        for (unsigned i = 1; i <= count; i++) {
            unsigned changed = diagonal + (characters[i - 1] != character);
            diagonal = row[i];
            unsigned shifted = LESSER(row[i], row[i - 1]) + 1;
            row[i] = LESSER(changed, shifted);
            least = LESSER(least, row[i]);
        }
        if (least > edits)
            return false;
    }
    return row[count] <= edits;
}

bool pattern_matches(const struct pattern *pattern, struct slice word)
{
    struct slice text = pattern->text;
    switch (pattern->kind) {
    case PATTERN_EXACT:
        return slice_equal(word, text);
    case PATTERN_PREFIX:
        return slice_equal(slice_head(word, text.len), text);
    case PATTERN_SUFFIX:
        return word.len >= text.len && slice_equal(slice_skip(word, word.len - text.len), text);
    case PATTERN_INFIX:
        return memmem(word.ptr, word.len, text.ptr, text.len) != NULL;
    case PATTERN_WILDCARD:
        return wildcard_matches(text, word);
    default:
        return is_within_edits(text, word, pattern->edits);
    }
}

struct slice pattern_prefix(const struct pattern *pattern)
{
    struct slice text = pattern->text;
    if (pattern->kind == PATTERN_WILDCARD)
        return words_take_part(&text, SLICE("*?\\"));
    return pattern->kind == PATTERN_EXACT || pattern->kind == PATTERN_PREFIX ? text : SLICE("");
}
