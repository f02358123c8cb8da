/* `DoubleWell` in problems.py. A step's input is its observation. */
#include "streams.h"

typedef struct { double moves, noise_sd; } Model;
typedef struct { double x; } Particle;
typedef struct { int moves; double y, dt, sd, log_noise_sd; } Shared;

static inline void start(const Model *m, Particle *p, bitgen_t *bits) { p->x = 0; }

static inline Shared prepare(const Model *m, int64_t t, const double *input) {
    return (Shared){m->moves, *input, 1 / m->moves, sqrt(1 / m->moves), log(m->noise_sd)};
}

static inline double step(const Model *m, const Shared *now, Particle *p, bitgen_t *bits) {
    double x = p->x;
    for (int i = 0; i < now->moves; i++) x = x + (x - x * x * x) * now->dt + now->sd * random_standard_normal(bits);
    p->x = x;
    return log_normal(now->y - x, m->noise_sd, now->log_noise_sd);
}

#include "filter.h"
