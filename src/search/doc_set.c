#include "search/doc_set.h"

#include "base/array.h"

enum {
    CHUNK_BITS = 16,
    CHUNK_IDS = 1 << CHUNK_BITS,
    WORD_BITS = 64,
    BITMAP_WORDS = CHUNK_IDS / WORD_BITS,
    BITMAP_BYTES = CHUNK_IDS / 8,
    ARRAY_MAX = BITMAP_BYTES / sizeof(uint16_t),
    FLAT_MAX = 128,
    /* Adding so many ids one by one takes as long as a pass over a bitmap. */
    IDS_PER_BITMAP_PASS = 16,
    /* Sets up to this size are combined id by id, and larger ones a chunk at a time. */
    SMALL_SET = 256,
};

/* Never empty. */
struct doc_chunk {
    uint16_t high;
    uint16_t capacity; /* of `lows`; 0 for a bitmap */
    uint32_t count;
    union {
        uint16_t *lows;
        uint64_t *words;
    };
};

enum combination {
    UNITE,
    INTERSECT,
    SUBTRACT
};

static bool has_flat_block(const struct doc_set *set)
{
    return set->chunk_count == 0 && set->count > ARRAY_LEN(set->few);
}

static const uint32_t *flat_ids(const struct doc_set *set)
{
    return has_flat_block(set) ? set->flat : set->few;
}

/* The index of the first of a small set that is not below `id`. */
static size_t find_flat(const struct doc_set *set, uint32_t id)
{
    const uint32_t *first = flat_ids(set);
    if (set->count == 0 || first[set->count - 1] < id)
        return set->count;
    for (size_t left = set->count; left > 1; left -= left / 2)
        first += first[left / 2 - 1] < id ? left / 2 : 0;
    return (size_t)(first - flat_ids(set));
}

static size_t flat_bytes(size_t count)
{
    return sizeof(uint32_t) << (32 - __builtin_clz((uint32_t)count - 1));
}

/* Sets the count of a small set to one more or one less. Returns where the ids are then. */
static uint32_t *resize_flat(struct doc_set *set, uint32_t count)
{
    const struct doc_set before = *set;
    set->count = count;
    if (has_flat_block(set) && !has_flat_block(&before)) {
        set->flat = memcpy(mem_alloc(flat_bytes(count)), before.few, sizeof before.few);
    } else if (!has_flat_block(set) && has_flat_block(&before)) {
        memcpy(set->few, before.flat, sizeof set->few);
        mem_free(before.flat);
    } else if (has_flat_block(set) && flat_bytes(count) != flat_bytes(before.count)) {
        set->flat = mem_realloc(set->flat, flat_bytes(count));
    }
    return (uint32_t *)flat_ids(set);
}

static uint64_t bit_of(uint32_t low)
{
    return UINT64_C(1) << low % WORD_BITS;
}

/* The index of the first of the array that is not below `low`. */
static size_t find_low(const struct doc_chunk *chunk, uint32_t low)
{
    const uint16_t *first = chunk->lows;
    if (first[chunk->count - 1] < low)
        return chunk->count;
    for (size_t left = chunk->count; left > 1; left -= left / 2)
        first += first[left / 2 - 1] < low ? left / 2 : 0;
    return (size_t)(first - chunk->lows);
}

static size_t find_chunk(const struct doc_set *set, uint32_t high)
{
    size_t first = 0;
    for (size_t end = set->chunk_count; first < end;) {
        size_t middle = (first + end) / 2;
        if (set->chunks[middle].high < high)
            first = middle + 1;
        else
            end = middle;
    }
    return first;
}

static struct doc_chunk *chunk_of(const struct doc_set *set, uint32_t high)
{
    size_t at = find_chunk(set, high);
    return at < set->chunk_count && set->chunks[at].high == high ? &set->chunks[at] : NULL;
}

/* The least of the chunk that is not below `low`, or CHUNK_IDS. */
static uint32_t chunk_next(const struct doc_chunk *chunk, uint32_t low)
{
    if (chunk->capacity) {
        size_t at = find_low(chunk, low);
        return at < chunk->count ? chunk->lows[at] : CHUNK_IDS;
    }
    uint32_t at = low / WORD_BITS;
    uint64_t word = chunk->words[at] & ~(bit_of(low) - 1);
    while (word == 0 && ++at < BITMAP_WORDS)
        word = chunk->words[at];
    return word ? at * WORD_BITS + (uint32_t)__builtin_ctzll(word) : CHUNK_IDS;
}

