/* Turns SIGTERM and SIGINT into a shutdown. */
#pragma once

#include "cmd/services.h"

struct signals;

/* Sets the signals' dispositions and mask, whatever the parent process left. Before any thread starts. */
void signals_prepare(void);
/* A signal is acted on in a later turn of the loop. `stopping` runs first. */
struct signals *signals_new(struct services *services, loop_callback *stopping, void *owner);
/* From then on both are ignored. Accepts NULL. */
void signals_free(struct signals *signals);
