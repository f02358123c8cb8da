// The families of priors that the form has fields for. Their densities come from the server.

const Z = 1.6449; // a normal's 90% range is this many standard deviations to either side

const ANY = {};
const POSITIVE = { exclusiveMinimum: 0 };
const WHOLE = { type: "integer" };

const sdOf = ({ lower, upper }) => (upper - lower) / (2 * Z) || 1;
const positive = ({ median, upper }) => (median > 0 ? median : upper > 0 ? upper / 2 : 1);
const shapeOf = (range) => Math.max(1, (positive(range) / sdOf(range)) ** 2);

function betaLike(range) {
  if (!(range.median > 0 && range.median < 1)) return [1, 1];
  const count = Math.max(2, (range.median * (1 - range.median)) / sdOf(range) ** 2 - 1);
  return [count * range.median, count * (1 - range.median)];
}

/**
 * `fields` are the arguments in the library's order, each as [title, schema]; an optional one is infinite when empty.
 * `like({lower, median, upper})` gives their values for a prior of about that range.
 * Where the fields are easier to think of than the arguments, `shown` and `given` go between the two.
 */
export const FAMILIES = {
  Normal: {
    title: "Normal",
    fields: [["Mean", ANY], ["Standard deviation", POSITIVE]],
    like: (range) => [range.median, sdOf(range)],
  },
  LogNormal: {
    title: "Log-normal",
    fields: [["Median", POSITIVE], ["Within a factor of", { exclusiveMinimum: 1 }]],
    like: (range) => [positive(range), Math.max(range.upper / positive(range), 1.1)],
    shown: ([mean, sd]) => [Math.exp(mean), Math.exp(Z * sd)],
    given: ([median, factor]) => [Math.log(median), Math.log(factor) / Z],
  },
  Gamma: {
    title: "Gamma",
    fields: [["Shape", POSITIVE], ["Scale", POSITIVE]],
    like: (range) => [shapeOf(range), positive(range) / (shapeOf(range) - 0.3)],
  },
  InverseGamma: {
    title: "Inverse gamma",
    fields: [["Shape", POSITIVE], ["Scale", POSITIVE]],
    like: (range) => [shapeOf(range) + 1, positive(range) * (shapeOf(range) + 0.7)],
  },
  Exponential: {
    title: "Exponential",
    fields: [["Mean", POSITIVE]],
    like: (range) => [positive(range) / Math.LN2],
    shown: ([rate]) => [1 / rate],
    given: ([mean]) => [1 / mean],
  },
  Beta: { title: "Beta, from 0 to 1", fields: [["Pull towards 1", POSITIVE], ["Pull towards 0", POSITIVE]], like: betaLike },
  Uniform: { title: "Uniform", fields: [["From", ANY], ["To", ANY]], like: ({ lower, upper }) => [lower, upper] },
  TruncatedNormal: {
    title: "Normal, within limits",
    fields: [["Centre", ANY], ["Scale", POSITIVE], ["From", { open: -Infinity }], ["To", { open: Infinity }]],
    like: (range) => [range.median, sdOf(range), -Infinity, Infinity],
  },
  StudentT: {
    title: "Student's t",
    fields: [["Degrees of freedom", POSITIVE], ["Centre", ANY], ["Scale", POSITIVE]],
    like: (range) => [4, range.median, 0.77 * sdOf(range)],
  },
  Cauchy: { title: "Cauchy", fields: [["Centre", ANY], ["Scale", POSITIVE]], like: (range) => [range.median, 0.26 * sdOf(range)] },
  DiscreteUniform: {
    title: "Any whole number in a range",
    isWhole: true,
    fields: [["From", WHOLE], ["To", WHOLE]],
    like: ({ lower, upper }) => [Math.floor(lower), Math.max(Math.ceil(upper), Math.floor(lower) + 1)],
  },
  Poisson: { title: "Poisson", isWhole: true, fields: [["Mean", POSITIVE]], like: (range) => [positive(range)] },
};

export function priorText(name, values) {
  const written = (value) => (Number.isFinite(value) ? String(value) : value < 0 ? "-inf" : "inf");
  return `${name}(${(FAMILIES[name].given?.(values) ?? values).map(written).join(", ")})`;
}

/** The schema of the numbers in a parameter, or null if it holds none. */
export function numbersOf(property) {
  for (const option of property.anyOf ?? [property]) {
    if (["number", "integer"].includes(option.type)) return { ...property, ...option };
    const item = option.type === "array" && (option.prefixItems?.[0] ?? option.items);
    if (item) return Object.keys(item).length ? numbersOf(item) : { type: "number" };
  }
  return null;
}

/** For a parameter of which the model has no prior: a wide one around its value. */
export function firstPrior(numbers, value) {
  const [low, high] = [numbers.minimum ?? numbers.exclusiveMinimum, numbers.maximum ?? numbers.exclusiveMaximum];
  const centre = [value].flat(Infinity).find(Number.isFinite) ?? 0;
  const reach = Math.abs(centre) || 1;
  if (numbers.type === "integer") return priorText("DiscreteUniform", [low ?? centre - reach, high ?? centre + reach]);
  if (low !== undefined && high !== undefined) return priorText("Uniform", [low, high]);
  return low === 0 ? priorText("LogNormal", [reach, 10]) : priorText("Normal", [centre, reach]);
}
