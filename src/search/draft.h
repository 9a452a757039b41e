/* What a key would put into an index. Reading it is apart from storing it, so that a bad value changes nothing. */
#pragma once

#include "search/index.h"

struct draft {
    float score;
    float length;
    ARRAY_OF(struct occurrence) occurrences; /* in a document's order; each holds its term */
    ARRAY_OF(struct doc_value) values;       /* the key of a vector is its offset in `vectors` */
    struct buf vectors;
    struct buf error;
};

/* Fills a draft of all zeros. False if the index's filter rejects the key, or, with `error` set, if a value is bad. */
bool draft_read(struct draft *draft, struct index *index, const struct source *source);
void draft_free(struct draft *draft, struct index *index);
