/* Reads a stream from a snapshot, for stream_format.c. */
#pragma once

#include "value/decode.h"

struct value stream_decode(struct decoder *decoder, unsigned tag);
