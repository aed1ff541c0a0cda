/* The whole FMU. Compile this file, and each <name>_member<n>.c if there are any, as C99 or later.
 * Link them with the maths library. */
#define REFLUX_ONE_UNIT
#include "model.c"

#include "engine.c"
