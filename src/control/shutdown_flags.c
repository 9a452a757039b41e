#include "control/shutdown_flags.h"

#include "base/text.h"

static const char *const flag_names[] = { "save", "nosave", "now", "force", "safe", "failover" };

unsigned shutdown_flag_named(struct slice word)
{
    for (size_t bit = 0; bit < ARRAY_LEN(flag_names); bit++) {
        if (slice_is(word, flag_names[bit]))
            return 1U << bit;
    }
    return 0;
}

bool shutdown_flags_conflict(unsigned flags)
{
    return (flags & SHUTDOWN_SAVE) && (flags & SHUTDOWN_NOSAVE);
}

bool shutdown_flags_parse(struct slice text, int64_t *stored, struct buf *error)
{
    struct words words = { 0 };
    bool known = words_split(text, &words) && words.count > 0;
    unsigned flags = 0;
    for (size_t i = 0; known && i < words.count; i++) {
        flags |= shutdown_flag_named(words.items[i]);
        known = shutdown_flag_named(words.items[i]) || slice_is(words.items[i], "default");
    }
    words_free(&words);
    if (known && !shutdown_flags_conflict(flags)) {
        *stored = flags;
        return true;
    }
    buf_append(error, known ? SLICE("shutdown options SAVE and NOSAVE can't be used simultaneously")
                            : SLICE("argument(s) must be one of the following: default, save, nosave, now, force"));
    return false;
}

void shutdown_flags_format(int64_t flags, struct buf *out)
{
    const char *gap = "";
    for (size_t bit = 0; bit < ARRAY_LEN(flag_names); bit++) {
        if (flags & 1 << bit) {
            buf_printf(out, "%s%s", gap, flag_names[bit]);
            gap = " ";
        }
    }
    if (flags == 0)
        buf_append(out, SLICE("default"));
}
