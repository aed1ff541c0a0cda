/* What a composite calls in each of its members, which are compiled apart. */

struct Member {
    const Model *tables;
    size_t (*state_size)(void);
    Instance *(*open)(Instance draft, const char *name);
    void (*close)(Instance *);
    /* Reset it, with its state at this place in the composite's. */
    void (*move_into)(Instance *, State *, int co_simulation);
    Status (*start)(Instance *, double tolerance, double start_time);
    double (*get)(Instance *, unsigned reference);
    Status (*set)(Instance *, unsigned reference, double value);
    Status (*refresh)(Instance *);
    Status (*step)(Instance *, const char *function, double time, double span);
};
