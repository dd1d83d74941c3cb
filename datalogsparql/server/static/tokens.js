// Colouring Turtle, SPARQL, rules and SQL. Any text will do, also one that does not parse.

import { el } from "./dom.js";

const NAME = String.raw`[\p{L}\p{N}_]`;
const KINDS = {
  string: [
    String.raw`"""[^]*?(?:(?<!\\)"""|$)|'''[^]*?(?:(?<!\\)'''|$)`,
    String.raw`(?:"(?:[^"\\\n]|\\.)*"?|'(?:[^'\\\n]|\\.)*'?)(?:@[\w-]+)?`,
  ].join("|"),
  variable: String.raw`[?$]#?${NAME}+`,
  iri: [
    String.raw`<[^\s<>"]*>`,
    String.raw`(?:${NAME}[\p{L}\p{N}_.-]{0,60})?:(?!-)(?:(?:${NAME}|[%:-]|\\.|\.(?=${NAME}))*)`,
  ].join("|"),
  comment: String.raw`[#%].*`,
  number: String.raw`[0-9]+(?:\.[0-9]+)?(?:[eE][+-]?[0-9]+)?`,
  keyword: String.raw`@\w+|:-`,
  word: `${NAME}+`,
  plain: String.raw`\s+|[^]`,
};
const SQL_KINDS = {
  string: String.raw`'(?:[^'\n]|'')*'?`,
  variable: String.raw`"(?:[^"\n]|"")*"?|\x60[^\x60\n]*\x60?`,
  comment: String.raw`/\*[^]*?(?:\*/|$)|--.*`,
  number: KINDS.number,
  word: KINDS.word,
  plain: KINDS.plain,
};
const [TOKEN, SQL_TOKEN] = [KINDS, SQL_KINDS].map((kinds) => {
  const groups = Object.entries(kinds).map(([kind, pattern]) => `(?<${kind}>${pattern})`);
  return new RegExp(groups.join("|"), "gu");
});

const LONGEST_IRI = 40;
const IRI_END = /^<(.{8,}?)([/#](?:[^/#]{1,16}[/#])?[^/#]+[/#]?>)$/u;

function kindOfWord(word, following, language) {
  if (/^(?:true|false)$/.test(word)) return "number";
  if (language === "sparql" || language === "turtle") return "keyword";
  if (language === "algebra" && /^[A-Z][a-z]|^BGP$/.test(word)) return "predicate";
  if (/^(?:not|[A-Z][A-Z_0-9]+)$/.test(word)) return "keyword";
  if (language === "sql") return "plain";
  if (following === "(") return "predicate";
  return /^[\p{Lu}_]/u.test(word) ? "variable" : "plain";
}

/** The whole text in pieces, each with its kind and its offset. */
export function* tokens(text, language) {
  const token = language === "sql" ? SQL_TOKEN : TOKEN;
  for (const { 0: piece, index: start, groups } of text.matchAll(token)) {
    const kind = Object.keys(groups).find((name) => groups[name] !== undefined);
    const following = text[start + piece.length];
    yield { piece, start, kind: kind === "word" ? kindOfWord(piece, following, language) : kind };
  }
}

/** A long IRI shows only its last segments. The rest is there for copying, and as a tooltip. */
export function shortened(iri) {
  const parts = iri.length > LONGEST_IRI && iri.match(IRI_END);
  if (!parts) return iri;
  return el("span", { title: iri }, "<", el("span", { class: "elided" }, parts[1]), parts[2]);
}

export function coloured(text, language = "datalog") {
  return Array.from(tokens(text, language), ({ piece, kind }) =>
    kind === "plain"
      ? piece
      : el("span", { class: `t-${kind}` }, kind === "iri" ? shortened(piece) : piece),
  );
}

export const code = (text, language) => el("code", {}, coloured(text, language));

/** Lines for a narrow column. They wrap with an indent, and if possible between atoms. */
export function lines(text, language) {
  const parts = (line) => (language === "datalog" ? line.split(/(?<=\), |:- )/) : [line]);
  const part = (piece) =>
    el("span", { class: "part" }, language ? coloured(piece, language) : piece);
  const line = (whole) => (/^\s*%/.test(whole) ? [whole] : parts(whole)).map(part);
  return text
    .trimEnd()
    .split("\n")
    .map((whole) => {
      const isIndented = language === "datalog" && whole.startsWith(" ");
      return el(
        "span",
        { class: isIndented ? "line indented" : "line" },
        line(isIndented ? whole.trim() : whole),
      );
    });
}
