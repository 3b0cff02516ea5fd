// The inputs view: a row for each signal, and what looks wrong. It shows no advice.

import { byId, el, fill } from "./dom.js";
import { language, t, translatePage } from "./language.js";
import { poll, stopwatch } from "./link.js";
import { signalName, suspension } from "./phrases.js";
import { NONE, capital, duration, listing, sentences } from "./words.js";

const POLL_MS = 1000;
const LOST_MS = 4000;

const figure = (value) => String(Number(value.toPrecision(10)));

function scaled({ value, unit }) {
  if (value === null) return NONE;
  return unit ? `${figure(value)} ${unit}` : value;
}

function quality(inputs, { name, state, cause, limit_s, problem }) {
  const word = el(state === "valid" ? "span" : "span.caution", t(`inputs.state.${state}`));
  if (!cause || cause === "not-received") return word;
  const why = suspension(inputs, { problems: [{ cause, signals: [name], limit_s }] });
  // Only the daemon's own sentence, which is English, says what the messages lack.
  const reasons = cause !== "not-found" ? [why] : language === "en" ? [problem] : [why, problem];
  return [word, reasons.map((text) => el("small", text))];
}

function row(inputs, signal, headings) {
  const name = signalName(inputs, signal.name);
  const rejected = signal.last_rejection && [
    signal.last_rejection,
    el("small", t("inputs.ago", { age: duration(signal.last_rejection_age_s) })),
  ];
  const cells = [
    el("th", capital(name), el("small.sent", signal.name)),
    el("td", el("span.sent", signal.topic), el("small.sent", signal.found_at)),
    el("td.figure", el("span.sent", signal.raw ?? NONE), el("small", signal.conversion)),
    el("td.figure", el(signal.state === "valid" ? "b" : "span.unused", scaled(signal))),
    el("td", quality(inputs, signal)),
    el("td.figure", signal.age_s === null ? NONE : duration(signal.age_s)),
    el("td", rejected),
  ];
  cells.forEach((cell, index) => (cell.dataset.heading = headings[index]));
  return el("tr", cells);
}

function hint(inputs, { code, signals, facts }) {
  const names = listing(signals.map((signal) => signalName(inputs, signal)));
  return el("li.doubt", capital(t(`inputs.hint.${code}`, { ...facts, signals: names })));
}

function show(inputs) {
  const status = inputs.is_advising ? "ok" : "suspended";
  document.body.dataset.status = status;
  fill("status", t(`status.${status}`));
  fill("plant", inputs.plant);
  const reason = !inputs.is_advising && t("headline.none", { reason: suspension(inputs, inputs) });
  const remarks = [
    reason && el("li.fault", sentences(reason), el("small", inputs.reason)),
    ...inputs.hints.map((one) => hint(inputs, one)),
  ].filter(Boolean);
  fill("hints", remarks.length ? remarks : el("li", t("inputs.no-hints")));
  const headings = [...document.querySelectorAll("thead th")].map((node) => node.textContent);
  fill("signals", inputs.signals.map((signal) => row(inputs, signal, headings)));
}

/** A table that is no longer renewed would go on calling its values valid. */
function showLost() {
  document.body.dataset.status = "lost";
  fill("status", t("status.lost"));
  fill("hints", el("li.fault", sentences(t("reason.lost"))));
  fill("signals");
}

let ageMs = stopwatch();

translatePage();
byId("notes").textContent = t("meta.note");
setInterval(() => ageMs() > LOST_MS && showLost(), POLL_MS / 4);
poll("inputs.json", () => POLL_MS, (inputs, sinceAsked) => {
  ageMs = sinceAsked;
  show(inputs);
});
