/* The FMI 3 entry points. Each only translates its arguments. */
#include "fmi3Functions.h"

#define PASS(call, ...) return (fmi3Status)call(c, __func__, __VA_ARGS__)
#define UNSUPPORTED return (fmi3Status)unsupported(c, __func__)
#define REFERENCES const fmi3ValueReference vr[], size_t n
/* Every variable is a scalar. */
#define ONE_EACH(n_values, n) \
    if (!c || !count_is(c, __func__, n_values, (int)n, c)) return fmi3Error

static void emit(const Instance *self, Status status, const char *category, const char *text) {
    ((fmi3LogMessageCallback)self->logger)(self->environment, (fmi3Status)status, category, text);
}

static Instance draft(fmi3Boolean logging, void *environment, fmi3LogMessageCallback logger) {
    return (Instance){.logging = logging, .categories = LOG_ALL, .emit = emit,
                      .logger = (void (*)(void))logger, .environment = environment};
}

static void answer(fmi3Boolean *flag, int value) {
    if (flag) *flag = value != 0;
}

const char *fmi3GetVersion(void) { return fmi3Version; }

fmi3Instance fmi3InstantiateModelExchange(fmi3String name, fmi3String token, fmi3String resources,
                                          fmi3Boolean visible, fmi3Boolean logging,
                                          fmi3InstanceEnvironment environment,
                                          fmi3LogMessageCallback logger) {
    (void)resources, (void)visible;
    return create(draft(logging, environment, logger), name, token, 0);
}

fmi3Instance fmi3InstantiateCoSimulation(fmi3String name, fmi3String token, fmi3String resources,
                                         fmi3Boolean visible, fmi3Boolean logging,
                                         fmi3Boolean event_mode, fmi3Boolean early_return,
                                         REFERENCES, fmi3InstanceEnvironment environment,
                                         fmi3LogMessageCallback logger,
                                         fmi3IntermediateUpdateCallback intermediate_update) {
    (void)resources, (void)visible, (void)vr, (void)n, (void)intermediate_update;
    const Instance first = draft(logging, environment, logger);
    if (event_mode) unsupported(&first, "Event Mode in Co-Simulation");
    Instance *self = event_mode ? NULL : create(first, name, token, 1);
    if (self) self->may_end_early = early_return;
    return self;
}

void fmi3FreeInstance(fmi3Instance c) { destroy(c); }

fmi3Status fmi3SetDebugLogging(fmi3Instance c, fmi3Boolean on, size_t n, const fmi3String names[]) {
    PASS(set_logging, on, n, names);
}

fmi3Status fmi3EnterInitializationMode(fmi3Instance c, fmi3Boolean has_tolerance,
                                       fmi3Float64 tolerance, fmi3Float64 start_time,
                                       fmi3Boolean has_stop, fmi3Float64 stop_time) {
    const double stop = has_stop ? stop_time : HUGE_VAL;
    if (set_up(c, __func__, has_tolerance, tolerance, start_time, stop) != SUCCESS) return fmi3Error;
    PASS(enter, INSTANTIATED, INITIALIZING);
}

fmi3Status fmi3ExitInitializationMode(fmi3Instance c) { return (fmi3Status)start(c, __func__); }
fmi3Status fmi3Terminate(fmi3Instance c) { PASS(enter, RUNNING, TERMINATED); }
fmi3Status fmi3Reset(fmi3Instance c) { return (fmi3Status)reset(c, __func__); }

/* There is nothing to configure, but FMI Kit for Simulink passes through this mode all the same. */
static Status configure(const Instance *self, const char *function, int phases) {
    GUARD(phases);
    return SUCCESS;
}
fmi3Status fmi3EnterConfigurationMode(fmi3Instance c) { PASS(configure, INSTANTIATED | RUNNING); }
fmi3Status fmi3ExitConfigurationMode(fmi3Instance c) { PASS(configure, INSTANTIATED | RUNNING); }

#define ACCESSORS(Name, type, carrier)                                                           \
    fmi3Status fmi3Get##Name(fmi3Instance c, REFERENCES, fmi3##Name values[], size_t n_values) { \
        ONE_EACH(n_values, n);                                                                   \
        PASS(get, vr, n, type, carrier, values);                                                 \
    }                                                                                            \
    fmi3Status fmi3Set##Name(fmi3Instance c, REFERENCES, const fmi3##Name values[],              \
                             size_t n_values) {                                                  \
        ONE_EACH(n_values, n);                                                                   \
        PASS(set, vr, n, type, carrier, values);                                                 \
    }
ACCESSORS(Float64, REAL, AS_DOUBLE)
ACCESSORS(Int32, INTEGER, AS_INT)
ACCESSORS(Boolean, BOOLEAN, AS_BOOL)

