// All that the page shows follows from this one record, which is also what a link holds.

const BLANK = {
  lesson: 0,
  data: "",
  rules: "",
  query: "",
  other: "",
  program: "",
  edited: false,
  reasoning: "",
  shared: false,
  optimized: false,
  view: "answers",
  watch: "query",
};

export const CHOICES = {
  reasoning: ["", "rdfs", "owl-rl", "skos"],
  view: ["answers", "algebra", "strata", "rounds", "compare"],
  watch: ["query", "rules"],
};

export const hasSharedData = (start) => start.triples > 0 || start.rules > 0;

/** How a lesson begins. Lesson 0 is the playground without one. */
export function beginning(start, number) {
  const lesson = start.lessons.find((candidate) => candidate.number === number);
  if (lesson) {
    const { data, query, rules, reasoning, variants } = lesson;
    const other = variants[0]?.query ?? query;
    return { ...BLANK, lesson: number, data, query, rules, other, reasoning: reasoning ?? "" };
  }
  const shared = hasSharedData(start);
  const prefixes = Object.entries(shared ? start.prefixes : { "": "http://example.org/" });
  const declared = prefixes.slice(0, 8).map(([name, iri]) => `PREFIX ${name}: <${iri}>\n`);
  const query = `${declared.join("")}SELECT * { ?s ?p ?o }\n`;
  const data = shared
    ? ""
    : "@prefix : <http://example.org/> .\n\n:ada :knows :bo .\n:bo  :knows :cleo .\n";
  return { ...BLANK, data, query, other: query, shared, reasoning: start.reasoning };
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

  /** What the server needs to know for a question about one editor's text. */
  about(subject) {
    const { data, rules, query, reasoning, shared } = this.now;
    return { data, rules, query, reasoning, shared, subject, [subject]: this.now[subject] };
  }
}
