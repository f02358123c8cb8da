/* King and Ionides's SIR model of measles in Consett. A step's input is the week's reported cases. */
#include "streams.h"

enum { DAYS = 7 };
typedef struct { double beta, recovery, rho, eta, k, population; } Model;
typedef struct { int64_t susceptible, infectious; } Particle;
typedef struct { double reports, contact, recover, log_ways; } Shared;

static inline void start(const Model *m, Particle *p, bitgen_t *bits) {
    *p = (Particle){llrint(m->eta * m->population), 1};
}

static inline Shared prepare(const Model *m, int64_t t, const double *input) {
    double reports = *input, log_ways = lgamma(m->k + reports) - lgamma(m->k) - lgamma(reports + 1);
    return (Shared){reports, m->beta / m->population / DAYS, -expm1(-m->recovery / DAYS), log_ways};
}

static inline double step(const Model *m, const Shared *week, Particle *p, bitgen_t *bits) {
    int64_t cases = 0;
    for (int day = 0; day < DAYS; day++) {
        int64_t infected = binomial(bits, p->susceptible, -expm1(-week->contact * p->infectious));
        int64_t recovered = binomial(bits, p->infectious, week->recover);
        p->susceptible -= infected;
        p->infectious += infected - recovered;
        cases += recovered;
    }
    double chance = m->k / (m->k + m->rho * cases);
    return week->log_ways + m->k * log(chance) + (week->reports ? week->reports * log1p(-chance) : 0);
}

#include "filter.h"
