// The five editors, and the switches in their headers.

import { tabs, toggle } from "./controls.js";
import { byId, number, plural } from "./dom.js";
import { Editor } from "./editor.js";
import { hasSharedData, OF_RULES } from "./state.js";

const LANGUAGES = { data: "turtle", rules: "datalog", query: "sparql", other: "sparql" };

const MOST_FITTED = 100;

const squeezed = (line) => line.trim().replace(/\s+/g, " ");

export class Panes {
  #state;
  #showTab = tabs(byId("world-tabs"), (name) => this.showWorld(name));
  editors = {};
  /** Whether the data or one's own rules are in front. */
  front = "data";

  constructor(start, state, onEditRules) {
    this.#state = state;
    for (const [name, language] of Object.entries(LANGUAGES)) {
      this.editors[name] = new Editor(byId(name), language, (text) => state.set({ [name]: text }));
    }
    this.editors.program = new Editor(byId("program"), "datalog", onEditRules);
    const showOptimized = toggle(byId("optimized"), (name) =>
      state.set({ optimized: name !== "plain" }),
    );
    byId("reset-program").addEventListener("click", () => {
      state.set({ edited: false, program: "" });
      this.editors.program.area.focus();
    });
    const label = byId("shared-label");
    label.hidden = !hasSharedData(start);
    label.lastChild.textContent = `+ ${number(start.triples)} served`;
    const served = `${plural(start.triples, "triple")} and ${plural(start.rules, "rule")}`;
    label.title = `Include the server's ${served}`;
    byId("shared").addEventListener("change", ({ target }) =>
      state.set({ shared: target.checked }),
    );

    state.watch((now, before) => {
      for (const name of Object.keys(LANGUAGES)) {
        if (now[name] !== before[name]) this.editors[name].text = now[name];
      }
      if (["query", this.front].some((name) => now[name] !== before[name])) this.#fit();
      byId("file-name").textContent = now.data && now.file;
      byId("file-name").title = `FROM <file:${encodeURI(now.file)}> names this data`;
      if (now.lesson !== before.lesson || now.watch !== before.watch) {
        this.showWorld(now.watch === "rules" ? "rules" : "data");
        for (const editor of Object.values(this.editors)) editor.scroller.scrollTop = 0;
      }
      showOptimized(now.optimized ? "optimised" : "plain");
      byId("shared").checked = now.shared;
      const isOfRules = OF_RULES.includes(now.direction);
      byId("optimized").hidden = now.edited || !isOfRules;
      byId("reset-program").hidden = !now.edited || !isOfRules;
      this.#showComparison(now.view === "compare");
    });
  }

  /** The data gets the room that it needs, as far as the query can spare it. */
  #fit() {
    const width = this.editors.query.width || 80;
    for (const [name, editor] of Object.entries({ query: "query", world: this.front })) {
      const lines = this.editors[editor].text.split("\n", MOST_FITTED);
      const heights = lines.map((line) => Math.ceil((line.length || 1) / width));
      const height = heights.reduce((sum, each) => sum + each);
      byId("editors").style.setProperty(`--${name}-lines`, height);
    }
  }

  showWorld(name) {
    this.front = name;
    this.#showTab(name);
    for (const other of ["data", "rules"]) byId(other).hidden = other !== name;
    this.#fit();
  }

  /** A tab that is not in front still tells that it holds rules, or a problem. */
  markTabs(problems) {
    for (const tab of byId("world-tabs").children) {
      const name = tab.dataset.tab;
      const has = (severity) => problems.some((p) => p.editor === name && p.severity === severity);
      const mark =
        ["error", "warning"].find(has) ??
        (name === "rules" && this.#state.now.rules.trim() && "filled");
      if (mark) tab.dataset.mark = mark;
      else delete tab.dataset.mark;
    }
  }

  #showComparison(isOn) {
    byId("editors").classList.toggle("comparing", isOn);
    byId("other-pane").hidden = !isOn;
    byId("program-pane").hidden = isOn;
    const { query, other } = this.editors;
    for (const [editor, opposite] of [
      [query, other],
      [other, query],
    ]) {
      const lines = new Set(isOn ? opposite.text.split("\n").map(squeezed) : []);
      editor.markLines(
        "differs",
        (line) => isOn && /^\s*[^#\s]/.test(line) && !lines.has(squeezed(line)),
      );
    }
  }
}
