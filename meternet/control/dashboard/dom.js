// Making and updating elements. Strings only ever become text, never markup.

/** `h("p.note", {title}, "text", child)`. A function under `onclick` and its like is a listener. */
export function h(selector, ...parts) {
  const [tag, ...classes] = selector.split(".");
  return filled(document.createElement(tag), classes, parts);
}

export function svg(selector, ...parts) {
  const [tag, ...classes] = selector.split(".");
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), classes, parts);
}

function filled(element, classes, parts) {
  if (classes.length) element.classList.add(...classes);
  for (const part of parts.flat()) {
    if (part instanceof Node || typeof part === "string") element.append(part);
    else if (part) for (const [name, value] of Object.entries(part)) set(element, name, value);
  }
  return element;
}

/** Like `say`, it touches nothing that is already right, which spares the browser a layout. */
export function set(element, name, value) {
  if (typeof value === "function") element[name] = value;
  else if (value === false || value == null) element.removeAttribute(name);
  else {
    const text = value === true ? "" : String(value);
    if (element.getAttribute(name) !== text) element.setAttribute(name, text);
  }
}

export function say(element, text) {
  if (element.textContent !== String(text)) element.textContent = text;
}

/** `tone` is good, doubt, bad, busy or idle. */
export function sayIn(tone, element, text) {
  for (const each of ["good", "doubt", "bad", "busy", "idle"]) {
    element.classList.toggle(each, each === tone);
  }
  say(element, text);
}

/**
 * Keeps one child for each item, so that an update moves no focus and wipes no input.
 * `make(item)` gives `{element, show(item)}`.
 */
export function keyedList(parent, keyOf, make) {
  let rows = new Map();
  return (items) => {
    const earlier = rows;
    rows = new Map(items.map((item) => [keyOf(item), earlier.get(keyOf(item)) ?? make(item)]));
    for (const [key, row] of earlier) if (!rows.has(key)) row.element.remove();
    items.forEach((item, place) => {
      const { element, show } = rows.get(keyOf(item));
      const present = parent.children[place] ?? null;
      if (present !== element) parent.insertBefore(element, present);
      show?.(item);
    });
  };
}

/** Figures under their labels. `show` takes their texts by label. */
export function tiles(labels) {
  const values = new Map(labels.map((label) => [label, h("dd", { "data-tile": label }, "–")]));
  const pairs = labels.map((label) => h("div", h("dt", label), values.get(label)));
  const show = (texts) => values.forEach((value, label) => say(value, texts[label] ?? "–"));
  return { element: h("dl.tiles.live", pairs), show };
}

export function table(headings, body) {
  const cells = headings.map((heading) => h("th", { scope: "col" }, heading));
  return h("div.scroll", h("table.live", h("thead", h("tr", cells)), body));
}
