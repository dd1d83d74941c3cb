// Rows with their multiplicities.

import { arrowKeys } from "./controls.js";
import { el, note, number, plural } from "./dom.js";
import { coloured } from "./tokens.js";

export const times = (count) => (count === 1 ? "× 1" : el("b", {}, `× ${number(count)}`));

export function amount({ size, copies }, noun = "row") {
  if (copies == null || copies === size) return plural(size, noun);
  return `${plural(size, noun)}, ${plural(copies, "copy", "copies")}`;
}

/** The server's excerpts keep rows and counts apart. */
export const withCounts = (excerpt) => ({
  ...excerpt,
  rows: excerpt.rows.map((cells, at) => ({
    cells,
    number: at + 1,
    count: excerpt.counts?.[at] ?? 1,
  })),
});

const cell = (term) =>
  el("td", {}, term ? el("span", {}, coloured(term)) : el("span", { class: "unbound" }, "unbound"));

/** With `onChoose`, rows are numbered, and can be chosen. A row may have a `mark` and a `remark`. */
export function table({ columns, rows, size }, onChoose) {
  const isCounted = onChoose || !columns.length || rows.some(({ count }) => count !== 1);
  const choosable = (row, at) => ({
    class: row.mark,
    tabindex: at ? -1 : 0,
    onclick: (event) => onChoose(row.number, event.currentTarget),
    onkeydown: (event) => event.key === "Enter" && event.currentTarget.click(),
  });
  const heading = el(
    "tr",
    {},
    onChoose && el("th", { class: "number" }, "#"),
    columns.map((name) => el("th", { class: "t-variable", scope: "col" }, name)),
    isCounted && el("th", { class: "copies", scope: "col" }, "copies"),
    onChoose && el("th", { class: "remark", "aria-label": "remark" }),
  );
  const lines = rows.map((row, at) =>
    el(
      "tr",
      onChoose ? choosable(row, at) : {},
      onChoose && el("td", { class: "number" }, number(row.number)),
      row.cells.map(cell),
      isCounted && el("td", { class: "copies" }, times(row.count)),
      onChoose && el("td", { class: "remark" }, row.remark),
    ),
  );
  const body = el("tbody", {}, lines);
  arrowKeys(body, "tr", ["ArrowUp", "ArrowDown"]);
  return [
    el("table", { class: onChoose ? "rows wide" : "rows" }, el("thead", {}, heading), body),
    !size && note("No rows.", "p"),
    size > rows.length && note(`Showing ${number(rows.length)} of ${plural(size, "row")}.`, "p"),
  ];
}