fmi3Status fmi3GetFMUState(fmi3Instance c, fmi3FMUState *state) { PASS(save, state); }
fmi3Status fmi3SetFMUState(fmi3Instance c, fmi3FMUState state) { PASS(restore, state); }
fmi3Status fmi3FreeFMUState(fmi3Instance c, fmi3FMUState *state) { PASS(forget, state); }

fmi3Status fmi3SerializedFMUStateSize(fmi3Instance c, fmi3FMUState state, size_t *size) {
    PASS(measure, state, size);
}

fmi3Status fmi3SerializeFMUState(fmi3Instance c, fmi3FMUState state, fmi3Byte bytes[], size_t n) {
    PASS(serialize, state, bytes, n);
}

fmi3Status fmi3DeserializeFMUState(fmi3Instance c, const fmi3Byte bytes[], size_t n,
                                   fmi3FMUState *state) {
    PASS(deserialize, bytes, n, state);
}

fmi3Status fmi3GetDirectionalDerivative(fmi3Instance c, const fmi3ValueReference unknowns[],
                                        size_t n_unknowns, const fmi3ValueReference knowns[],
                                        size_t n_knowns, const fmi3Float64 seeds[], size_t n_seeds,
                                        fmi3Float64 results[], size_t n_results) {
    ONE_EACH(n_seeds, n_knowns);
    ONE_EACH(n_results, n_unknowns);
    PASS(derivative, unknowns, n_unknowns, knowns, n_knowns, seeds, results);
}

/* Model Exchange */

fmi3Status fmi3EnterEventMode(fmi3Instance c) { PASS(enter, EXCHANGING, AT_EVENT); }
fmi3Status fmi3EnterContinuousTimeMode(fmi3Instance c) { PASS(enter, AT_EVENT, INTEGRATING); }
fmi3Status fmi3SetTime(fmi3Instance c, fmi3Float64 time) { PASS(set_time, time); }

fmi3Status fmi3UpdateDiscreteStates(fmi3Instance c, fmi3Boolean *again, fmi3Boolean *terminate,
                                    fmi3Boolean *nominals_changed, fmi3Boolean *states_changed,
                                    fmi3Boolean *has_next, fmi3Float64 *next_time) {
    if (!c || !present(c, __func__, has_next) || !present(c, __func__, next_time)) return fmi3Error;
    int scheduled = 0;
    const Status status = handle_event(c, __func__, &scheduled, next_time);
    answer(again, 0), answer(nominals_changed, 0), answer(states_changed, 0);
    answer(terminate, ((Instance *)c)->state->stopped);
    *has_next = scheduled;
    return (fmi3Status)status;
}

fmi3Status fmi3CompletedIntegratorStep(fmi3Instance c, fmi3Boolean no_rollback, fmi3Boolean *event,
                                       fmi3Boolean *terminate) {
    (void)no_rollback;
    answer(event, 0), answer(terminate, 0);
    return (fmi3Status)complete_step(c, __func__);
}

fmi3Status fmi3SetContinuousStates(fmi3Instance c, const fmi3Float64 x[], size_t n) {
    PASS(set_states, x, n);
}

fmi3Status fmi3GetContinuousStates(fmi3Instance c, fmi3Float64 x[], size_t n) {
    PASS(get_states, STATES, x, n);
}

fmi3Status fmi3GetContinuousStateDerivatives(fmi3Instance c, fmi3Float64 rates[], size_t n) {
    PASS(get_states, RATES, rates, n);
}

fmi3Status fmi3GetNominalsOfContinuousStates(fmi3Instance c, fmi3Float64 nominals[], size_t n) {
    PASS(get_states, NOMINALS, nominals, n);
}

fmi3Status fmi3GetEventIndicators(fmi3Instance c, fmi3Float64 indicators[], size_t n) {
    (void)indicators;
    PASS(no_indicators, n);
}

fmi3Status fmi3GetNumberOfEventIndicators(fmi3Instance c, size_t *n) {
    if (!c || !present(c, __func__, n)) return fmi3Error;
    *n = 0;
    return fmi3OK;
}

fmi3Status fmi3GetNumberOfContinuousStates(fmi3Instance c, size_t *n) {
    if (!c || !present(c, __func__, n)) return fmi3Error;
    *n = (size_t)model.chain.n_states;
    return fmi3OK;
}

/* Co-Simulation */

