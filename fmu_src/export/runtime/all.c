/* The whole FMU. Compile this file alone, as C99 or later, and link it with the maths library. */
#define REFLUX_ONE_UNIT
#include "model.c"

#include "engine.c"
