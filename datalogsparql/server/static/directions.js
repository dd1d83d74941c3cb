// The views beside the rules: SQL, the way back to SPARQL, and the query rewritten.

import { Channel } from "./api.js";
import { tabs } from "./controls.js";
import { byId } from "./dom.js";
import { Editor } from "./editor.js";
import { OF_RULES } from "./state.js";

const CAPTIONS = {
  sql: "The rules, on a table triple(s, p, o).",
  sparql: "The rules, as SPARQL.",
  "filter-safe": "Filters read only their own pattern.",
  "sparql-1.0": "The query in SPARQL 1.0.",
};

/** The SQL that takes terms apart is much the same for every query, so it starts out of sight. */
function scrollToRules(editor) {
  const [before] = editor.text.match(/^[^]*\n"term_value" AS \([^]*?\n\),?\n/) ?? [];
  const line = before && editor.painted.children[before.split("\n").length - 1];
  if (line) editor.scroller.scrollTop = line.offsetTop;
}

export function offerDirections(state, link) {
  const editor = new Editor(byId("rewritten"), "sparql", () => {});
  const [pane, caption, load, compare] = ["", "-caption", "-load", "-compare"].map((part) =>
    byId(`direction${part}`),
  );
  const dialects = byId("dialect");
  const channel = new Channel(show);
  const showTab = tabs(byId("direction-tabs"), (direction) => state.set({ direction }));
  editor.area.readOnly = true;

  function show() {
    const { reply, busy } = channel;
    pane.setAttribute("aria-busy", busy);
    load.disabled = compare.disabled = busy || Boolean(reply.error);
    if (busy) return;
    const { error, text = "" } = reply;
    editor.language = state.now.direction === "sql" ? "sql" : "sparql";
    const isNew = editor.text !== text;
    editor.text = text;
    caption.className = error ? "refusal" : "note";
    caption.textContent = error
      ? `${error.line ? `Line ${error.line}: ` : ""}${error.message}`
      : CAPTIONS[state.now.direction];
    if (isNew) scrollToRules(editor);
  }

  load.addEventListener("click", () => link.go({ query: editor.text, edited: false, program: "" }));
  compare.addEventListener("click", () => link.go({ other: editor.text, view: "compare" }));
  dialects.addEventListener("change", () => state.set({ dialect: dialects.value }));
  state.watch(({ direction, dialect, query, program, edited, optimized }) => {
    const isRules = direction === "rules";
    showTab(direction);
    byId("rules-view").hidden = !isRules;
    pane.hidden = isRules;
    if (isRules) return channel.close();
    dialects.value = dialect;
    dialects.hidden = direction !== "sql";
    load.hidden = compare.hidden = direction === "sql";
    const readsEdits = edited && OF_RULES.includes(direction);
    const source = readsEdits ? { subject: "program", program } : { query, optimized };
    channel.ask("rewriting", { ...source, to: direction, dialect });
    show();
  });
}
