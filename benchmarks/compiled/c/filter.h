/* A bootstrap filter that gives only the log evidence, on lazysmc's streams and numpy's samplers.
 *
 * A model's file defines `Particle`, `Model`, `Shared`, `start`, `prepare` and `step`, and then includes this one.
 * `prepare` works out what the particles of a step share, and `step` returns a log weight.
 * Each expression keeps the library's order of operations, since the two must agree to the last bit.
 */
#include <stdlib.h>
#include <string.h>

static void resample(const Particle *from, Particle *to, double *weights, int64_t count, double total,
                     double uniform) {
    double sum = 0;
    for (int64_t i = 0; i < count; i++) sum += weights[i] /= total;
    int64_t ancestor = 0, last = count - 1;
    while (weights[last] == 0) last--;
    double reached = weights[0];
    for (int64_t i = 0; i < count; i++) {
        double point = (i + uniform) / count * sum;
        while (reached <= point && ancestor < last) reached += weights[++ancestor];
        to[i] = from[ancestor];
    }
}

/* `inputs` has a row of `width` numbers for each step, and `uniforms` the number that it resamples with. */
double filter(const Model *given, const double *inputs, int64_t width, const double *uniforms, int64_t steps,
              int64_t count, double threshold, uint64_t start_key, uint64_t key) {
    Model model = *given;
    Particle *particles = malloc(count * sizeof *particles), *spare = malloc(count * sizeof *spare);
    double *logs = calloc(count, sizeof *logs), *weights = malloc(count * sizeof *weights);
    if (!particles || !spare || !logs || !weights) abort();
    uint64_t state[4], first = mix(start_key), second = mix(first);
    bitgen_t bits = {state, stream_uint64, stream_uint32, stream_double, stream_uint64};
    for (int64_t i = 0; i < count; i++) {
        place(state, first, second, i);
        start(&model, &particles[i], &bits);
    }

    double banked = 0, log_mean = 0, total = 0, ess = count;
    first = mix(key);
    for (int64_t t = 0; t < steps; t++) {
        if (t && (threshold == 1 || ess < threshold * count)) {
            Particle *parents = particles;
            resample(parents, spare, weights, count, total, uniforms[t]);
            particles = spare, spare = parents;
            memset(logs, 0, count * sizeof *logs);
            banked += log_mean;
        }
        Shared shared = prepare(&model, t, inputs + t * width);
        double largest = -INFINITY, squares = 0;
        second = mix(first + t);
        for (int64_t i = 0; i < count; i++) {
            if (logs[i] == -INFINITY) continue;
            place(state, first, second, i);
            logs[i] += step(&model, &shared, &particles[i], &bits);
            if (logs[i] > largest) largest = logs[i];
        }
        if (largest == -INFINITY) {
            log_mean = -INFINITY;
            break;
        }
        total = 0;
        for (int64_t i = 0; i < count; i++) {
            double weight = weights[i] = exp(logs[i] - largest);
            total += weight;
            squares += weight * weight;
        }
        ess = total * total / squares;
        log_mean = largest + log(total / count);
    }
    free(particles), free(spare), free(logs), free(weights);
    return banked + log_mean;
}
