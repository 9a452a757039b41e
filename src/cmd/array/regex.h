/* The regular expressions of ARGREP: POSIX extended ones on bytes, matched by TRE in time linear in the text. */
#pragma once

#include <tre/tre.h>

#include "exec/call.h"

/* Checks what can be checked without compiling. False means that an error was sent, here and below. */
bool call_check_regex(struct call *call, struct slice pattern);
/* After success the caller frees it with tre_regfree(). */
bool call_compile_regex(struct call *call, struct slice pattern, bool any_case, regex_t *regex);
bool regex_finds(const regex_t *regex, struct slice text);
