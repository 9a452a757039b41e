#include "search/judge.h"

#include <math.h>
#include <stdlib.h>

#define BM25_SATURATION 1.2
#define BM25_LENGTH_SHARE 0.75
#define TANH_STRETCH 4

const char *const scorer_names[] = {
    "BM25STD", "BM25", "BM25STD.TANH", "TFIDF", "TFIDF.DOCNORM", "DISMAX", "DOCSCORE",
};

/* The first occurrence from `at` on that is of one of the node's terms and in one of its fields, or the count. */
static size_t next_occurrence(const struct query_node *node, const struct document *document, size_t at)
{
    const struct occurrence *occurrences = document->occurrences;
    while (at < document->occurrence_count) {
        uint32_t wanted = doc_set_next(&node->terms, occurrences[at].term);
        if (wanted == occurrences[at].term && node->fields >> (occurrences[at].place >> POSITION_BITS) & 1)
            break;
        at++;
        for (size_t end = document->occurrence_count; at < end && occurrences[at].term < wanted;) {
            size_t middle = (at + end) / 2;
            if (occurrences[middle].term < wanted)
                at = middle + 1;
            else
                end = middle;
        }
    }
    return at;
}

#define EACH_OCCURRENCE(at, node, document) \
    for (size_t at = next_occurrence(node, document, 0); (at) < (document)->occurrence_count; \
         (at) = next_occurrence(node, document, (at) + 1))

static bool is_word(const struct query_node *node)
{
    return node->kind == QUERY_TERM && node->vocabulary == VOCABULARY_WORDS;
}

/* The places of one operand of a phrase, and how many of them have been passed. */
struct places {
    ARRAY_OF(uint32_t) list;
    size_t at;
};

static void collect_places(const struct query_node *node, const struct document *document, struct places *places)
{
    if (is_word(node)) {
        EACH_OCCURRENCE(at, node, document)
            ARRAY_PUSH(&places->list, document->occurrences[at].place);
    } else if (node->kind == QUERY_AND || node->kind == QUERY_OR) {
        ARRAY_EACH(child, &node->children)
            collect_places(*child, document, places);
    }
}

static int compare_places(const void *a, const void *b)
{
    return (*(const uint32_t *)a > *(const uint32_t *)b) - (*(const uint32_t *)a < *(const uint32_t *)b);
}

static bool fits_in_order(struct places *operands, size_t count, uint64_t span)
{
    ARRAY_EACH(first, &operands[0].list) {
        uint32_t last = *first;
        for (struct places *next = operands + 1; next < operands + count; next++) {
            while (next->at < next->list.count && next->list.items[next->at] <= last)
                next->at++;
            if (next->at == next->list.count)
                return false;
            last = next->list.items[next->at];
        }
        if (last - *first <= span)
            return true;
    }
    return false;
}

/* Only moving on from the earliest place can make the window smaller. */
static bool fits_in_any_order(struct places *operands, size_t count, uint64_t span)
{
    for (;;) {
        struct places *earliest = operands;
        uint32_t last = 0;
        for (struct places *next = operands; next < operands + count; next++) {
            last = GREATER(last, next->list.items[next->at]);
            earliest = next->list.items[next->at] < earliest->list.items[earliest->at] ? next : earliest;
        }
        if (last - earliest->list.items[earliest->at] <= span)
            return true;
        if (++earliest->at == earliest->list.count)
            return false;
    }
}

/* Operands without words, such as tags, have no say. */
static bool words_are_close(const struct query_node *node, const struct document *document)
{
    struct places *operands = mem_zalloc(node->children.count * sizeof *operands);
    size_t count = 0;
    ARRAY_EACH(child, &node->children) {
        struct places *places = &operands[count];
        collect_places(*child, document, places);
        if (places->list.count > 1)
            qsort(places->list.items, places->list.count, sizeof(uint32_t), compare_places);
        count += places->list.count > 0;
    }
    uint64_t span = node->slop == NO_SLOP ? UINT64_MAX : (uint64_t)node->slop + count - 1;
    bool fits = count < 2 || (node->in_order ? fits_in_order : fits_in_any_order)(operands, count, span);
    while (count-- > 0)
        ARRAY_FREE(&operands[count].list);
    mem_free(operands);
    return fits;
}

bool judge_distance(const struct query_node *node, const struct document *document, double *distance)
{
    bool found = false;
    *distance = INFINITY;
    DOCUMENT_EACH_VALUE(value, document, node->field->number) {
        *distance = fmin(*distance, vector_query_distance(node->vector.probe, (uint32_t)value->key));
        found = true;
    }
    return found;
}

static bool has_value_within(const struct query_node *node, const struct document *document)
{
    double distance;
    DOCUMENT_EACH_VALUE(value, document, node->field->number) {
        if (node->kind == QUERY_RANGE ? value->key >= node->min && value->key <= node->max
                                      : geo_area_contains(&node->area, geohash_decode((double)value->key), &distance))
            return true;
    }
    return false;
}

