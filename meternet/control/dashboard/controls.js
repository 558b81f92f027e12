// Fields and buttons, and the line beside them that says what came of a click.

import { Refusal } from "./connection.js";
import { h, sayIn } from "./dom.js";

export function field(label, attributes = {}) {
  const plain = { autocomplete: "off", autocapitalize: "off", spellcheck: "false" };
  return labelled(label, h("input", plain, attributes));
}

/** `options` maps each value to its text. */
export function choice(label, options) {
  const each = Object.entries(options).map(([value, text]) => h("option", { value }, text));
  return labelled(label, h("select", { "aria-label": label }, each));
}

/** `wanted` gives what is typed, in lower case. */
export function searchField(label, oninput) {
  const input = h("input", { type: "search", placeholder: label, "aria-label": label, oninput });
  return { input, wanted: () => input.value.trim().toLowerCase() };
}

function labelled(label, input) {
  const element = h("label.field", h("span", label), input);
  return { element, input, text: () => input.value.trim() };
}

export const button = (label, onclick, ...parts) =>
  h("button", { type: "button", onclick }, label, ...parts);

/** Enter in any field does the same as the form's button of type submit. */
export function form(label, submit, ...parts) {
  const onsubmit = (event) => {
    event.preventDefault();
    submit();
  };
  return h("form", { "aria-label": label, onsubmit }, ...parts);
}

export class Outcome {
  element = h("p.outcome", { role: "status" });
  #latest;

  /** `work` gives the text of its success, or throws a Refusal. The latest click is shown. */
  async of(waiting, work) {
    const mine = (this.#latest = {});
    sayIn("busy", this.element, `${waiting}…`);
    try {
      const text = await work();
      if (this.#latest === mine) sayIn("good", this.element, text);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      if (this.#latest === mine) sayIn("bad", this.element, error.message);
    }
  }
}

/** Leaves out the keys whose fields were left empty. */
export const given = (values) =>
  Object.fromEntries(Object.entries(values).filter(([, value]) => value !== ""));

export const namesIn = (text) => text.split(/[\s,]+/).filter(Boolean);