/* NULL gives an empty bitmap. */
static void chunk_to_words(const struct doc_chunk *chunk, uint64_t *words)
{
    if (chunk && !chunk->capacity) {
        memcpy(words, chunk->words, BITMAP_BYTES);
        return;
    }
    memset(words, 0, BITMAP_BYTES);
    for (size_t i = 0; chunk && i < chunk->count; i++)
        words[chunk->lows[i] / WORD_BITS] |= bit_of(chunk->lows[i]);
}

/* Takes the form that suits `count`, the number of bits set. */
static struct doc_chunk chunk_from_words(uint32_t high, const uint64_t *words, uint32_t count)
{
    struct doc_chunk chunk = { .high = (uint16_t)high, .count = count };
    if (count > ARRAY_MAX) {
        chunk.words = memcpy(mem_alloc(BITMAP_BYTES), words, BITMAP_BYTES);
        return chunk;
    }
    chunk.capacity = (uint16_t)count;
    uint16_t *out = chunk.lows = mem_alloc(count * sizeof *out);
    for (uint32_t at = 0; at < BITMAP_WORDS; at++) {
        for (uint64_t word = words[at]; word; word &= word - 1)
            *out++ = (uint16_t)(at * WORD_BITS + (uint32_t)__builtin_ctzll(word));
    }
    return chunk;
}

static void resize_array(struct doc_chunk *chunk, size_t capacity)
{
    size_t bytes = LESSER(mem_good_size(capacity * sizeof(uint16_t)), (size_t)BITMAP_BYTES);
    chunk->lows = mem_realloc(chunk->lows, bytes);
    chunk->capacity = (uint16_t)(bytes / sizeof(uint16_t));
}

static void add_to_chunk(struct doc_chunk *chunk, uint32_t low)
{
    if (chunk->capacity && chunk->count == ARRAY_MAX) {
        uint64_t *words = mem_alloc(BITMAP_BYTES);
        chunk_to_words(chunk, words);
        mem_free(chunk->lows);
        chunk->words = words;
        chunk->capacity = 0;
    }
    if (chunk->capacity) {
        if (chunk->count == chunk->capacity)
            resize_array(chunk, chunk->count + chunk->count / 4 + 1);
        size_t at = find_low(chunk, low);
        array_open_gap(chunk->lows, chunk->count, at, sizeof(uint16_t));
        chunk->lows[at] = (uint16_t)low;
    } else {
        chunk->words[low / WORD_BITS] |= bit_of(low);
    }
    chunk->count++;
}

/* The id is absent. The caller counts it. */
static void add_to_chunks(struct doc_set *set, uint32_t id)
{
    struct doc_chunk *chunk = chunk_of(set, id >> CHUNK_BITS);
    if (chunk) {
        add_to_chunk(chunk, id % CHUNK_IDS);
        return;
    }
    size_t at = find_chunk(set, id >> CHUNK_BITS);
    set->chunks = mem_realloc(set->chunk_count ? set->chunks : NULL, (set->chunk_count + 1) * sizeof *chunk);
    array_open_gap(set->chunks, set->chunk_count++, at, sizeof *chunk);
    chunk = &set->chunks[at];
    *chunk = (struct doc_chunk){ .high = (uint16_t)(id >> CHUNK_BITS), .count = 1 };
    resize_array(chunk, 1);
    chunk->lows[0] = (uint16_t)id;
}

static void move_to_chunks(struct doc_set *set)
{
    const struct doc_set before = *set;
    for (size_t i = 0; before.chunk_count == 0 && i < before.count; i++)
        add_to_chunks(set, flat_ids(&before)[i]);
    if (has_flat_block(&before))
        mem_free(before.flat);
}

void doc_set_clear(struct doc_set *set)
{
    for (size_t i = 0; i < set->chunk_count; i++)
        mem_free(set->chunks[i].lows);
    if (set->chunk_count || has_flat_block(set))
        mem_free(set->chunks);
    *set = (struct doc_set){ 0 };
}

