#include "base/random.h"

#include <errno.h>
#include <string.h>
#include <sys/random.h>

#include "base/text.h"

static uint64_t state;
static bool is_seeded;

void random_seed(uint64_t seed)
{
    state = seed;
    is_seeded = true;
}

/* SplitMix64 (Steele, Lea and Flood, 2014). */
uint64_t random_step(uint64_t *generator)
{
    uint64_t mixed = *generator += 0x9e3779b97f4a7c15;
    mixed = (mixed ^ mixed >> 30) * 0xbf58476d1ce4e5b9;
    mixed = (mixed ^ mixed >> 27) * 0x94d049bb133111eb;
    return mixed ^ mixed >> 31;
}

uint64_t random_next(void)
{
    if (UNLIKELY(!is_seeded)) {
        random_secret(&state, sizeof state);
        is_seeded = true;
    }
    return random_step(&state);
}

/* Scales by multiplying, and draws again in the few cases that would favour some results (Lemire, 2019). */
uint64_t random_below(uint64_t bound)
{
    for (;;) {
        unsigned __int128 product = (unsigned __int128)random_next() * bound;
        uint64_t low = (uint64_t)product;
        if (LIKELY(low >= bound) || low >= (0 - bound) % bound)
            return (uint64_t)(product >> 64);
    }
}

double random_unit(void)
{
    return (double)(random_next() >> 11) * 0x1p-53;
}

void random_secret(void *out, size_t size)
{
    for (size_t done = 0; done < size;) {
        ssize_t got = getrandom((char *)out + done, size - done, 0);
        if (got >= 0)
            done += (size_t)got;
        else if (errno != EINTR)
            panic("the kernel gives no random bytes: %s", strerror(errno));
    }
}

void random_hex(char *out, size_t digits)
{
    random_secret(out, digits);
    for (size_t i = 0; i < digits; i++) {
        char pair[2];
        text_to_hex(pair, &out[i], 1);
        out[i] = pair[0];
    }
    out[digits] = '\0';
}
