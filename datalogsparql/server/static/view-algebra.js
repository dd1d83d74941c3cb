// The operators of the algebra. The chosen one shows what goes into it, and what comes out.

import { arrowKeys } from "./controls.js";
import { el, note, number, plural } from "./dom.js";
import { table, withCounts } from "./table.js";
import { code } from "./tokens.js";

const MOST_OPERANDS = 8;

/** Operators are listed parents first. */
function operandsOf(operators, at) {
  const { depth } = operators[at];
  const rest = operators.slice(at + 1);
  const end = rest.findIndex((operator) => operator.depth <= depth);
  return rest
    .slice(0, end < 0 ? undefined : end)
    .filter((operator) => operator.depth === depth + 1);
}

function card({ label, solutions }, isChosen) {
  return el(
    "section",
    { class: isChosen ? "card chosen" : "card" },
    el("h3", { title: label }, label.match(/^\w*/)[0] || label),
    solutions ? table(withCounts(solutions)) : note("Too costly to compute alone.", "p"),
  );
}

export function algebra({ operators }, { pointing }) {
  const tables = el("div", { class: "operands", tabindex: 0 });
  const choose = (chosen) => {
    buttons.forEach((button, at) => {
      button.setAttribute("aria-pressed", at === chosen);
      button.tabIndex = at === chosen ? 0 : -1;
    });
    const operands = operandsOf(operators, chosen);
    const parts = operands.slice(0, MOST_OPERANDS).map((operand) => card(operand, false));
    if (operands.length > MOST_OPERANDS)
      parts.push(note(`and ${operands.length - MOST_OPERANDS} more`));
    const arrow = operands.length > 0 && el("span", { class: "arrow" }, "→");
    tables.replaceChildren(
      ...parts,
      el("div", { class: "outcome" }, arrow, card(operators[chosen], true)),
    );
  };
  const buttons = operators.map(({ label, depth, span, solutions }, at) => {
    const count = solutions && (solutions.copies ?? solutions.size);
    const button = el(
      "button",
      {
        title: solutions ? `${label}: ${plural(count, "solution")}` : label,
        onclick: () => choose(at),
        ...pointing.whilePointedAt(() => span && pointing.piece(span)),
      },
      code(label, "algebra"),
      note(solutions ? number(count) : "?"),
    );
    button.style.setProperty("--depth", Math.min(depth, 12));
    return button;
  });
  const list = el("div", { class: "operators", role: "group", "aria-label": "Operators" }, buttons);
  arrowKeys(list, "button", ["ArrowUp", "ArrowDown"], (button) => button.click());
  // The projection at the top is seldom the point of a query.
  choose(operators.length > 1 && operators[0].label.startsWith("Project") ? 1 : 0);
  return el("div", { class: "columns" }, list, tables);
}
