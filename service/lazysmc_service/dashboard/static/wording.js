// The server's messages name flags and keywords, for the command and for programs. Here they get the page's words.
// api.js passes every reply through this, so it also covers what earlier versions stored.

const MESSAGE = /(detail|message|warning|note|problem|reason|refusal|waiting|advice|verdict)s?$/;
// These hold users' own text under names of their choosing, or are long and hold no message.
const LEFT_ALONE = new Set(
  "spec request params options where data covariates history records summary values reports structures".split(" "),
);

const named = (name) => name.replaceAll(/[-_]/g, " ");
const field = (name) => named(name).replace(/^./, (first) => first.toUpperCase());
const setting = (name, value) =>
  value === "True" ? `“${field(name)}”` : `“${field(name)}: ${value.replaceAll(/^[[{]|[\]}]$|"/g, "")}”`;

const QUOTED = /(?<!\w)(?:'(?:[^'\\\n]|\\.)*'|"(?:[^"\\\n]|\\.)*")(?!\w)/;
const TEXT = String.raw`"(?:[^"\\]|\\.)*"`;
const VALUE = String.raw`True|\d+|${TEXT}|\[${TEXT}\]|\{${TEXT}: ${TEXT}\}`;
const FLAG = String.raw`(?<![\w-])--([a-z][a-z-]*[a-z])`;

// The first that fits at a place is taken. Text in quotes is a user's.
const FLAGS = [
  [QUOTED.source, (text) => text],
  [String.raw`\b([a-z_]+)=(${VALUE}) \(--[a-z-]+(?: (?:'[^']*'|"'"|[^\s')])+)?\)`, (_, name, value) => setting(name, value)],
  ["`[^`]* --[a-z][^`]*`", () => "the manual says"],
  [String.raw`with --column\b(?: NAME)?(?: \(.*\))?`, () => "under “Values”"],
  [String.raw`\(${FLAG}(?: \d+)?(?=[;)])`, (_, name) => `(the server's setting “${named(name)}”`],
  [FLAG, (_, name) => `the setting “${named(name)}”`],
];
// Only in our own warnings, since an error may quote a model's code.
const KEYWORDS = [
  [String.raw`\b([a-z_]+)=(True|${TEXT})`, (_, name, value) => setting(name, value)],
  [String.raw`\bfill_gaps\b`, (name) => setting(name, "True")],
];

function rewriter(rules) {
  const any = new RegExp(rules.map(([pattern]) => pattern).join("|"), "g");
  const each = rules.map(([pattern, words]) => [new RegExp(pattern, "y"), words]);
  function wordsAt(text, place) {
    for (const [pattern, words] of each) {
      pattern.lastIndex = place;
      const found = pattern.exec(text);
      if (found) return words(...found);
    }
  }
  return (text) => text.replace(any, (...found) => wordsAt(text, found.at(-2)));
}

const inMessage = rewriter(FLAGS);
const inWarning = rewriter([...FLAGS, ...KEYWORDS]);

/** Changes the messages in a parsed reply, and returns it. */
export function inPlainWords(value, key = "") {
  if (typeof value === "string") {
    if (!MESSAGE.test(key)) return value;
    return key.startsWith("warning") ? inWarning(value) : inMessage(value);
  }
  if (Array.isArray(value)) {
    const mayHoldOne = MESSAGE.test(key) || value[0]?.constructor === Object;
    return mayHoldOne ? value.map((item) => inPlainWords(item, key)) : value;
  }
  for (const name of value && typeof value === "object" ? Object.keys(value) : []) {
    if (!LEFT_ALONE.has(name)) value[name] = inPlainWords(value[name], name);
  }
  return value;
}