fmi3Status fmi3DoStep(fmi3Instance c, fmi3Float64 time, fmi3Float64 step, fmi3Boolean no_rollback,
                      fmi3Boolean *event, fmi3Boolean *terminate, fmi3Boolean *early_return,
                      fmi3Float64 *reached) {
    (void)no_rollback;
    const Status status = do_step(c, __func__, time, step);
    const Instance *self = c;
    answer(event, 0), answer(terminate, self && self->state->stopped);
    answer(early_return, status == DISCARDED);
    if (self && reached) *reached = self->memory[TIME_SLOT];
    return status == DISCARDED ? fmi3OK : (fmi3Status)status;
}

/* What the model description does not offer. The standard wants every function exported. */
#if defined __GNUC__
#pragma GCC diagnostic ignored "-Wunused-parameter"
#elif defined _MSC_VER
#pragma warning(disable : 4100)
#endif

#define ABSENT_TYPE(function, ...) \
    fmi3Status function(fmi3Instance c, REFERENCES, __VA_ARGS__) { PASS(no_such_type, n); }
#define ABSENT_TYPES(Name)                                   \
    ABSENT_TYPE(fmi3Get##Name, fmi3##Name v[], size_t count) \
    ABSENT_TYPE(fmi3Set##Name, const fmi3##Name v[], size_t count)
ABSENT_TYPES(Float32)
ABSENT_TYPES(Int8)
ABSENT_TYPES(UInt8)
ABSENT_TYPES(Int16)
ABSENT_TYPES(UInt16)
ABSENT_TYPES(UInt32)
ABSENT_TYPES(Int64)
ABSENT_TYPES(UInt64)
ABSENT_TYPES(String)
ABSENT_TYPE(fmi3GetBinary, size_t sizes[], fmi3Binary v[], size_t count)
ABSENT_TYPE(fmi3SetBinary, const size_t sizes[], const fmi3Binary v[], size_t count)
ABSENT_TYPE(fmi3GetClock, fmi3Clock v[])
ABSENT_TYPE(fmi3SetClock, const fmi3Clock v[])
ABSENT_TYPE(fmi3GetIntervalDecimal, fmi3Float64 v[], fmi3IntervalQualifier qualifiers[])
ABSENT_TYPE(fmi3GetIntervalFraction, fmi3UInt64 v[], fmi3UInt64 r[], fmi3IntervalQualifier q[])
ABSENT_TYPE(fmi3GetShiftDecimal, fmi3Float64 v[])
ABSENT_TYPE(fmi3GetShiftFraction, fmi3UInt64 v[], fmi3UInt64 r[])
ABSENT_TYPE(fmi3SetIntervalDecimal, const fmi3Float64 v[])
ABSENT_TYPE(fmi3SetIntervalFraction, const fmi3UInt64 v[], const fmi3UInt64 r[])
ABSENT_TYPE(fmi3SetShiftDecimal, const fmi3Float64 v[])
ABSENT_TYPE(fmi3SetShiftFraction, const fmi3UInt64 v[], const fmi3UInt64 r[])

fmi3Instance fmi3InstantiateScheduledExecution(fmi3String name, fmi3String token,
                                               fmi3String resources, fmi3Boolean visible,
                                               fmi3Boolean logging,
                                               fmi3InstanceEnvironment environment,
                                               fmi3LogMessageCallback logger,
                                               fmi3ClockUpdateCallback clock_update,
                                               fmi3LockPreemptionCallback lock,
                                               fmi3UnlockPreemptionCallback unlock) {
    const Instance self = draft(logging, environment, logger);
    unsupported(&self, "Scheduled Execution");
    return NULL;
}

fmi3Status fmi3GetNumberOfVariableDependencies(fmi3Instance c, fmi3ValueReference vr, size_t *n) {
    UNSUPPORTED;
}

fmi3Status fmi3GetVariableDependencies(fmi3Instance c, fmi3ValueReference dependent,
                                       size_t elements[], fmi3ValueReference independents[],
                                       size_t independent_elements[], fmi3DependencyKind kinds[],
                                       size_t n) {
    UNSUPPORTED;
}

fmi3Status fmi3GetAdjointDerivative(fmi3Instance c, REFERENCES, const fmi3ValueReference knowns[],
                                    size_t n_knowns, const fmi3Float64 seeds[], size_t n_seeds,
                                    fmi3Float64 results[], size_t n_results) {
    UNSUPPORTED;
}

fmi3Status fmi3GetOutputDerivatives(fmi3Instance c, REFERENCES, const fmi3Int32 orders[],
                                    fmi3Float64 values[], size_t n_values) {
    UNSUPPORTED;
}

fmi3Status fmi3ActivateModelPartition(fmi3Instance c, fmi3ValueReference clock, fmi3Float64 time) {
    UNSUPPORTED;
}

fmi3Status fmi3EvaluateDiscreteStates(fmi3Instance c) { UNSUPPORTED; }
fmi3Status fmi3EnterStepMode(fmi3Instance c) { UNSUPPORTED; }
