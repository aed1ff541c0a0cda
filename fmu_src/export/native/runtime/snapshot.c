/* Saved states. A serialized state is the state's bytes and their 64-bit FNV-1a checksum. */

static size_t serialized_size(void) { return state_size() + sizeof(uint64_t); }

static uint64_t checksum(const unsigned char *bytes, size_t n) {
    uint64_t hash = 0xcbf29ce484222325u;
    for (size_t i = 0; i < n; i++) hash = (hash ^ bytes[i]) * 0x100000001b3u;
    return hash;
}

static int is_ours(const Instance *self, const char *function, const void *saved) {
    State head;
    if (!present(self, function, saved)) return 0;
    memcpy(&head, saved, sizeof head);
    if (head.tag == model.tag && head.co_simulation == self->state->co_simulation) return 1;
    report(self, REFUSED, "%s: the state was saved from another FMU or interface type", function);
    return 0;
}

/* Copy a state into *saved, which is reused unless it is null. */
static Status store(Instance *self, const char *function, const void *state, void **saved) {
    NEED(saved);
    if (*saved && !is_ours(self, function, *saved)) return REFUSED;
    if (!*saved) *saved = malloc(state_size());
    if (!*saved) return report(self, REFUSED, "out of memory");
    memcpy(*saved, state, state_size());
    return SUCCESS;
}

static Status save(Instance *self, const char *function, void **saved) {
    GUARD(ANY_PHASE);
    return store(self, function, self->state, saved);
}

static Status restore(Instance *self, const char *function, const void *saved) {
    GUARD(ANY_PHASE);
    if (!is_ours(self, function, saved)) return REFUSED;
    memcpy(self->state, saved, state_size());
    return SUCCESS;
}

static Status forget(Instance *self, const char *function, void **saved) {
    GUARD(ANY_PHASE);
    if (saved) {
        free(*saved);
        *saved = NULL;
    }
    return SUCCESS;
}

static Status measure(Instance *self, const char *function, const void *saved, size_t *size) {
    GUARD(ANY_PHASE);
    NEED(size);
    if (!is_ours(self, function, saved)) return REFUSED;
    *size = serialized_size();
    return SUCCESS;
}

static Status serialize(Instance *self, const char *function, const void *saved, void *bytes,
                        size_t size) {
    GUARD(ANY_PHASE);
    NEED(bytes);
    if (!is_ours(self, function, saved)) return REFUSED;
    if (size < serialized_size())
        return report(self, REFUSED, "%s needs room for %.0f bytes", function,
                      (double)serialized_size());
    const uint64_t sum = checksum(saved, state_size());
    memcpy(bytes, saved, state_size());
    memcpy((char *)bytes + state_size(), &sum, sizeof sum);
    return SUCCESS;
}

static Status deserialize(Instance *self, const char *function, const void *bytes, size_t size,
                          void **saved) {
    GUARD(ANY_PHASE);
    NEED(bytes);
    NEED(saved);
    uint64_t sum = 0;
    if (size == serialized_size()) memcpy(&sum, (const char *)bytes + state_size(), sizeof sum);
    if (size != serialized_size() || sum != checksum(bytes, state_size()))
        return report(self, REFUSED, "%s: the bytes are corrupt, or come from another FMU", function);
    if (!is_ours(self, function, bytes)) return REFUSED;
    *saved = NULL; /* the standard lets importers pass an uninitialized pointer here */
    return store(self, function, bytes, saved);
}
