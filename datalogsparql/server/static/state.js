// All that the page shows follows from this one record, which is also what a link holds.

const BLANK = {
  lesson: 0,
  data: "",
  file: "",
  rules: "",
  query: "",
  other: "",
  program: "",
  edited: false,
  reasoning: "",
  shared: false,
  optimized: false,
  direction: "rules",
  dialect: "duckdb",
  view: "answers",
  watch: "query",
};

const CHOICES = {
  reasoning: ["", "rdfs", "owl-rl", "skos"],
  view: ["answers", "algebra", "strata", "rounds", "compare"],
  direction: ["rules", "sql", "sparql", "filter-safe", "sparql-1.0"],
  dialect: ["duckdb", "sqlite", "postgres", "spark"],
  watch: ["query", "rules"],
};

/** The directions that start from the rules, edited or not, rather than from the query. */
export const OF_RULES = ["rules", "sql", "sparql"];

export const hasSharedData = (start) => start.triples > 0 || start.rules > 0;

function firstQuery(start, shared) {
  const prefixes = Object.entries(shared ? start.prefixes : { "": "http://example.org/" });
  const declared = prefixes.slice(0, 8).map(([name, iri]) => `PREFIX ${name}: <${iri}>\n`);
  return `${declared.join("")}SELECT * { ?s ?p ?o }\n`;
}

/** How a lesson begins. Lesson 0 is the playground without one. */
export function beginning(start, number) {
  const lesson = start.lessons.find((candidate) => candidate.number === number);
  if (lesson) {
    const { data, file, rules, program, variants } = lesson;
    const shared = !file;
    const query = lesson.query || firstQuery(start, shared);
    const reasoning = lesson.reasoning ?? (shared ? start.reasoning : "");
    const texts = { data, file, query, rules, program, other: variants[0]?.query ?? query };
    return { ...BLANK, ...texts, lesson: number, edited: Boolean(program), shared, reasoning };
  }
  const shared = hasSharedData(start);
  const query = firstQuery(start, shared);
  const data = shared
    ? ""
    : "@prefix : <http://example.org/> .\n\n:ada :knows :bo .\n:bo  :knows :cleo .\n";
  return { ...BLANK, data, query, other: query, shared, reasoning: start.reasoning };
}

export const changesFrom = (usual, values) =>
  Object.fromEntries(Object.entries(values).filter(([key, value]) => value !== usual[key]));

/** A lesson with those changes that fit it. They come from outside, and so may be anything. */
export function resumed(start, number, changes) {
  const state = beginning(start, number);
  for (const [key, value] of Object.entries(changes)) {
    const fits =
      Object.hasOwn(state, key) && typeof value === typeof state[key] && key !== "lesson";
    if (fits && (CHOICES[key]?.includes(value) ?? true)) state[key] = value;
  }
  return state;
}

export class State {
  #listeners = [];

  constructor(values) {
    this.now = values;
  }

  set(changes) {
    const before = this.now;
    this.now = { ...before, ...changes };
    for (const listener of this.#listeners) listener(this.now, before);
  }

  /** The listener is called at once, and after each change. */
  watch(listener) {
    this.#listeners.push(listener);
    listener(this.now, {});
  }

  /** All that a query runs on. */
  get world() {
    const { data, file, rules, reasoning, shared } = this.now;
    return { data, file, rules, reasoning, shared };
  }

  /** What the server needs to know for a question about one editor's text. */
  about(subject) {
    return { ...this.world, query: this.now.query, subject, [subject]: this.now[subject] };
  }
}
