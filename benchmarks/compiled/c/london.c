/* He, Ionides and King's SEIR model of measles in London. A step's input is a `Week`. */
#include "streams.h"

enum { DAYS = 7 };
static const double DAY = 1 / 365.25;
typedef struct { double r0, mu, sigma, gamma, alpha, iota, rho, psi, sigma_se, cohort, amplitude, s, e, i; } Model;
typedef struct { int64_t s, e, i; } Particle;
typedef struct { double reports; struct { double population, birth_rate, in_term, entry; } days[DAYS]; } Week;
typedef struct { double leave, onward; } Exit;
typedef struct {
    const Week *week;
    double shape, scale, beta[DAYS], births[DAYS];
    Exit from_e, from_i;
} Shared;

static inline Exit exit_at(double rate, double death) {
    return (Exit){-expm1(-(rate + death) * DAY), rate / (rate + death)};
}

/* Takes those who leave out of a compartment, and returns how many of them reach the next. */
static inline int64_t move_on(bitgen_t *bits, int64_t *compartment, Exit chances) {
    int64_t leaving = binomial(bits, *compartment, chances.leave);
    *compartment -= leaving;
    return binomial(bits, leaving, chances.onward);
}

static inline void start(const Model *m, Particle *p, bitgen_t *bits) { *p = (Particle){m->s, m->e, m->i}; }

static inline Shared prepare(const Model *m, int64_t t, const double *input) {
    double variance = m->sigma_se * m->sigma_se;
    Shared now = {(const Week *)input, DAY / variance, variance / DAY};
    now.from_e = exit_at(m->sigma, m->mu);
    now.from_i = exit_at(m->gamma, m->mu);
    for (int d = 0; d < DAYS; d++) {
        double season = now.week->days[d].in_term ? 1 + m->amplitude * 0.2411 / 0.7589 : 1 - m->amplitude;
        now.beta[d] = m->r0 * season * now.from_i.leave / DAY;
        now.births[d] = now.week->days[d].birth_rate * ((1 - m->cohort) * DAY + m->cohort * now.week->days[d].entry);
    }
    return now;
}

static inline double normal_cdf(double x, double mean, double sd) { return erfc((mean - x) / sd / sqrt(2)) / 2; }

static inline double step(const Model *m, const Shared *now, Particle *p, bitgen_t *bits) {
    int64_t cases = 0;
    for (int d = 0; d < DAYS; d++) {
        double force = now->beta[d] * pow(p->i + m->iota, m->alpha) / now->week->days[d].population;
        force *= now->scale * random_standard_gamma(bits, now->shape);
        int64_t born = random_poisson(bits, now->births[d]);
        int64_t exposed = move_on(bits, &p->s, exit_at(force, m->mu));
        int64_t infectious = move_on(bits, &p->e, now->from_e);
        cases += move_on(bits, &p->i, now->from_i);
        p->s += born, p->e += exposed, p->i += infectious;
    }
    double y = now->week->reports, mean = m->rho * cases;
    double sd = sqrt(mean * (1 - m->rho + m->psi * m->psi * mean)) + 1e-18;
    return log(normal_cdf(y + 0.5, mean, sd) - (y ? normal_cdf(y - 0.5, mean, sd) : 0) + 1e-18);
}

#include "filter.h"
