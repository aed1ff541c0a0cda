/* Everything but the model's tables. Cases that differ only in numbers share this object file. */
#include <float.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "model.h"

#ifndef GENERATED_EQUATIONS
#define GENERATED_EQUATIONS "equations.h"
#endif
#include GENERATED_EQUATIONS

/* A composite and its members each need only a part of the engine. */
#if defined __GNUC__ && (defined MEMBER || !(CONTINUOUS || SAMPLED))
#pragma GCC diagnostic ignored "-Wunused-function"
#endif

#include "instance.h"

#include "plan.h"

#include "member.h"

#include "messages.c"

#include "formulas.c"
#if CONTINUOUS
#include "jacobian.h"

#if N == 1
#include "tridiagonal.c"
#else
#include "linear.c"
#endif

#include "chain.c"

#include "asirk.c"
#include "rodas4.c"

#include "integrate.c"

#include "coast.c"

#include "continuous.c"

#if DERIVATIVES
#include "derivative.c"
#endif
#elif SAMPLED
#include "sampled.c"
#else
#include "members.c"

#include "master.c"

#include "stops.c"

#include "composite.c"
#endif

#include "instance.c"

#include "variables.c"

#ifdef MEMBER
#include "member.c"
#else
#include "snapshot.c"

#include "exchange.c"

#if FMI_MAJOR == 2
#include "fmi2.c"
#else
#include "fmi3.c"
#endif
#endif
