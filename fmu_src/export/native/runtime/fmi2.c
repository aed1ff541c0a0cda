/* The FMI 2 entry points. Each only translates its arguments. */
#include "fmi2Functions.h"

#define PASS(call, ...) return (fmi2Status)call(c, __func__, __VA_ARGS__)
#define UNSUPPORTED return (fmi2Status)unsupported(c, __func__)

/* FMI 2 loggers read the message as a format, in which # starts a value reference. */
static void emit(const Instance *self, Status status, const char *category, const char *text) {
    char escaped[2 * MESSAGE_SIZE], *end = escaped;
    for (; *text; text++) {
        if (*text == '%' || *text == '#') *end++ = *text;
        *end++ = *text;
    }
    *end = '\0';
    ((fmi2CallbackLogger)self->logger)(self->environment, self->name, (fmi2Status)status, category,
                                       escaped);
}

const char *fmi2GetTypesPlatform(void) { return fmi2TypesPlatform; }
const char *fmi2GetVersion(void) { return fmi2Version; }

fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                              const fmi2CallbackFunctions *callbacks, fmi2Boolean visible,
                              fmi2Boolean logging) {
    (void)resources, (void)visible;
    Instance draft = {.logging = logging, .categories = LOG_ALL, .emit = emit};
    if (callbacks) {
        draft.logger = (void (*)(void))callbacks->logger;
        draft.environment = callbacks->componentEnvironment;
    }
    Instance *self = create(draft, name, guid, type == fmi2CoSimulation);
    if (self) self->may_end_early = 1;
    return self;
}

void fmi2FreeInstance(fmi2Component c) { destroy(c); }

fmi2Status fmi2SetDebugLogging(fmi2Component c, fmi2Boolean on, size_t n, const fmi2String names[]) {
    PASS(set_logging, on, n, names);
}

fmi2Status fmi2SetupExperiment(fmi2Component c, fmi2Boolean has_tolerance, fmi2Real tolerance,
                               fmi2Real start_time, fmi2Boolean has_stop, fmi2Real stop_time) {
    PASS(set_up, has_tolerance, tolerance, start_time, has_stop ? stop_time : HUGE_VAL);
}

fmi2Status fmi2EnterInitializationMode(fmi2Component c) { PASS(enter, INSTANTIATED, INITIALIZING); }
fmi2Status fmi2ExitInitializationMode(fmi2Component c) { return (fmi2Status)start(c, __func__); }
fmi2Status fmi2Terminate(fmi2Component c) { PASS(enter, RUNNING, TERMINATED); }
fmi2Status fmi2Reset(fmi2Component c) { return (fmi2Status)reset(c, __func__); }

#define ACCESSORS(Name, type, carrier)                                                            \
    fmi2Status fmi2Get##Name(fmi2Component c, const fmi2ValueReference vr[], size_t n,            \
                             fmi2##Name values[]) {                                               \
        PASS(get, vr, n, type, carrier, values);                                                  \
    }                                                                                             \
    fmi2Status fmi2Set##Name(fmi2Component c, const fmi2ValueReference vr[], size_t n,            \
                             const fmi2##Name values[]) {                                         \
        PASS(set, vr, n, type, carrier, values);                                                  \
    }
ACCESSORS(Real, REAL, AS_DOUBLE)
ACCESSORS(Integer, INTEGER, AS_INT)
ACCESSORS(Boolean, BOOLEAN, AS_INT)

fmi2Status fmi2GetFMUstate(fmi2Component c, fmi2FMUstate *state) { PASS(save, state); }
fmi2Status fmi2SetFMUstate(fmi2Component c, fmi2FMUstate state) { PASS(restore, state); }
fmi2Status fmi2FreeFMUstate(fmi2Component c, fmi2FMUstate *state) { PASS(forget, state); }

fmi2Status fmi2SerializedFMUstateSize(fmi2Component c, fmi2FMUstate state, size_t *size) {
    PASS(measure, state, size);
}

fmi2Status fmi2SerializeFMUstate(fmi2Component c, fmi2FMUstate state, fmi2Byte bytes[], size_t n) {
    PASS(serialize, state, bytes, n);
}

fmi2Status fmi2DeSerializeFMUstate(fmi2Component c, const fmi2Byte bytes[], size_t n,
                                   fmi2FMUstate *state) {
    PASS(deserialize, bytes, n, state);
}

fmi2Status fmi2GetDirectionalDerivative(fmi2Component c, const fmi2ValueReference unknowns[],
                                        size_t n_unknowns, const fmi2ValueReference knowns[],
                                        size_t n_knowns, const fmi2Real seeds[], fmi2Real results[]) {
    PASS(derivative, unknowns, n_unknowns, knowns, n_knowns, seeds, results);
}

