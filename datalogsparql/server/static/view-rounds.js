// Evaluation, one round at a time.

import { el, note, number, plural } from "./dom.js";
import { Drawing } from "./drawing.js";
import { times } from "./table.js";
import { code } from "./tokens.js";

const factsOf = (tables) =>
  Object.entries(tables).flatMap(([predicate, { rows, counts }]) =>
    rows.map((terms, at) => ({ predicate, terms, count: counts?.[at] ?? 1 })),
  );

const spell = ({ predicate, terms }) =>
  terms.length ? `${predicate}(${terms.map((term) => term || "UNDEF").join(", ")})` : predicate;

function step(title, tables, rules, remark = "") {
  const size = Object.values(tables).reduce((sum, table) => sum + table.size, 0);
  return { title, size, rules, facts: factsOf(tables), remark: plural(size, "new fact") + remark };
}

function roundsOf({ number: stratum, rounds, round_count: count, rules }) {
  return rounds.map((round) => {
    const work = round.matches == null ? "" : ` from ${plural(round.matches, "match", "matches")}`;
    const naive = work && ` (naive: ${number(round.naive_matches)})`;
    const end = round.number === count ? ": the fixpoint" : "";
    const skipped =
      round.number === rounds.length &&
      !end &&
      `; ${plural(count - round.number, "later round")} not shown`;
    return step(
      `Stratum ${stratum}, round ${round.number}`,
      round.new,
      rules,
      work + naive + (skipped || end),
    );
  });
}

function stepsOf({ strata, facts }) {
  return strata.flatMap((run) => {
    if (run.recursive) return roundsOf(run);
    // `triple` may grow in several strata. Anything else is complete, stated facts included.
    const gained = (name) =>
      ["triple", "quad"].includes(name) ? run.rounds[0]?.new[name] : facts[name];
    const tables = run.predicates.map((name) => [name, gained(name)]).filter(([, table]) => table);
    return [step(`Stratum ${run.number}`, Object.fromEntries(tables), run.rules)];
  });
}

/** The facts that the rules state, as far as no step shows them. */
function statedFacts(reply, steps) {
  const characters = Array.from(reply.text);
  const derived = new Set(steps.flatMap(({ facts }) => facts.map(spell)));
  const texts = new Set(reply.rules.map(({ start, end }) => characters.slice(start, end).join("")));
  return factsOf(reply.trace.facts).filter(
    (fact) => texts.has(`${spell(fact)} .`) && !derived.has(spell(fact)),
  );
}

function listed({ title, facts, size }, isNew) {
  const items = facts.map((fact) =>
    el(
      "li",
      { class: isNew ? "fact new" : "fact" },
      code(spell(fact)),
      fact.count !== 1 && times(fact.count),
    ),
  );
  if (size > facts.length) items.push(note(`and ${number(size - facts.length)} more`, "li"));
  return size ? [el("h4", {}, isNew ? "New" : title), el("ul", {}, items)] : [];
}

export function rounds(reply, { pointing, subject }) {
  const steps = stepsOf(reply.trace);
  const stated = statedFacts(reply, steps);
  steps.unshift({
    title: "Start",
    remark: "only the data",
    facts: stated,
    size: stated.length,
    rules: [],
  });
  if (!reply.trace.is_complete) steps.at(-1).remark += "; the rest was too costly to watch";

  const drawing = reply.triples?.length ? new Drawing(reply.triples) : null;
  const heading = el("h3", { role: "status" });
  const history = el("div", { class: "history", tabindex: 0 });
  const slider = el("input", {
    type: "range",
    min: 0,
    max: steps.length - 1,
    "aria-label": "Step",
  });
  const back = el("button", { onclick: () => go(slider.valueAsNumber - 1) }, "‹ Back");
  const next = el(
    "button",
    { class: "primary", onclick: () => go(slider.valueAsNumber + 1) },
    "Next ›",
  );
  slider.addEventListener("input", () => go(slider.valueAsNumber));

  function show(at) {
    const [now, earlier] = [steps[at], steps.slice(0, at)];
    slider.value = at;
    slider.setAttribute("aria-valuetext", now.title);
    const hadFocus = [back, next].includes(document.activeElement);
    back.disabled = at === 0;
    next.disabled = at === steps.length - 1;
    if (hadFocus && (back.disabled || next.disabled)) slider.focus();
    heading.replaceChildren(now.title, " ", note(now.remark));
    const parts = [
      ...listed(now, at > 0),
      ...earlier.toReversed().flatMap((old) => listed(old, false)),
    ];
    const hint = at ? "No facts so far." : "Nothing is derived yet. Step on to apply the rules.";
    history.replaceChildren(...(parts.length ? parts : [el("p", { class: "empty" }, hint)]));
    history.scrollTop = 0;
    // Arrows of other strata would look the same, and mean something else.
    const related = earlier.filter(({ rules }) => rules === now.rules);
    drawing?.show(
      related.flatMap(({ facts }) => facts),
      now.facts,
    );
  }

  function go(at) {
    show(at);
    pointing.rules(
      subject,
      reply,
      steps[at].rules.map((run) => run.number),
    );
  }

  show(0);
  return [
    el("div", { class: "stepper" }, back, next, slider, heading),
    el("div", { class: "columns" }, history, drawing?.root),
  ];
}
