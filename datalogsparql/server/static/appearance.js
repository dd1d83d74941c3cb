// Light or dark, and the size of the type. They belong to the browser, not to the link.

import { byId } from "./dom.js";

const ZOOMS = [0.8, 0.9, 1, 1.1, 1.2, 1.35, 1.5, 1.75];
const root = document.documentElement;

// A browser that is set to keep nothing refuses all access to its storage.
function recall() {
  try {
    return JSON.parse(localStorage.appearance);
  } catch {
    return {};
  }
}

function remember(appearance) {
  try {
    localStorage.appearance = JSON.stringify(appearance);
  } catch {
    // Then the choice lasts until the page is left.
  }
}

export function offerAppearance() {
  const appearance = { zoom: 1, theme: "", ...recall() };
  const change = (changes) => {
    remember(Object.assign(appearance, changes));
    root.dataset.theme = appearance.theme;
    root.style.setProperty("--zoom", appearance.zoom);
  };
  const zoom = (step) =>
    change({ zoom: ZOOMS[ZOOMS.indexOf(appearance.zoom) + step] ?? appearance.zoom });
  byId("smaller").addEventListener("click", () => zoom(-1));
  byId("larger").addEventListener("click", () => zoom(1));
  byId("theme").addEventListener("click", () => {
    const system = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
    change({ theme: (appearance.theme || system) === "dark" ? "light" : "dark" });
  });
  change({});
}