/* Model Exchange */

fmi2Status fmi2EnterEventMode(fmi2Component c) { PASS(enter, EXCHANGING, AT_EVENT); }
fmi2Status fmi2EnterContinuousTimeMode(fmi2Component c) { PASS(enter, AT_EVENT, INTEGRATING); }
fmi2Status fmi2SetTime(fmi2Component c, fmi2Real time) { PASS(set_time, time); }

fmi2Status fmi2NewDiscreteStates(fmi2Component c, fmi2EventInfo *info) {
    if (!c || !present(c, __func__, info)) return fmi2Error;
    memset(info, 0, sizeof *info);
    const Status status = handle_event(c, __func__, &info->nextEventTimeDefined, &info->nextEventTime);
    info->terminateSimulation = ((Instance *)c)->state->stopped;
    return (fmi2Status)status;
}

fmi2Status fmi2CompletedIntegratorStep(fmi2Component c, fmi2Boolean no_rollback, fmi2Boolean *event,
                                       fmi2Boolean *terminate) {
    (void)no_rollback;
    if (event) *event = fmi2False;
    if (terminate) *terminate = fmi2False;
    return (fmi2Status)complete_step(c, __func__);
}

fmi2Status fmi2SetContinuousStates(fmi2Component c, const fmi2Real x[], size_t n) {
    PASS(set_states, x, n);
}

fmi2Status fmi2GetContinuousStates(fmi2Component c, fmi2Real x[], size_t n) {
    PASS(get_states, STATES, x, n);
}

fmi2Status fmi2GetDerivatives(fmi2Component c, fmi2Real rates[], size_t n) {
    PASS(get_states, RATES, rates, n);
}

fmi2Status fmi2GetNominalsOfContinuousStates(fmi2Component c, fmi2Real nominals[], size_t n) {
    PASS(get_states, NOMINALS, nominals, n);
}

fmi2Status fmi2GetEventIndicators(fmi2Component c, fmi2Real indicators[], size_t n) {
    (void)indicators;
    PASS(no_indicators, n);
}

/* Co-Simulation */

fmi2Status fmi2DoStep(fmi2Component c, fmi2Real time, fmi2Real step, fmi2Boolean no_rollback) {
    (void)no_rollback;
    PASS(do_step, time, step);
}

fmi2Status fmi2GetRealStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Real *value) {
    if (!c || !present(c, __func__, value)) return fmi2Error;
    *value = ((Instance *)c)->memory[TIME_SLOT];
    return kind == fmi2LastSuccessfulTime ? fmi2OK : fmi2Discard;
}

fmi2Status fmi2GetBooleanStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Boolean *value) {
    if (!c || !present(c, __func__, value)) return fmi2Error;
    *value = ((Instance *)c)->state->stopped;
    return kind == fmi2Terminated ? fmi2OK : fmi2Discard;
}

/* What the model description does not offer. The standard wants every function exported. */
#if defined __GNUC__
#pragma GCC diagnostic ignored "-Wunused-parameter"
#elif defined _MSC_VER
#pragma warning(disable : 4100)
#endif

fmi2Status fmi2GetString(fmi2Component c, const fmi2ValueReference vr[], size_t n, fmi2String v[]) {
    PASS(no_such_type, n);
}

fmi2Status fmi2SetString(fmi2Component c, const fmi2ValueReference vr[], size_t n,
                         const fmi2String v[]) {
    PASS(no_such_type, n);
}

fmi2Status fmi2SetRealInputDerivatives(fmi2Component c, const fmi2ValueReference vr[], size_t n,
                                       const fmi2Integer orders[], const fmi2Real values[]) {
    UNSUPPORTED;
}

fmi2Status fmi2GetRealOutputDerivatives(fmi2Component c, const fmi2ValueReference vr[], size_t n,
                                        const fmi2Integer orders[], fmi2Real values[]) {
    UNSUPPORTED;
}

fmi2Status fmi2CancelStep(fmi2Component c) { UNSUPPORTED; }

fmi2Status fmi2GetStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Status *value) {
    return c ? fmi2Discard : fmi2Error;
}

fmi2Status fmi2GetIntegerStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Integer *value) {
    return c ? fmi2Discard : fmi2Error;
}

fmi2Status fmi2GetStringStatus(fmi2Component c, const fmi2StatusKind kind, fmi2String *value) {
    return c ? fmi2Discard : fmi2Error;
}
