// Figures, times and lists, in the reader's language.

import { t } from "./language.js";

export const NONE = "–";

export const fixed = (value, decimals = 1) => (value === null ? NONE : value.toFixed(decimals));

export const short = (value, decimals = 3) => String(Number(value.toFixed(decimals)));

/** A figure with its sign, unless it rounds to nothing. */
export const signed = (text) => (Number(text) > 0 ? `+${text}` : text.replace("-", Number(text) ? "−" : ""));

/** Power with as many decimals as the plant's grid has, and at least one. */
export function power(plant, mw) {
  return fixed(mw, Math.max(1, (short(plant.step_mw).split(".")[1] ?? "").length));
}

/** Power in a sentence, without trailing zeros. */
export const amount = (plant, mw) => short(Number(power(plant, mw)));

/** Flow to a tenth, or finer in a small plant. */
export const flow = (m3s) => fixed(m3s, m3s !== null && m3s > 0 && m3s < 10 ? 2 : 1);

/** In Latin letters, of which a Chinese character takes two. */
export const width = (text) => text.replace(/[\u2e80-\uffef]/g, "..").length;

// The names that have been put into sentences. One that begins a sentence keeps its own letters.
const names = new Set();

export function capital(text) {
  const isName = (name) => text.startsWith(name) && !/^\p{Ll}/u.test(text.slice(name.length));
  return [...names].some(isName) ? text : text.charAt(0).toUpperCase() + text.slice(1);
}

export function duration(seconds) {
  if (seconds < 120) return t("time.seconds", { n: Math.floor(seconds) });
  if (seconds < 7200) return t("time.minutes", { n: Math.floor(seconds / 60) });
  if (seconds < 172800) return t("time.hours", { n: short(seconds / 3600, 1) });
  return t("time.days", { n: short(seconds / 86400, 1) });
}

/** Minutes and seconds, for something that is watched as it happens. */
export const timer = (seconds) => `${Math.floor(seconds / 60)}:${String(Math.floor(seconds % 60)).padStart(2, "0")}`;

const format = (options) => {
  const style = new Intl.DateTimeFormat(t("meta.locale"), options);
  return (moment) => style.format(new Date(moment));
};
export const clock = format({ timeStyle: "medium", hourCycle: "h23" });
export const minute = format({ timeStyle: "short", hourCycle: "h23" });
const day = format({ day: "numeric", month: "short" });

/** A time of day, with its date unless that is the date of `now`. */
export const when = (moment, now, time = minute) =>
  day(moment) === day(now) ? time(moment) : `${day(moment)} ${time(moment)}`;

/** "a, b and c". `kind` is "names" or "clauses", which some languages join differently. */
export function listing(items, kind = "names") {
  if (items.length < 2) return items.join("");
  return t(`list.${kind}.last`, { most: items.slice(0, -1).join(t(`list.${kind}.between`)), last: items.at(-1) });
}

/** Each text as a sentence of its own, in a row. */
export const sentences = (...texts) =>
  texts.filter(Boolean).map((text) => t("sentence", { text: capital(text) })).join("").trimEnd();

/** A unit that has left the plant file is still called by its id in the history. */
export function nameOf(state, id) {
  const name = state.units.find((unit) => unit.id === id)?.name ?? id;
  if (name) names.add(name);
  return name;
}

/** A number as typed, with a decimal point or comma. NaN if it is none, or if it may mean thousands. */
export function typedNumber(typed) {
  // A Chinese input method types digits and marks in their wide forms.
  const text = typed.normalize("NFKC").replace("。", ".").trim();
  const isClear = /^(\d+[.,]?\d*|[.,]\d+)$/.test(text) && !/^[1-9]\d{0,2},\d{3}$/.test(text);
  return isClear ? Number(text.replace(",", ".")) : NaN;
}
