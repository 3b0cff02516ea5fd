// The headline, and the panels that need nothing but the state.

import { byId, el, fill, placed, titled } from "./dom.js";
import { scale } from "./units.js";
import {
  NONE, capital, clock, count, day, duration, fixed, flow, power, short, takes, unitNames,
} from "./words.js";

const STATUSES = {
  ok: "● Live",
  near: "● Live · near the setpoint",
  unreachable: "▲ Live · setpoint out of reach",
  suspended: "✕ No advice",
  lost: "✕ No contact",
};
const TRIGGERS = {
  inputs: "Inputs",
  setpoint: "Setpoint",
  trip: "Trip",
  mode: "Mode",
  head: "Head",
  timer: "Timer",
  strayed: "Off course",
};

const figure = (id, label, value, unit) => {
  const node = el("div", el("dt", label), el("dd", value, value !== NONE && el("small", ` ${unit}`)));
  node.id = id;
  return node;
};

export function showHeadline(state) {
  const { plant, advice, status } = state;
  document.body.dataset.status = status;
  document.title = `${advice ? "" : "NO ADVICE · "}${plant.name} · Dispatch advisor`;
  fill("plant", plant.name);
  fill("policy", `Policy: ${plant.policy}`);
  fill("status", STATUSES[status]);
  fill("clock", `${status === "lost" ? "last heard " : ""}${clock(state.ts)}`);
  fill("notes", state.notes.join(" "));

  const sentence = advice ? advice.summary : `No advice: ${state.reason}`;
  fill("sentence", sentence);
  byId("sentence").className = sentence.length > 160 ? "longest" : sentence.length > 85 ? "long" : "";
  fill("reason", remarks(state));
  fill(
    "figures",
    state.setpoint_m3s === null
      ? figure("setpoint", "Setpoint", power(plant, state.setpoint_mw), "MW")
      : figure("setpoint", "Setpoint", flow(state.setpoint_m3s), plant.cost_unit),
    figure("output", "Output", power(plant, state.output_mw), "MW"),
    plant.has_head && figure("head", "Head", fixed(state.head_m), "m"),
    figure("age", "Advice age", ...(advice ? duration(advice.age_s) : [NONE])),
  );
}

function remarks({ advice, status, reason, units }) {
  if (status === "lost") return "Do not act on earlier targets. The page keeps trying.";
  if (!advice) return "Do not act on earlier targets. Advice resumes when the cause clears.";
  const cautions = advice.gave_way
    .filter((rule) => rule !== "setpoint")
    .map((rule) =>
      rule === "reserve"
        ? `The reserve falls short, to ${short(advice.reserve_mw, 1)} MW`
        : `A unit's ${rule} rule cannot be kept`,
    );
  const silent = units.filter((unit) => unit.output_mw === null).length;
  if (silent) cautions.push(`No data from ${count(silent, "unit")}: the last output is assumed`);
  if (status === "unreachable") cautions.unshift(capital(reason));
  return [
    status === "near" && `${capital(reason)}. `,
    cautions.length > 0 && el("b.caution", `▲ ${cautions.join(". ")}.`),
  ];
}

const absent = (state) => el("p.absent", `No advice: ${state.reason}`);

export function showOrder(state) {
  if (!state.advice) return fill("order", absent(state));
  const { stages, units } = state.advice;
  const names = unitNames(state);
  const left = stages
    .map((stage, index) => ({ ...stage, number: index + 1 }))
    .filter(({ moves }) => moves.some((move) => !move.done));
  if (!left.length) {
    const settled = units.every((unit) => unit.action === "hold");
    return fill("order", el("p.quiet", settled ? "Nothing to do." : "Bring units back to target."));
  }
  const done = stages.length - left.length;
  const steps = left.map(({ moves, number, total_mw }, place) =>
    el(
      `li.${place ? "" : "due"}`,
      el(`span.stage.${place ? "" : "due"}`, `${number}`),
      el("div.moves", moves.map((move) => moveWords(move, names.get(move.id)))),
      titled(el("span.total", `${short(total_mw, 1)} MW`), "The plant's output after this step"),
    ),
  );
  fill("order", stages.length > 1 && el("p.tally", `${done} of ${stages.length} steps done`), el("ol", steps));
}