size_t doc_set_memory(const struct doc_set *set)
{
    size_t bytes = has_flat_block(set) ? flat_bytes(set->count) : set->chunk_count * sizeof(struct doc_chunk);
    for (size_t i = 0; i < set->chunk_count; i++)
        bytes += set->chunks[i].capacity ? set->chunks[i].capacity * sizeof(uint16_t) : BITMAP_BYTES;
    return bytes;
}

bool doc_set_has(const struct doc_set *set, uint32_t id)
{
    if (set->chunk_count == 0)
        return id != NO_DOC && doc_set_next(set, id) == id;
    const struct doc_chunk *chunk = chunk_of(set, id >> CHUNK_BITS);
    uint32_t low = id % CHUNK_IDS;
    if (!chunk)
        return false;
    return chunk->capacity ? chunk_next(chunk, low) == low : (chunk->words[low / WORD_BITS] & bit_of(low)) != 0;
}

bool doc_set_add(struct doc_set *set, uint32_t id)
{
    if (doc_set_has(set, id))
        return false;
    if (set->chunk_count > 0 || set->count == FLAT_MAX) {
        move_to_chunks(set);
        add_to_chunks(set, id);
        set->count++;
        return true;
    }
    size_t at = find_flat(set, id);
    uint32_t *ids = resize_flat(set, set->count + 1);
    array_open_gap(ids, set->count - 1, at, sizeof id);
    ids[at] = id;
    return true;
}

/* Forms change only at half the size at which they changed the other way, so that one id cannot flip them each time. */
static void remove_from_chunk(struct doc_chunk *chunk, uint32_t low)
{
    if (chunk->capacity) {
        array_close_gap(chunk->lows, chunk->count, find_low(chunk, low), sizeof(uint16_t));
        if (--chunk->count < chunk->capacity / 4U)
            resize_array(chunk, chunk->capacity / 2U);
        return;
    }
    uint64_t *words = chunk->words;
    words[low / WORD_BITS] &= ~bit_of(low);
    if (--chunk->count < ARRAY_MAX / 2) {
        *chunk = chunk_from_words(chunk->high, words, chunk->count);
        mem_free(words);
    }
}

bool doc_set_remove(struct doc_set *set, uint32_t id)
{
    if (!doc_set_has(set, id))
        return false;
    if (set->count == 1) {
        doc_set_clear(set);
        return true;
    }
    struct doc_chunk *chunk = chunk_of(set, id >> CHUNK_BITS);
    if (!chunk) {
        array_close_gap((uint32_t *)flat_ids(set), set->count, find_flat(set, id), sizeof id);
        resize_flat(set, set->count - 1);
        return true;
    }
    set->count--;
    if (chunk->count > 1) {
        remove_from_chunk(chunk, id % CHUNK_IDS);
    } else {
        mem_free(chunk->lows);
        array_close_gap(set->chunks, set->chunk_count--, (size_t)(chunk - set->chunks), sizeof *chunk);
    }
    return true;
}

uint32_t doc_set_next(const struct doc_set *set, uint32_t from)
{
    if (set->chunk_count == 0) {
        size_t at = find_flat(set, from);
        return at < set->count ? flat_ids(set)[at] : NO_DOC;
    }
    for (size_t at = find_chunk(set, from >> CHUNK_BITS); at < set->chunk_count; at++) {
        const struct doc_chunk *chunk = &set->chunks[at];
        uint32_t low = chunk_next(chunk, chunk->high == from >> CHUNK_BITS ? from % CHUNK_IDS : 0);
        if (low < CHUNK_IDS)
            return (uint32_t)chunk->high << CHUNK_BITS | low;
    }
    return NO_DOC;
}

/* Either chunk may be NULL. Returns how many bits are set. */
static uint32_t combine_chunks(const struct doc_chunk *a, const struct doc_chunk *b, enum combination how,
                               uint64_t *words)
{
    uint64_t others[BITMAP_WORDS];
    chunk_to_words(a, words);
    chunk_to_words(b, others);
    uint32_t count = 0;
    for (size_t i = 0; i < BITMAP_WORDS; i++) {
        words[i] = how == UNITE ? words[i] | others[i] : words[i] & (how == INTERSECT ? others[i] : ~others[i]);
        count += words[i] ? (uint32_t)__builtin_popcountll(words[i]) : 0;
    }
    return count;
}

