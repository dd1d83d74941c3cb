// A text area with colours, marks and a list of problems.
// Offsets count code points, as the server's do; only the text area counts UTF-16 units.

import { el } from "./dom.js";
import { tokens } from "./tokens.js";

const LONGEST_COLOURED = 40_000;
const CHARACTER_WIDTH = 0.61;
const SCROLL_BAR = 12;

const length = (text) => Array.from(text).length;

export class Editor {
  #pieces = [];
  /** How the next text is coloured. */
  language;

  constructor(root, language, onInput) {
    this.root = root;
    this.language = language;
    this.area = el("textarea", {
      "aria-label": root.dataset.label,
      "aria-describedby": `${root.id}-problems`,
      placeholder: root.dataset.hint,
      spellcheck: "false",
      autocapitalize: "off",
      autocomplete: "off",
      oninput: () => {
        this.#paint();
        onInput(this.text);
      },
      onkeydown: (event) => this.#keepIndentation(event),
    });
    this.painted = el("div", { class: "painted", "aria-hidden": "true" });
    this.scroller = el(
      "div",
      { class: "scroller" },
      el("div", { class: "sheet" }, this.painted, this.area),
    );
    this.list = el("div", { class: "problems", id: `${root.id}-problems` });
    root.classList.add("editor");
    root.append(this.scroller, this.list);
  }

  get text() {
    return this.area.value;
  }

  set text(text) {
    if (text === this.text) return;
    this.area.value = text;
    this.area.setSelectionRange(0, 0);
    this.#paint();
  }

  /** How many characters fit on a line, or 0 while the editor is hidden. */
  get width() {
    const { paddingLeft, paddingRight, fontSize } = getComputedStyle(this.painted);
    const room =
      this.root.clientWidth - parseFloat(paddingLeft) - parseFloat(paddingRight) - SCROLL_BAR;
    return Math.max(0, Math.floor(room / (CHARACTER_WIDTH * parseFloat(fontSize))));
  }

  /** Where the caret is on the screen. */
  get caretBox() {
    const offset = length(this.text.slice(0, this.area.selectionStart));
    const piece = this.#pieces.findLast(({ start }) => start < offset);
    return Array.from((piece?.node ?? this.area).getClientRects()).at(-1);
  }

  /** As if typed. Nothing else inserts text in a way that can be undone. */
  replace(start, end, text) {
    this.area.setSelectionRange(start, end);
    return document.execCommand("insertText", false, text);
  }

  #paint() {
    const isLong = this.text.length > LONGEST_COLOURED;
    this.root.classList.toggle("long", isLong);
    const lines = [el("div")];
    let offset = 0;
    this.#pieces = [];
    for (const { piece, kind } of tokens(isLong ? "" : this.text, this.language)) {
      piece.split("\n").forEach((part, index) => {
        if (index) {
          lines.push(el("div"));
          offset += 1;
        }
        if (!part) return;
        const node = el("span", { class: `t-${kind}`, "data-start": offset }, part);
        lines.at(-1).append(node);
        this.#pieces.push({ node, start: offset, end: (offset += length(part)) });
      });
    }
    this.painted.replaceChildren(...(isLong ? [] : lines));
    if (!isLong) this.area.scrollTop = 0;
  }

  #keepIndentation(event) {
    if (event.key !== "Enter" || event.ctrlKey || event.metaKey || event.isComposing) return;
    const before = this.text.slice(0, this.area.selectionStart);
    const [indentation] = before.slice(before.lastIndexOf("\n") + 1).match(/^[ \t]*/);
    const { selectionStart: start, selectionEnd: end } = this.area;
    if (indentation && this.replace(start, end, `\n${indentation}`)) event.preventDefault();
  }

  /** Calls back with the offset that the mouse or the caret is at, or with null. */
  onPoint(callback) {
    this.area.addEventListener("mousemove", ({ clientX, clientY }) => {
      const under = document.elementsFromPoint(clientX, clientY).find((node) => node.dataset.start);
      callback(under ? Number(under.dataset.start) : null);
    });
    this.area.addEventListener("keyup", ({ key }) => {
      if (!/^(?:Arrow|Home|End|Page)/.test(key) || this.text.length > LONGEST_COLOURED) return;
      callback(length(this.text.slice(0, this.area.selectionStart)));
    });
    for (const type of ["mouseleave", "blur"])
      this.area.addEventListener(type, () => callback(null));
  }

  /** Give a class to just the text in some ranges. */
  mark(name, ranges) {
    for (const { node, start, end } of this.#pieces) {
      node.classList.toggle(
        name,
        ranges.some((range) => start < range.end && range.start < end),
      );
    }
  }

  /** Scroll to the first text that is lit, unless some of it is in sight. */
  reveal() {
    const frame = this.scroller.getBoundingClientRect();
    const boxes = Array.from(this.painted.querySelectorAll(".lit"), (node) =>
      node.getBoundingClientRect(),
    );
    if (boxes.length && !boxes.some((box) => box.top >= frame.top && box.bottom <= frame.bottom)) {
      this.scroller.scrollBy(0, boxes[0].top - frame.top - frame.height / 4);
    }
  }

  markLines(name, test) {
    for (const line of this.painted.children) line.classList.toggle(name, test(line.textContent));
  }

  showProblems(problems) {
    for (const node of this.painted.querySelectorAll(".error, .warning")) {
      node.classList.remove("error", "warning");
    }
    for (const { line, column, severity } of problems) {
      const row = line && this.painted.children[line - 1];
      if (!row) continue;
      row.classList.add(severity);
      const offset = Number(row.firstChild?.dataset.start) + (column ?? 1) - 1;
      const piece = Array.from(row.children).findLast((node) => node.dataset.start <= offset);
      piece?.classList.add(severity);
    }
    this.area.setAttribute(
      "aria-invalid",
      problems.some(({ severity }) => severity === "error"),
    );
    this.list.replaceChildren(...problems.map((problem) => this.#entry(problem)));
  }

  #entry({ line, column, severity, message, code }) {
    const attributes = {
      class: severity,
      title: code,
      onclick: () => this.#goTo(line ?? 1, column ?? 1),
    };
    return el("button", attributes, line && el("b", {}, `Line ${line}: `), message);
  }

  #goTo(line, column) {
    const lines = this.text.split("\n", line);
    lines.push(
      Array.from(lines.pop())
        .slice(0, column - 1)
        .join(""),
    );
    const offset = lines.join("\n").length;
    this.area.setSelectionRange(offset, offset);
    this.area.focus();
    this.painted.children[line - 1]?.scrollIntoView({ block: "nearest" });
  }
}
