#include "base/slot.h"

enum {
    XMODEM_POLYNOMIAL = 0x1021,
    STRIDE = 8
};

/* crc_after[n][byte] is the CRC-16 of that byte followed by n zeros, so that eight bytes are looked up at once. */
static uint16_t crc_after[STRIDE][256];

static uint16_t crc_step(uint16_t crc, uint8_t byte)
{
    return (uint16_t)(crc << 8) ^ crc_after[0][crc >> 8 ^ byte];
}

__attribute__((constructor)) static void fill_tables(void)
{
    for (unsigned byte = 0; byte < 256; byte++) {
        unsigned crc = byte << 8;
        for (int bit = 0; bit < 8; bit++)
            crc = crc << 1 ^ (crc & 0x8000 ? XMODEM_POLYNOMIAL : 0);
        crc_after[0][byte] = (uint16_t)crc;
    }
    for (int zeros = 1; zeros < STRIDE; zeros++) {
        for (unsigned byte = 0; byte < 256; byte++)
            crc_after[zeros][byte] = crc_step(crc_after[zeros - 1][byte], 0);
    }
}

struct slice slot_tag(struct slice key)
{
    const char *open = key.len > 0 ? memchr(key.ptr, '{', key.len) : NULL;
    if (LIKELY(!open))
        return key;
    struct slice rest = slice_skip(key, (size_t)(open - key.ptr) + 1);
    const char *close = memchr(rest.ptr, '}', rest.len);
    return close && close > rest.ptr ? slice_head(rest, (size_t)(close - rest.ptr)) : key;
}

unsigned slot_of_key(struct slice key)
{
    struct slice tag = slot_tag(key);
    const uint8_t *at = (const uint8_t *)tag.ptr;
    size_t left = tag.len;
    uint16_t crc = 0;
    for (; left >= STRIDE; left -= STRIDE, at += STRIDE) {
        crc = crc_after[7][at[0] ^ crc >> 8] ^ crc_after[6][at[1] ^ (crc & 0xff)] ^ crc_after[5][at[2]] ^
              crc_after[4][at[3]] ^ crc_after[3][at[4]] ^ crc_after[2][at[5]] ^ crc_after[1][at[6]] ^
              crc_after[0][at[7]];
    }
    for (; left > 0; left--)
        crc = crc_step(crc, *at++);
    return crc % SLOT_COUNT;
}

int slot_of_pattern(struct slice pattern)
{
    struct slice tag = slot_tag(pattern);
    for (const char *at = pattern.ptr; at < tag.ptr + tag.len; at++) {
        if (*at == '*' || *at == '?' || *at == '[' || *at == '\\')
            return -1;
    }
    return (int)slot_of_key(pattern);
}

unsigned slot_set_next(const struct slot_set *set, const struct slot_set *except, unsigned slot)
{
    uint64_t wanted = UINT64_MAX << slot % 64;
    for (unsigned word = slot / 64; word < SLOT_WORDS; word++, wanted = UINT64_MAX) {
        uint64_t members = set->words[word] & wanted & (except ? ~except->words[word] : UINT64_MAX);
        if (members)
            return word * 64 + (unsigned)__builtin_ctzll(members);
    }
    return SLOT_COUNT;
}

unsigned slot_set_run_end(const struct slot_set *set, unsigned first)
{
    uint64_t wanted = UINT64_MAX << first % 64;
    for (unsigned word = first / 64; word < SLOT_WORDS; word++, wanted = UINT64_MAX) {
        uint64_t gaps = ~set->words[word] & wanted;
        if (gaps)
            return word * 64 + (unsigned)__builtin_ctzll(gaps) - 1;
    }
    return SLOT_COUNT - 1;
}
