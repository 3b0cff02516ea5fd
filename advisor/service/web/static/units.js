// Each unit as a bar from zero to its rating, with its state, its figures and its action.

import { button } from "./actions.js";
import { byId, el, fill, placed, titled } from "./dom.js";
import { t } from "./language.js";
import { openMoves } from "./phrases.js";
import { duration, power, short, timer, width } from "./words.js";

const MOST_IN_ROWS = 8;
const SIGNS = { raise: "▲", lower: "▼", start: "►", await: "►", load: "▲", stop: "■" };
const LIMITS = ["max", "head", "min", "zone", "derated"];
// The output says all that there is to say about these states.
const PLAIN_STATES = ["generating", "stopped"];

export function showUnits(state) {
  const { advice, units } = state;
  const many = units.length > MOST_IN_ROWS;
  document.body.classList.toggle("many", many);
  byId("units").className = many ? "cards" : "rows";
  const longest = Math.max(...units.map((unit) => width(unit.name)));
  byId("units").style.setProperty("--name-length", longest);
  // A unit that carries the load during a start has a second move, which waits.
  const moves = openMoves(state).sort((a, b) => b.ready - a.ready);
  const heads = ["", "", t("figure.output"), t("units.target"), t("units.action")].map((word) => el("span", word));
  fill(
    "units",
    !many && el("div.heads", heads),
    units.map((unit, index) => row(state, unit, advice?.units[index], moves.find(({ id }) => id === unit.id))),
  );
}

function row(state, unit, advised, instructed) {
  // The instruction keeps the figure that the operator has entered, so that is the one to show.
  const target_mw = instructed?.target_mw ?? advised?.interim_mw ?? advised?.target_mw ?? null;
  const alerts = state.advice?.alerts.filter((alert) => alert.unit === unit.id) ?? [];
  const task = instructed ? (instructed.ready ? "due" : "waits") : "";
  const alarm = unit.state === "tripped" || unit.locked_out ? "tripped" : alerts.length ? "abnormal" : "";
  const name = button(state, unit.name, { action: "restrict", unit: unit.id }) ?? el("bdi", unit.name);
  name.classList.add("name");
  return el(
    `div.unit.${task}.${alarm}`,
    el("div.who", titled(name, state.can_write ? t("action.restrict", { units: unit.name }) : unit.name), badges(state, unit, alerts)),
    bar(unit, target_mw, Boolean(instructed)),
    el("span.output-mw", power(state.plant, unit.output_mw)),
    el("span.target-mw", advised && power(state.plant, target_mw)),
    el("div.action", instructed ? move(instructed) : rest(state, unit, target_mw, advised), aside(state, unit, instructed)),
  );
}

function badges(state, unit, alerts) {
  const { mode, locked, output_mw, state: doing, state_s } = unit;
  const isPassing = ["starting", "stopping"].includes(doing);
  const since = state_s === null ? "" : ` ${(isPassing ? timer : duration)(state_s)}`;
  // Unless the plant reports it, all that is known is that the advice has asked for it.
  const word = doing && t(isPassing && !unit.state_is_reported ? `state.asked.${doing}` : `state.${doing}`);
  const isRestricted = (kind) => state.restrictions.some((one) => one.kind === kind && one.units.includes(unit.id));
  const marks = [
    mode && mode !== "auto" && t(`mode.${mode}`),
    locked && mode === "auto" && t(output_mw ? "mode.min-run" : "mode.min-stop"),
    isRestricted("derated") && `≤ ${short(unit.max_mw, 1)} MW`,
    isRestricted("held") && t("mode.held"),
  ];
  return el(
    "span.badges",
    doing && el(`span.state.${doing}`, word, !PLAIN_STATES.includes(doing) && since),
    alerts.filter(({ code }) => code !== "tripped").map(({ code }) => el("span.caution", t(`badge.${code}`))),
    marks.filter(Boolean).map((words) => el("span.mode", words)),
  );
}

function move({ action, ready }) {
  const verb = t(`verb.${action}`);
  return el("b.verb", `${SIGNS[action]} ${ready ? verb : t("units.later", { verb })}`);
}

/** The second line of the action: what else matters about this unit now. */
function aside(state, unit, instructed) {
  if (unit.locked_out) return button(state, t("button.clear-trip"), { action: "clear-trip", unit: unit.id });
  if (instructed?.meanwhile) return el("span.aside", t("units.meanwhile"));
  if (unit.in_zone) return el("span.aside", t("units.in-zone"));
  if (instructed) return instructed.crossings > 0 && el("span.aside", t("units.cross", { count: instructed.crossings }));
  const bind = state.advice?.binds.find((one) => one.unit === unit.id && LIMITS.includes(one.limit));
  return bind && el("span.aside.bind", t(`limit.${bind.limit}`));
}

function rest(state, unit, target_mw, advised) {
  if (state.status === "lost") return el("span.quiet", t("status.lost"));
  if (unit.output_mw === null) {
    const isSilent = unit.age_s !== null && unit.age_s >= 2;
    return el("b.no-data", `✕ ${isSilent ? t("units.silent", { age: duration(unit.age_s) }) : t("units.no-data")}`);
  }
  if (!advised) return el("span.quiet", t("status.suspended"));
  if (unit.mode === "fixed") return el("span.quiet", t("units.leave"));
  if (!target_mw && !unit.output_mw) {
    return el("span.quiet", t(unit.locked_out ? "units.locked-out" : unit.state === "stopped" ? "units.stay-stopped" : "units.unloaded"));
  }
  // Under automatic generation control the targets never rest, and no person need follow them.
  const isThere = advised.interim_mw === null ? advised.action === "hold" : Math.abs(target_mw - unit.output_mw) < unit.rating_mw / 100;
  if (state.advice.is_on_load || isThere) return el("span.quiet", t("units.hold"));
  const action = target_mw > unit.output_mw ? "raise" : "lower";
  return el("span.regulate", `${SIGNS[action]} ${t(`verb.${action}`)}`);
}

function bar(unit, target_mw, isInstructed) {
  const at = (name, from, to) => placed(el(name), unit.rating_mw, from, to);
  const known = unit.output_mw !== null;
  const ends = isInstructed && known && [unit.output_mw, target_mw].sort((a, b) => a - b);
  return el(
    "div.bar",
    el(
      "div.track",
      at("i.barred", 0, unit.min_mw),
      at("i.barred", unit.max_mw, unit.rating_mw),
      unit.zones_mw.map(([low, high]) => at("i.zone", low, high)),
      known && at("i.output", 0, unit.output_mw),
      ends && at("i.way", ...ends),
      target_mw !== null && at("i.target", target_mw),
    ),
    scale([0, unit.rating_mw, ...unit.zones_mw.flat(), unit.max_mw], unit.rating_mw, 0.07),
  );
}

/** Labels under a strip. One that would crowd an earlier one in the list is left out. */
export function scale(values, full, leastShare) {
  const kept = [];
  for (const value of values) {
    if (kept.every((other) => Math.abs(other - value) >= full * leastShare)) kept.push(value);
  }
  return el("div.scale", kept.map((value) => placed(el("span", short(value, 1)), full, value)));
}
