// An explorer in a page: its controls, its panels and its readout.

import { control } from "./controls.js";
import { element } from "./elements.js";
import { PanelView } from "./panel.js";
import { frameAt } from "./recipe.js";

/** @import { Frame, Recipe } from "./recipe.js" */
/**
 * The way to Python, where there is one.
 * @typedef {{moved: (places: number[]) => void, ask: (places: number[]) => Promise<Frame>}} Kernel
 */

const PATIENCE = 4000; // milliseconds
const NO_PYTHON = "These values need Python, which this page lacks. Try them in the notebook.";
const NO_ANSWER =
  "Python has not answered yet. It may be busy. If it has stopped, run this cell again.";

/**
 * Put an explorer into `home`. Returns functions to move, configure and remove it.
 * @param {HTMLElement} home
 * @param {Recipe} recipe
 * @param {number[]} places
 * @param {Kernel} [kernel]
 */
export function mount(home, recipe, places, kernel) {
  const controls = recipe.controls.map((_, i) =>
    control((place) => moveByHand(places.map((old, j) => (j === i ? place : old)))),
  );
  const reset = element(
    "button",
    { type: "button", "data-lm-suppress-shortcuts": "true" },
    "Reset",
  );
  const row = element("div", { class: "epilab-controls" }, ...controls.map((c) => c.node), reset);
  const picture = element("div", {
    class: "epilab-panels",
    role: "img",
    "aria-label": recipe.caption,
  });
  const words = element("div", { class: "epilab-readout", role: "status" });
  const root = element("div", { class: "epilab-explorer" }, row, picture, words);
  root.style.setProperty("--height", String(recipe.height));
  /** @type {PanelView[]} */
  const views = [];
  /** @type {Text[]} */
  let values = [];
  let [wording, due, asking, timer] = ["", 0, false, 0];

  /** @param {(Node | string)[]} reason */
  function withhold(...reason) {
    wording = "";
    views.forEach((view) => view.clear());
    words.replaceChildren(element("div", {}, ...reason));
  }

  /** @param {Frame} frame */
  function show({ scene, notes, error }) {
    clearTimeout(timer);
    if (!scene) return withhold(element("b", {}, "No picture for these values. "), error ?? "");
    while (views.length < scene.panels.length) {
      views.push(new PanelView());
      picture.append(views[views.length - 1].node);
    }
    scene.panels.forEach((panel, i) => views[i].draw(panel));
    const names = Object.keys(scene.readout);
    if (wording !== JSON.stringify([names, notes])) {
      wording = JSON.stringify([names, notes]);
      values = names.map(() => new Text());
      words.replaceChildren(
        ...names.map((name, i) =>
          element("span", {}, `${name}: `, element("b", {}, values[i]), " "),
        ),
        ...notes.map((note) => element("div", {}, element("em", {}, `Note: ${note}`))),
      );
    }
    names.forEach((name, i) => (values[i].data = scene.readout[name]));
  }

  /** One question at a time, so that a drag leaves no queue behind it. */
  async function ask() {
    if (!kernel) return withhold(NO_PYTHON);
    withhold("Solving in Python…");
    clearTimeout(timer);
    timer = window.setTimeout(() => withhold(NO_ANSWER), PATIENCE);
    if (asking) return;
    asking = true;
    const asked = places;
    const answer = await kernel.ask(asked);
    asking = false;
    if (String(asked) === String(places)) show(answer);
    else update();
  }

  function update() {
    due = 0;
    if (!places.every(Number.isFinite))
      return withhold("A slider was given no number. Press Reset.");
    const own = frameAt(recipe, places);
    if (own) show(own);
    else void ask();
  }

  /** @param {number[]} to */
  function move(to) {
    places = to;
    controls.forEach((one, i) => one.show(to[i]));
    due ||= requestAnimationFrame(update);
  }

  /** @param {number[]} to */
  function moveByHand(to) {
    move(to);
    kernel?.moved(to);
  }

  /** @param {Pick<Recipe, "controls" | "first">} settings */
  function configure(settings) {
    Object.assign(recipe, settings);
    controls.forEach((one, i) => {
      one.configure(recipe.controls[i]);
      one.show(places[i]);
    });
  }

  reset.addEventListener("click", () => {
    views.forEach((view) => (view.limits = {}));
    moveByHand(recipe.first);
  });
  // The readout keeps the most lines that it has had, so that the page does not jump during a drag.
  let room = { width: 0, height: 0 };
  const watcher = new ResizeObserver(([{ contentRect }]) => {
    const { width, height } = contentRect;
    room = { width, height: room.width && width !== room.width ? 0 : height };
    requestAnimationFrame(() => (words.style.minHeight = `${room.height}px`));
  });
  watcher.observe(words);
  home.append(root);
  configure(recipe);
  update();

  function remove() {
    [watcher, ...views.map((view) => view.watcher)].forEach((one) => one.disconnect());
    clearTimeout(timer);
    cancelAnimationFrame(due);
    root.remove();
  }

  return { move, configure, remove };
}
