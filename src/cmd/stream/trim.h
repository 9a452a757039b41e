/* The trimming options of XADD and XTRIM. */
#pragma once

#include "cmd/stream/effects.h"

/* Start it as all zeros. The indexes are those of arguments, and 0 for one that was not given. */
struct trim_options {
    struct stream_trim trim;
    enum reference_policy policy;
    bool approximate;
    bool has_limit;
    size_t threshold_index;
    size_t policy_index;
};

enum trim_word {
    TRIM_WORD_TAKEN,
    TRIM_WORD_OTHER,
    TRIM_WORD_FAILED, /* the error has been sent */
};

/* Takes the option at `*index`, and leaves that at its last word. */
enum trim_word trim_take_option(struct call *call, struct trim_options *options, size_t *index);
/* After the last option. */
bool trim_check_options(struct call *call, struct trim_options *options, bool required);

/* Does this trim look at each entry's references? If so, trim_apply() propagates what it does. */
static inline bool trim_minds_groups(const struct trim_options *options)
{
    return options->threshold_index && options->policy > REFERENCES_KEEP;
}

/*
 * Trims the stream that the first argument names, and returns the number of entries removed. The caller reports that.
 */
uint64_t trim_apply(struct call *call, struct stream *stream, struct trim_options *options);
/*
 * For any other trim: propagates the running command with its trim made exact. Unless `id_index` is 0, that argument
 * becomes the stream's last ID.
 */
void trim_propagate_command(struct call *call, const struct stream *stream, const struct trim_options *options,
                            size_t id_index);
