// Tabs, switches and dividers, for mouse and keyboard.

/** Tab reaches one of the items, and the arrow keys move among them. */
export function arrowKeys(container, selector, [back, forth], onMove = () => {}) {
  container.addEventListener("keydown", (event) => {
    const items = Array.from(container.querySelectorAll(selector));
    const at = items.indexOf(event.target);
    const next =
      items[{ [back]: at - 1, [forth]: at + 1, Home: 0, End: items.length - 1 }[event.key]];
    if (at < 0 || !next || event.altKey) return;
    event.preventDefault();
    for (const item of items) item.tabIndex = item === next ? 0 : -1;
    next.focus();
    onMove(next);
  });
}

/** Returns a function that shows which tab is chosen. So does `toggle`. */
export function tabs(list, onChoose) {
  for (const tab of list.children) tab.addEventListener("click", () => onChoose(tab.dataset.tab));
  arrowKeys(list, "[role=tab]", ["ArrowLeft", "ArrowRight"], (tab) => tab.click());
  return (chosen) => {
    for (const tab of list.children) {
      tab.setAttribute("aria-selected", tab.dataset.tab === chosen);
      tab.tabIndex = tab.dataset.tab === chosen ? 0 : -1;
    }
  };
}

export function toggle(group, onChoose) {
  for (const button of group.children)
    button.addEventListener("click", () => onChoose(button.value));
  return (chosen) => {
    for (const button of group.children)
      button.setAttribute("aria-pressed", button.value === chosen);
  };
}

/** Moving it sets the style property in its `data-size`. A double click unsets that. */
export function divider(handle) {
  const isVertical = handle.getAttribute("aria-orientation") === "vertical";
  const [edge, extent] = isVertical ? ["x", "width"] : ["y", "height"];
  const style = document.documentElement.style;
  const share = (point) => {
    const box = handle.parentElement.getBoundingClientRect();
    return (100 * (point[edge] - box[edge])) / box[extent];
  };
  const report = () =>
    handle.setAttribute("aria-valuenow", Math.round(share(handle.getBoundingClientRect())));
  const moveTo = (percent) => {
    style.setProperty(handle.dataset.size, `${Math.min(85, Math.max(12, percent))}%`);
    report();
  };
  handle.setAttribute("role", "separator");
  handle.tabIndex = 0;
  handle.addEventListener("focus", report);
  handle.addEventListener("dblclick", () => style.removeProperty(handle.dataset.size));
  handle.addEventListener("pointerdown", (event) => {
    event.preventDefault();
    handle.setPointerCapture(event.pointerId);
  });
  handle.addEventListener("pointermove", (event) => {
    if (handle.hasPointerCapture(event.pointerId)) moveTo(share(event));
  });
  handle.addEventListener("keydown", ({ key }) => {
    const step = { ArrowLeft: -4, ArrowUp: -4, ArrowRight: 4, ArrowDown: 4 }[key];
    if (step) moveTo(share(handle.getBoundingClientRect()) + step);
  });
}
