// Lighting up a piece of the query together with the rules and literals that translate it.

const holds = (range, offset) => range && range.start <= offset && offset < range.end;
const within = (inner, outer) => inner && outer.start <= inner.start && inner.end <= outer.end;
const smallest = (ranges) => ranges.sort((a, b) => a.end - a.start - (b.end - b.start))[0];

export class Pointing {
  #editors;
  #links = { rules: [], literals: [] };

  constructor(editors) {
    this.#editors = editors;
    editors.query.onPoint((offset) => this.#fromQuery(offset));
    editors.program.onPoint((offset) => this.#fromRules(offset));
  }

  /** Null while the two texts do not belong together. */
  set translation(translation) {
    this.#links = translation ?? { rules: [], literals: [] };
    this.clear();
  }

  clear() {
    for (const editor of Object.values(this.#editors)) {
      editor.mark("lit", []);
      editor.mark("around", []);
    }
  }

  #light(name, lit, around = []) {
    this.#editors[name].mark("lit", lit);
    this.#editors[name].mark("around", around);
  }

  #fromQuery(offset) {
    const { rules, literals } = this.#links;
    const origins = [...literals, ...rules].map((link) => link.origin);
    const piece = offset !== null && smallest(origins.filter((origin) => holds(origin, offset)));
    if (piece) this.piece(piece, { scroll: false });
    else this.clear();
  }

  #fromRules(offset) {
    const at = (link) => offset !== null && link.origin && holds(link, offset);
    const rule = this.#links.rules.find(at);
    const link = this.#links.literals.find(at) ?? rule;
    if (!link) return this.clear();
    this.#light("program", [link], rule ? [rule] : []);
    this.#light("query", [link.origin], rule ? [rule.origin] : []);
    this.#editors.query.reveal();
  }

  /** A piece of the query, and all that comes from it. */
  piece(span, { scroll = true } = {}) {
    const { rules, literals } = this.#links;
    const lit = [...rules, ...literals].filter((link) => within(link.origin, span));
    this.#light("query", [span]);
    this.#light(
      "program",
      lit,
      rules.filter((rule) => lit.some((link) => within(link, rule))),
    );
    this.#editors.program.reveal();
    if (scroll) this.#editors.query.reveal();
  }

  /** Some rules of a listing, which is the query's, or was read from the editor `subject`. */
  rules(subject, listing, numbers) {
    const all = subject === "query" ? this.#links.rules : listing.rules;
    const rules = numbers.map((number) => all[number]).filter(Boolean);
    const origins = rules.map((rule) => rule.origin).filter(Boolean);
    this.clear();
    if (subject === "query") this.#light("query", [], origins);
    const name = subject === "query" ? "program" : subject;
    this.#light(name, subject === "query" ? rules : origins);
    this.#editors[name].reveal();
  }

  /** Attributes for an element that lights something up while it is pointed at. */
  whilePointedAt(light) {
    const clear = () => this.clear();
    return { onmouseenter: light, onfocusin: light, onmouseleave: clear, onfocusout: clear };
  }
}
