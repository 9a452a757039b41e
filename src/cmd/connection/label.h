/* A client's name and library labels. They appear in CLIENT LIST, so they may have no space or control byte. */
#pragma once

#include "exec/call.h"

/* False, with the error sent, if the text is unfit. `what` names it in that error. */
bool call_check_label(struct call *call, struct slice what, struct slice text);
bool call_check_client_name(struct call *call, struct slice name);
/* An empty text removes the label. */
void label_set(char **label, struct slice text);
