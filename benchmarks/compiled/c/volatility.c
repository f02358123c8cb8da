/* lazysmc.models.StochasticVolatility. A step's input is its return. */
#include "streams.h"

typedef struct { double mean, persistence, innovation_sd; } Model;
typedef struct { double log_variance; } Particle;
typedef struct { int moves; double y; } Shared;

static inline void start(const Model *m, Particle *p, bitgen_t *bits) {
    double stationary_sd = m->innovation_sd / sqrt(1 - m->persistence * m->persistence);
    p->log_variance = m->mean + stationary_sd * random_standard_normal(bits);
}

static inline Shared prepare(const Model *m, int64_t t, const double *input) { return (Shared){t > 0, *input}; }

static inline double step(const Model *m, const Shared *now, Particle *p, bitgen_t *bits) {
    if (now->moves) {
        double expected = m->mean + m->persistence * (p->log_variance - m->mean);
        p->log_variance = expected + m->innovation_sd * random_standard_normal(bits);
    }
    double sd = exp(p->log_variance / 2);
    return log_normal(now->y, sd, log(sd));
}

#include "filter.h"
