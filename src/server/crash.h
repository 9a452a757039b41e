/*
 * Logs a report with a stack trace when the process crashes. The signal is then raised again, so a core dump follows.
 */
#pragma once

#include "base/macros.h"

/* Call from the main thread. That gets an alternate signal stack, so that its stack overflows are reported too. */
void crash_report_enable(bool enabled);