function moveWords({ from_mw, to_mw, in_zone, done }, name) {
  const verb = !from_mw ? "Start" : !to_mw ? "Stop" : to_mw > from_mw ? "Raise" : "Lower";
  const grave = in_zone || !from_mw || !to_mw;
  return el(
    `span.move.${done ? "done" : grave ? "grave" : ""}`,
    `${done ? "✓ " : ""}${verb} `,
    el("bdi", name),
    in_zone && " through the zone",
    to_mw > 0 && ` to ${short(to_mw)}`,
  );
}

export function showReach(state) {
  const { advice, plant } = state;
  if (!advice) {
    fill("reach-words");
    return fill("reach", el("div.track"), scale([0, plant.rating_mw], plant.rating_mw, 0));
  }
  const at = (node, from, to) => placed(node, plant.rating_mw, from, to);
  const range = ([low, high]) => (low < high ? `${short(low, 1)}–${short(high, 1)}` : short(low, 1));
  const { steady_mw: steady, reachable_mw: spans } = advice;
  const key = (name, words) => el("span", el(`i.key.${name}`), words);
  fill(
    "reach-words",
    key("steady", `no start, stop or crossing: ${steady ? `${range(steady)} MW` : "none"}`),
    key("reachable", "reachable"),
    key("needle", "output"),
    key("target", state.setpoint_mw === null ? "advised" : "setpoint"),
  );
  fill(
    "reach",
    el(
      "div.track",
      spans.map((span) => titled(at(el("i.reachable"), ...span), `${range(span)} MW`)),
      steady && at(el("i.steady"), ...steady),
      at(el("i.needle"), state.output_mw),
      at(el("i.target"), state.setpoint_mw ?? advice.total_mw),
    ),
    scale([0, plant.rating_mw, ...(steady ?? []), ...spans.flat()], plant.rating_mw, 0.07),
  );
}

export function showWater(state) {
  const { advice, plant } = state;
  fill("cost-name", `${capital(plant.cost_name)}, ${plant.cost_unit}`);
  const cell = (id, label, m3s, mw) => {
    const node = el("div", el("dt", label), el("dd", advice ? flow(m3s) : NONE), el("dd.at", advice ? `at ${power(plant, mw)} MW` : ""));
    node.id = id;
    return node;
  };
  fill(
    "water",
    el(
      "dl",
      cell("flow-now", "Now", advice?.present_flow_m3s, state.output_mw),
      cell("flow-advised", "As advised", advice?.flow_m3s, advice?.total_mw),
      cell("flow-optimum", "Optimum", advice?.optimum_flow_m3s, advice?.total_mw),
    ),
    advice && !advice.alternative && el("p.quiet", "The advice is the optimum for its load."),
    advice?.alternative && alternative(state, advice.alternative),
  );
}

function alternative(state, other) {
  const changes = state.units
    .filter((unit, index) => unit.mode !== "fixed" && other.targets_mw[unit.id] !== state.advice.units[index].target_mw)
    .map((unit) => `${unit.name} ${short(other.targets_mw[unit.id])}`)
    .join(" · ");
  return el(
    "div.alternative",
    el("p", el("b", `Alternative saves ${short(other.saving_m3s, 2)} ${state.plant.cost_unit}`), `; takes ${takes(other)}.`),
    titled(el("p.changes", changes), changes),
  );
}

export function showDecisions(state) {
  fill(
    "decisions",
    state.decisions.map(({ ts, trigger, status, total_mw, summary }) => {
      const withdrawn = status === "suspended";
      const load = withdrawn ? "" : `${short(total_mw, 1)} MW`;
      // Without live advice, an old instruction would be the only one on the page.
      const words = withdrawn ? summary : state.advice ? `${load}: ${summary}` : load;
      return el(
        "li",
        el("time", day(ts) === day(state.ts) ? clock(ts) : `${day(ts)} ${clock(ts)}`),
        el("b", withdrawn ? "Withdrawn" : (TRIGGERS[trigger] ?? capital(trigger))),
        titled(el("span", words), words),
      );
    }),
  );
}
