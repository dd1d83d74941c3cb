// Small data as a graph, with derived facts on top: pairs as arrows, others by their nodes.

import { el, note, svg } from "./dom.js";
import { place } from "./placement.js";

const [FONT, CHARACTER, HEIGHT] = [13, 7.9, 22];
const DOWN = 72;
const LONGEST_LABEL = 16;

function shortened(term) {
  const name = Array.from(term.match(/^<.*[/#]([^/#]+)\/?>$/)?.[1] ?? term);
  return name.length > LONGEST_LABEL
    ? `${name.slice(0, LONGEST_LABEL - 1).join("")}…`
    : name.join("");
}

/** Where the line from a node's centre to some point leaves the node's box. */
function border({ x, y, width }, toward) {
  const [dx, dy] = [toward.x - x, toward.y - y];
  const share = Math.min((width / 2 + 2) / Math.abs(dx), (HEIGHT / 2 + 2) / Math.abs(dy));
  return { x: x + dx * share, y: y + dy * share };
}

function arrow(from, to, bend, kind, label) {
  const [dx, dy] = [to.x - from.x, to.y - from.y];
  const length = Math.hypot(dx, dy) || 1;
  const rise = bend && Math.min(bend * (12 + length * 0.2), 84);
  const isLoop = from === to;
  const middle = isLoop
    ? { x: from.x, y: from.y + (kind === "given" ? -52 : 52) }
    : { x: from.x + dx / 2 + (dy / length) * rise, y: from.y + dy / 2 - (dx / length) * rise };
  const a = border(from, { ...middle, x: middle.x - 40 * isLoop });
  const b = border(to, { ...middle, x: middle.x + 40 * isLoop });
  const degrees = (Math.atan2(b.y - middle.y, b.x - middle.x) * 180) / Math.PI;
  const at = { x: (a.x + b.x) / 4 + middle.x / 2, y: (a.y + b.y) / 4 + middle.y / 2 };
  if (Math.abs(dy) < Math.abs(dx) / 4) at.y += middle.y > (a.y + b.y) / 2 + 4 || !bend ? 9 : -9;
  return svg(
    "g",
    { class: `edge ${kind}` },
    svg("path", { d: `M${a.x} ${a.y}Q${middle.x} ${middle.y} ${b.x} ${b.y}` }),
    svg("path", {
      class: "head",
      d: "M1 0l-9 -4v8z",
      transform: `translate(${b.x} ${b.y}) rotate(${degrees})`,
    }),
    label && svg("text", at, label),
  );
}

export class Drawing {
  #nodes = new Map();
  #derived = svg("g");

  constructor(triples) {
    const terms = [...new Set(triples.flatMap(([subject, , object]) => [subject, object]))];
    const points = place(
      terms.length,
      triples.map(([s, , o]) => [terms.indexOf(s), terms.indexOf(o)]),
    );
    // Where all arrows mean the same, a caption says so once, which leaves room for larger type.
    const properties = [...new Set(triples.map(([, property]) => property))];
    const isLabelled = properties.length > 1;
    const widest = (names) => Math.max(...names.map((name) => shortened(name).length)) * CHARACTER;
    const across = widest(terms) + 44 + (isLabelled ? widest(properties) * 0.6 : 0);
    terms.forEach((term, at) => this.#addNode(term, points[at].x * across, points[at].y * DOWN));
    const nodes = [...this.#nodes.values()];
    const left = Math.min(...nodes.map(({ x, width }) => x - width / 2)) - 14;
    const right = Math.max(...nodes.map(({ x, width }) => x + width / 2)) + 14;
    const bottom = Math.max(...nodes.map(({ y }) => y));
    // Room around a tiny graph keeps it from being blown up.
    const spare = Math.max(0, 380 - (right - left)) / 2;
    const picture = svg(
      "svg",
      {
        viewBox: `${left - spare} -52 ${right - left + 2 * spare} ${bottom + 92}`,
        "font-size": FONT,
        role: "img",
        "aria-label": "The data that the rules read, as a graph",
      },
      this.#derived,
      this.#given(triples, isLabelled),
      nodes.map(({ shape }) => shape),
    );
    this.root = el("div", { class: "drawing" }, picture, !isLabelled && note(`→ ${properties[0]}`));
  }

  #addNode(term, x, y) {
    const label = shortened(term);
    const width = label.length * CHARACTER + 14;
    const isLiteral = /^["0-9+-]|^(?:true|false)$/.test(term);
    const shape = svg(
      "g",
      { class: isLiteral ? "node literal" : "node" },
      svg("title", {}, term),
      svg("rect", {
        x: x - width / 2,
        y: y - HEIGHT / 2,
        width,
        height: HEIGHT,
        rx: isLiteral ? 3 : HEIGHT / 2,
      }),
      svg("text", { x, y }, label),
    );
    this.#nodes.set(term, { x, y, width, shape });
  }

  /** Triples with the same ends share an arrow. */
  #given(triples, isLabelled) {
    const labels = new Map();
    for (const [subject, property, object] of triples) {
      const ends = JSON.stringify([subject, object]);
      labels.set(ends, [...(labels.get(ends) ?? []), shortened(property)]);
    }
    return Array.from(labels, ([ends, names]) => {
      const [from, to] = JSON.parse(ends);
      const isMutual = labels.has(JSON.stringify([to, from]));
      return arrow(
        this.#nodes.get(from),
        this.#nodes.get(to),
        isMutual ? 0.5 : 0,
        "given",
        isLabelled && names.join(", "),
      );
    });
  }

  #ends({ predicate, terms }) {
    const ends = ["triple", "quad"].includes(predicate) ? [terms[0], terms[2]] : terms;
    const nodes = ends.map((term) => this.#nodes.get(term));
    return nodes.length === 2 && nodes.every(Boolean) ? nodes : null;
  }

  show(old, fresh) {
    const arrows = (facts, kind) =>
      facts
        .map((fact) => this.#ends(fact))
        .filter(Boolean)
        .map((ends) => arrow(...ends, 1, kind));
    this.#derived.replaceChildren(...arrows(old, "old"), ...arrows(fresh, "new"));
    const mentioned = new Set(fresh.flatMap((fact) => (this.#ends(fact) ? [] : fact.terms)));
    for (const [term, { shape }] of this.#nodes) shape.classList.toggle("new", mentioned.has(term));
  }
}
