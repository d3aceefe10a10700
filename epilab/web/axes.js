// The limits of an axis, and its ticks.

import { format, significant } from "./numbers.js";

/** @param {number} value */
function roundAbove(value) {
  const unit = value > 1e-300 ? 10 ** Math.floor(Math.log10(value)) : 1;
  return unit * ([1.05, 1.5, 2.1, 3.15, 5.25, 7.5].find((k) => k * unit > value) ?? 10.5);
}

/**
 * Limits that hold the values. Those of a y axis change only when they no longer suit them, so
 * that the eye can compare one position of a slider with the next.
 * @param {number[][]} rows
 * @param {"x" | "y"} axis
 * @param {boolean} log
 * @param {number[] | undefined} old
 */
export function limitsFor(rows, axis, log, old) {
  let [low, high] = [Infinity, -Infinity];
  for (const row of rows) {
    for (const x of row) {
      if (Number.isFinite(x) && (x > 0 || !log))
        [low, high] = [Math.min(low, x), Math.max(high, x)];
    }
  }
  if (low > high) return old ?? [0.1, 1];
  if (log) {
    const top = Math.floor(Math.log10(high)) + 1;
    return [10 ** Math.max(5 * Math.floor((Math.log10(low) - top) / 5) + top, -300), 10 ** top];
  }
  if (axis === "x" && low < high) return [low, high];
  const bottom = low < -1e-3 * high ? -roundAbove(-low) : 0;
  if (old?.[0] === bottom && old[1] / 5 < high && high <= old[1]) return old;
  return [bottom, high <= 0 && bottom < 0 ? 0 : roundAbove(high)];
}

/**
 * Replace null by the automatic limit, kept on its own side of the given one.
 * @param {(number | null)[] | null} given
 * @param {number[]} automatic
 * @param {boolean} log
 */
export function complete(given, automatic, log) {
  const [low, high] = automatic.map((x, i) => given?.[i] ?? x);
  if (low < high || !given?.includes(null)) return [low, high];
  if (given[1] === null) return [low, log ? 10 * low : low + (Math.abs(low) || 1)];
  return [log ? high / 10 : high - (Math.abs(high) || 1), high];
}

/**
 * At most about `most` round values between the limits.
 * @param {number[]} limits
 * @param {boolean} log
 * @param {number} most
 * @returns {number[]}
 */
export function ticks(limits, log, most) {
  const [low, high] = [Math.min(...limits), Math.max(...limits)];
  if (log) {
    const [first, last] = [low, high].map(Math.log10);
    const few = last - first < 2.3;
    const powers = few
      ? [-1, 0, 1, 2, 3].map((n) => n + Math.floor(first))
      : ticks([first, last], false, most);
    const values = powers
      .filter(Number.isInteger)
      .flatMap((n) => (few ? [1, 2, 5] : [1]).map((k) => Number(`${k}e${n}`)));
    const inside = values.filter((x) => x >= low * 0.999 && x <= high * 1.001);
    if (inside.length > 1 || !few) return inside;
  }
  const unit = 10 ** Math.floor(Math.log10((high - low) / most));
  const gap = unit * ([1, 2, 5].find((k) => (high - low) / (k * unit) <= most) ?? 10);
  const [first, last] = [Math.ceil(low / gap - 1e-9), Math.floor(high / gap + 1e-9)];
  return Array.from({ length: last - first + 1 }, (_, n) => (first + n) * gap);
}

/**
 * @param {number} value
 * @param {boolean} grouped whether thousands get a comma, which a year must not
 */
export function tickText(value, grouped = true) {
  const size = Math.abs(value);
  let text = significant(value, 9);
  if (size >= 1e3 && size < 1e6 && grouped && Number.isInteger(value)) text = format(value, ",.0f");
  if (size >= 1e6 && size < 1e9) text = `${significant(value / 1e6, 6)} M`;
  if (size >= 1e9) text = significant(value, 6);
  return text.replaceAll("-", "−");
}
