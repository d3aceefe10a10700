// One control: a label, a track to slide on, and a box to type into.

import { element } from "./elements.js";
import { significant } from "./numbers.js";
import { Unreadable, readings } from "./typed.js";

/** @import { Choice, Slider } from "./recipe.js" */
/**
 * The notches of a track, numbered from 0 to `last`, and the places that they stand for.
 * @typedef {{last: number, placeAt: (notch: number) => number, notchOf: (place: number) => number,
 *   written: (place: number) => string, read: (text: string) => number}} Track
 */

/**
 * @param {Slider} slider
 * @returns {Track}
 */
function sliderTrack({ low, high, step, log }) {
  const notchOf = (/** @type {number} */ x) => (log ? Math.log10(x / low) : x - low) / step;
  const written = (/** @type {number} */ x) => significant(x, 12);
  const last = Math.ceil(notchOf(high) - 1e-9);
  return {
    ...{ last, notchOf, written },
    placeAt(notch) {
      if (notch <= 0 || notch >= last) return notch <= 0 ? low : high;
      const x = log ? low * 10 ** (notch * step) : low + notch * step;
      return log || Math.abs(x) > 1e-9 * step ? Number(x.toPrecision(log ? 3 : 12)) : 0;
    },
    read(text) {
      // In Indonesian, 30.000 is thirty thousand.
      const thousands = /^\s*-?[1-9]\d{0,2}\.\d{3}\s*$/.test(text)
        ? readings(text.replace(".", ""))
        : [];
      const inside = [...readings(text), ...thousands].filter(
        ({ value }) => low <= value && value <= high,
      );
      const ways = inside.map(({ value }) => written(value).replace(/\.\d{3}$/, "$&0"));
      if (ways.length > 1)
        throw new Unreadable(`That could be ${ways.join(" or ")}. Type one of those.`);
      if (!ways.length)
        throw new Unreadable(`Type a value from ${written(low)} to ${written(high)}.`);
      return inside[0].value;
    },
  };
}

/**
 * @param {Choice} choice
 * @returns {Track}
 */
function choiceTrack({ options }) {
  /** @param {string} text */
  function meanings(text) {
    try {
      return readings(text).map(({ value }) => significant(value, 9));
    } catch {
      return [];
    }
  }

  return {
    last: options.length - 1,
    placeAt: (notch) => notch,
    notchOf: (place) => place,
    written: (place) => options[place],
    read(text) {
      const named = options.findIndex((name) => name.toLowerCase() === text.trim().toLowerCase());
      const equal = options.filter((name) => meanings(text).includes(meanings(name)[0]));
      if (named < 0 && equal.length !== 1)
        throw new Unreadable(`The choices are ${options.join("; ")}.`);
      return named < 0 ? options.indexOf(equal[0]) : named;
    },
  };
}

/**
 * Call `configure` and then `show` before the control is used.
 * @param {(place: number) => void} moved
 */
export function control(moved) {
  // Without this attribute, JupyterLab takes the keys for itself.
  const common = { "data-lm-suppress-shortcuts": "true" };
  const range = element("input", { type: "range", min: 0, ...common });
  const box = element("input", {
    type: "text",
    autocomplete: "off",
    spellcheck: "false",
    ...common,
  });
  const label = element("span");
  const refusal = element("span", { class: "epilab-refusal", role: "alert" });
  /** @type {Track} */
  let track;
  let now = 0;

  /** @param {Slider | Choice} about */
  function configure(about) {
    track = "options" in about ? choiceTrack(about) : sliderTrack(about);
    const ends = "options" in about ? about.options : [about.low, about.high].map(track.written);
    box.style.width = `${Math.max(6, ...ends.map((text) => text.length)) + 2}ch`;
    range.max = String(track.last);
    label.textContent = about.label;
    for (const input of [range, box]) {
      input.setAttribute("aria-label", about.label);
      input.disabled = about.disabled;
    }
  }

  /** @param {number} place */
  function show(place) {
    now = place;
    range.value = String(Math.round(track.notchOf(place)));
    box.value = track.written(place);
    range.setAttribute("aria-valuetext", box.value);
    box.removeAttribute("aria-invalid");
    if (refusal.textContent) refusal.textContent = "";
  }

  function typed() {
    try {
      moved(box.value === track.written(now) ? now : track.read(box.value));
    } catch (error) {
      if (!(error instanceof Unreadable)) throw error;
      box.setAttribute("aria-invalid", "true");
      refusal.textContent = `${error.message} It is still ${track.written(now)}.`;
    }
  }

  range.addEventListener("input", () => moved(track.placeAt(range.valueAsNumber)));
  box.addEventListener("change", typed);
  box.addEventListener("keydown", (event) => event.key === "Enter" && typed());
  const node = element("div", { class: "epilab-control" }, label, range, box, refusal);
  return { configure, show, node };
}
