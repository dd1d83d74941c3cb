// The proof of one answer, beside the answers.

import { Channel } from "./api.js";
import { byId, el, note } from "./dom.js";
import { code, lines } from "./tokens.js";

export class ProofPanel {
  #root = byId("proof");
  #channel = new Channel((reply) => this.#show(reply));
  #state;
  #asked;

  constructor(state) {
    this.#state = state;
    byId("panels").addEventListener("keydown", ({ key }) => key === "Escape" && this.#leave());
  }

  open(subject, row, from) {
    this.close();
    this.#asked = { subject, row, from };
    from.setAttribute("aria-current", "true");
    this.#fill(note("Looking for a proof…", "p"));
    this.#channel.ask("proof", { ...this.#state.about(subject), row });
  }

  close() {
    this.#channel.close();
    this.#asked?.from.removeAttribute("aria-current");
    this.#root.hidden = true;
  }

  #leave() {
    if (this.#root.hidden) return;
    this.close();
    this.#asked.from.focus();
  }

  #fill(...parts) {
    const close = el("button", { class: "quiet", onclick: () => this.#leave() }, "Close");
    const heading = el(
      "header",
      {},
      el("h3", {}, `Why row ${this.#asked.row} is an answer`),
      close,
    );
    this.#root.replaceChildren(heading, ...parts.filter(Boolean));
    this.#root.hidden = false;
  }

  #show({ error, tree, legend, remark }) {
    if (error) return this.#fill(el("p", { class: "verdict unequal" }, error.message));
    this.#fill(
      this.#step(tree),
      legend && el("pre", {}, lines(legend, "datalog")),
      remark && note(remark, "p"),
    );
  }

  #step({ text, note: remark, kind, children }) {
    const line = [code(text), remark && " ", remark && note(remark)];
    const attributes = { class: `step ${kind}` };
    if (!children.length) return el("div", attributes, line);
    const grounds = el(
      "div",
      { class: "grounds" },
      children.map((child) => this.#step(child)),
    );
    return el("details", { open: "" }, el("summary", attributes, line), grounds);
  }
}