static bool matches(const struct query_node *node, const struct document *document)
{
    double distance;
    struct slice key = document_key(document);
    switch (node->kind) {
    case QUERY_AND:
    case QUERY_OR:
        ARRAY_EACH(child, &node->children) {
            if (matches(*child, document) == (node->kind == QUERY_OR))
                return node->kind == QUERY_OR;
        }
        return node->kind == QUERY_AND &&
               ((node->slop == NO_SLOP && !node->in_order) || words_are_close(node, document));
    case QUERY_NOT:
        return !matches(node->children.items[0], document);
    case QUERY_TERM:
        return next_occurrence(node, document, 0) < document->occurrence_count;
    case QUERY_RANGE:
    case QUERY_GEO:
        return has_value_within(node, document);
    case QUERY_VECTOR:
        return judge_distance(node, document, &distance) && distance <= node->vector.radius;
    case QUERY_KEYS:
        return node->keys.count > 0 && bsearch(&key, node->keys.items, node->keys.count, sizeof key, compare_slices);
    default:
        return true;
    }
}

bool judge_matches(const struct query *query, const struct document *document)
{
    return matches(query->root, document);
}

struct scoring {
    const struct index *index;
    const struct document *document;
    enum scorer scorer;
};

static double weight_of(const struct scoring *scoring, struct occurrence occurrence)
{
    return scoring->index->schema->text_fields.items[occurrence.place >> POSITION_BITS]->weight;
}

static double score_term(const struct scoring *scoring, uint32_t term, double frequency)
{
    const struct index *index = scoring->index;
    double all = index->ids.count;
    double holders = index->terms.by_id.items[term]->docs.count;
    if (scoring->scorer == SCORER_DISMAX || frequency == 0)
        return frequency;
    if (scoring->scorer >= SCORER_TFIDF)
        return frequency * log2(1 + all / holders);
    double relative_length = index->total_length > 0 ? scoring->document->length * all / index->total_length : 1;
    return log(1 + (all - holders + 0.5) / (holders + 0.5)) * frequency * (BM25_SATURATION + 1) /
           (frequency + BM25_SATURATION * (1 - BM25_LENGTH_SHARE + BM25_LENGTH_SHARE * relative_length));
}

static double score_word(const struct scoring *scoring, const struct query_node *node)
{
    const struct document *document = scoring->document;
    double score = 0;
    double frequency = 0;
    uint32_t term = UINT32_MAX;
    EACH_OCCURRENCE(at, node, document) {
        if (term != document->occurrences[at].term && term != UINT32_MAX) {
            score += score_term(scoring, term, frequency);
            frequency = 0;
        }
        term = document->occurrences[at].term;
        frequency += weight_of(scoring, document->occurrences[at]);
    }
    return term == UINT32_MAX ? 0 : score + score_term(scoring, term, frequency);
}

/* The node matches, or is a word. */
static double score_node(const struct scoring *scoring, const struct query_node *node)
{
    if (is_word(node))
        return node->weight * score_word(scoring, node);
    double score = 0;
    for (size_t i = 0; node->kind != QUERY_NOT && i < node->children.count; i++) {
        const struct query_node *child = node->children.items[i];
        bool counts = node->kind == QUERY_AND || is_word(child) || matches(child, scoring->document);
        double part = counts ? score_node(scoring, child) : 0;
        score = scoring->scorer == SCORER_DISMAX && node->kind == QUERY_OR ? fmax(score, part) : score + part;
    }
    return node->weight * score;
}

static double highest_frequency(const struct scoring *scoring)
{
    const struct occurrence *occurrences = scoring->document->occurrences;
    double highest = 1;
    double frequency = 0;
    for (size_t i = 0; i < scoring->document->occurrence_count; i++) {
        if (scoring->index->terms.by_id.items[occurrences[i].term]->vocabulary != VOCABULARY_WORDS)
            continue;
        frequency = i > 0 && occurrences[i].term == occurrences[i - 1].term ? frequency : 0;
        frequency += weight_of(scoring, occurrences[i]);
        highest = fmax(highest, frequency);
    }
    return highest;
}

double judge_score(const struct query *query, const struct index *index, const struct document *document,
                   enum scorer scorer)
{
    if (!query->has_words || scorer == SCORER_DOCSCORE)
        return document->score;
    struct scoring scoring = { index, document, scorer };
    double score = score_node(&scoring, query->root) * (scorer == SCORER_DISMAX ? 1 : document->score);
    if (scorer == SCORER_TFIDF || scorer == SCORER_TFIDF_DOCNORM)
        score /= scorer == SCORER_TFIDF ? highest_frequency(&scoring) : fmax(document->length, 1);
    if (isnan(score)) /* weights can overflow */
        return 0;
    return scorer == SCORER_BM25STD_TANH ? tanh(score / TANH_STRETCH) : score;
}
