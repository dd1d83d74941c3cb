// The dependency graph, and what each stratum did.

import { el, note, plural } from "./dom.js";
import { code } from "./tokens.js";

const PIXELS_PER_REM = 13;

function diagram(reply, light) {
  const picture = new DOMParser().parseFromString(reply.svg, "image/svg+xml").documentElement;
  const [width, height] = ["width", "height"].map(
    (name) => picture.getAttribute(name) / PIXELS_PER_REM,
  );
  // It shrinks to fit, but only as long as it can be read.
  Object.assign(picture.style, {
    minWidth: `${width * 0.7}rem`,
    minHeight: `${height * 0.7}rem`,
    maxWidth: `${width * 1.5}rem`,
    maxHeight: `${height * 1.5}rem`,
  });
  for (const node of picture.querySelectorAll("[data-predicate]")) {
    const rules = [...reply.rules.keys()].filter(
      (at) => reply.rules[at].predicate === node.dataset.predicate,
    );
    for (const [name, listener] of Object.entries(light(rules)))
      node.addEventListener(name.slice(2), listener);
  }
  return el("div", { class: "diagram", tabindex: 0 }, picture);
}

function stratum(run, reply, characters, light) {
  const facts = run.predicates.reduce((sum, name) => sum + reply.trace.facts[name].size, 0);
  const rounds = run.recursive ? `, recursive, ${plural(run.round_count, "round")}` : "";
  const plans = run.rules.map(({ number, join_order: steps, rows }) => {
    const { start, end } = reply.rules[number];
    return el(
      "div",
      { class: "plan" },
      code(characters.slice(start, end).join("").split(" :-")[0]),
      note(` gave ${plural(rows, "row")}${steps.length ? ", in these steps:" : ""}`),
      el(
        "ol",
        {},
        steps.map((step) => el("li", {}, code(step))),
      ),
    );
  });
  return el(
    "details",
    { class: "stratum", ...light(run.rules.map(({ number }) => number)) },
    el(
      "summary",
      {},
      el("b", {}, `Stratum ${run.number}`),
      el("code", {}, run.predicates.join(", ")),
      note(plural(facts, "fact") + rounds),
    ),
    plans,
  );
}

export function strata(reply, { pointing, subject }) {
  const light = (rules) => pointing.whilePointedAt(() => pointing.rules(subject, reply, rules));
  const characters = Array.from(reply.text);
  const legend = el(
    "p",
    { class: "note legend" },
    "Facts flow downwards. A dashed arrow is a negation (not), or an aggregate or slice (all): ",
    "what it reads must be complete first.",
    !reply.trace.is_complete &&
      " Evaluation was too costly to watch, so these figures are partial.",
  );
  const list = reply.trace.strata.map((run) => stratum(run, reply, characters, light));
  return el(
    "div",
    { class: "columns" },
    diagram(reply, light),
    el("div", { class: "strata" }, list, legend),
  );
}
