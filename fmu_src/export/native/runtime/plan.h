/* The tables of a composite: its members, and what passes between them. Times are in ticks. */
#ifndef REFLUX_PLAN_H
#define REFLUX_PLAN_H

#include <stdint.h>

#define TRY(call) if ((call) != SUCCESS) return REFUSED

typedef struct Member Member;

/* One member's variable. The member is -1 for a variable of the composite's own. */
typedef struct {
    int member;
    unsigned reference;
} Place;

typedef struct {
    Place source, target;
} Wire;

/* A member that takes samples reads `incoming` before any of this instant's samples, and writes
 * `outgoing` right after its own. */
typedef struct {
    const char *name;
    const Member *code;
    int n_incoming, n_outgoing;
    const Wire *incoming, *outgoing;
} Part;

/* A straight line, after which the value holds. A plant follows it in steps of `stride`. */
typedef struct {
    int64_t start, end, stride;
    double first, last;
} Segment;

typedef struct {
    Place target;
    int n_segments; /* the first starts before time zero */
    const Segment *segments;
} Schedule;

/* The run ends when the variable leaves this range. */
typedef struct {
    Place place;
    double low, high;
    const char *reason;
} Stop;

struct Plan {
    int n_parts, n_schedules;
    const Part *parts; /* each that takes samples comes after those whose outputs it waits for */
    const Schedule *schedules;
    const Place *places; /* of each variable */
    int event_interval;  /* slot */
    int n_stops;
    const Stop *stops;
    int64_t row_interval; /* of the case's results */
};

#endif