/* `other` is not small, so it is in chunks. */
static void combine(struct doc_set *set, const struct doc_set *other, enum combination how)
{
    move_to_chunks(set);
    uint32_t last = other->chunks[other->chunk_count - 1].high;
    if (set->chunk_count > 0)
        last = GREATER(last, set->chunks[set->chunk_count - 1].high);
    struct doc_set result = { .chunks = mem_alloc((set->chunk_count + other->chunk_count) * sizeof *result.chunks) };
    for (uint32_t high = 0; high <= last; high++) {
        uint64_t words[BITMAP_WORDS];
        const struct doc_chunk *a = chunk_of(set, high);
        const struct doc_chunk *b = chunk_of(other, high);
        uint32_t count = a || b ? combine_chunks(a, b, how, words) : 0;
        if (count > 0)
            result.chunks[result.chunk_count++] = chunk_from_words(high, words, count);
        result.count += count;
    }
    doc_set_clear(set);
    if (result.count > 0)
        *set = result;
    else
        mem_free(result.chunks);
}

/* Is it quicker to take the ids of `part` one by one than to combine all the chunks of `whole`? */
static bool is_small_beside(const struct doc_set *part, const struct doc_set *whole)
{
    return part->count <= (size_t)SMALL_SET * GREATER(whole->chunk_count, 1);
}

void doc_set_unite(struct doc_set *set, const struct doc_set *other)
{
    if (!is_small_beside(other, set)) {
        combine(set, other, UNITE);
        return;
    }
    DOC_SET_EACH(id, other)
        doc_set_add(set, id);
}

static struct doc_set from_bitmaps(const uint64_t *words, const uint32_t *counts, size_t chunk_count)
{
    struct doc_set set = { .chunks = mem_alloc(chunk_count * sizeof *set.chunks) };
    for (uint32_t high = 0; high < chunk_count; high++) {
        if (counts[high] > 0)
            set.chunks[set.chunk_count++] = chunk_from_words(high, words + high * BITMAP_WORDS, counts[high]);
        set.count += counts[high];
    }
    return set;
}

/* Many ids are sorted by way of one long bitmap. */
void doc_set_add_all(struct doc_set *set, const uint32_t *ids, size_t count)
{
    size_t chunk_count = 1;
    for (size_t i = 0; i < count; i++)
        chunk_count = GREATER(chunk_count, (ids[i] >> CHUNK_BITS) + 1);
    if (count <= FLAT_MAX + chunk_count * IDS_PER_BITMAP_PASS) {
        for (size_t i = 0; i < count; i++)
            doc_set_add(set, ids[i]);
        return;
    }
    uint64_t *words = mem_zalloc(chunk_count * BITMAP_BYTES);
    uint32_t *counts = mem_zalloc(chunk_count * sizeof *counts);
    for (size_t i = 0; i < count; i++) {
        counts[ids[i] >> CHUNK_BITS] += !(words[ids[i] / WORD_BITS] & bit_of(ids[i]));
        words[ids[i] / WORD_BITS] |= bit_of(ids[i]);
    }
    struct doc_set added = from_bitmaps(words, counts, chunk_count);
    doc_set_unite(&added, set);
    doc_set_clear(set);
    *set = added;
    mem_free(words);
    mem_free(counts);
}

/* Replaces `set` by those of `small` that are, or are not, in `large`. */
static void pick(struct doc_set *set, const struct doc_set *small, const struct doc_set *large, bool wanted)
{
    struct doc_set result = { 0 };
    DOC_SET_EACH(id, small) {
        if (doc_set_has(large, id) == wanted)
            doc_set_add(&result, id);
    }
    doc_set_clear(set);
    *set = result;
}

void doc_set_intersect(struct doc_set *set, const struct doc_set *other)
{
    const struct doc_set *small = set->count < other->count ? set : other;
    const struct doc_set *large = small == set ? other : set;
    if (is_small_beside(small, large))
        pick(set, small, large, true);
    else
        combine(set, other, INTERSECT);
}

void doc_set_subtract(struct doc_set *set, const struct doc_set *other)
{
    if (is_small_beside(other, set)) {
        DOC_SET_EACH(id, other)
            doc_set_remove(set, id);
    } else if (is_small_beside(set, other)) {
        pick(set, set, other, false);
    } else {
        combine(set, other, SUBTRACT);
    }
}
