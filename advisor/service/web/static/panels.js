// The steps, the reachable loads and the water.

import { button } from "./actions.js";
import { byId, el, figure, fill, placed, titled } from "./dom.js";
import { known, t } from "./language.js";
import { clause, grouped, openMoves, suspension, takes, turns } from "./phrases.js";
import { scale } from "./units.js";
import { NONE, amount, capital, flow, minute, nameOf, power, short } from "./words.js";

const MOST_COMING = 3;

export function showSteps(state) {
  const instruction = state.advice?.instruction;
  fill("decline", instruction && button(state, t("button.decline"), { action: "decline", instruction: instruction.id }));
  if (!state.advice) return fill("order", el("p.absent", t("headline.none", { reason: suspension(state, state) })));
  if (!instruction) return fill("order", el("p.quiet", t("steps.none")));
  const line = (group) => el("li", capital(clause(state, group, Infinity)), group[0].crossings > 0 && t("steps.crossing"));
  const alike = (move) => `${move.action} ${move.target_mw} ${move.crossings}`;
  const step = (name, moves) =>
    moves.length > 0 && el(`div.step.${name}`, el("b.stage", t(`steps.${name}`)), el("ul", grouped(moves, alike).map(line)));
  const { now, meanwhile, later } = turns(openMoves(state));
  fill("order", step("now", now), step("meanwhile", meanwhile), step("later", later), crossingOrder(state));
}

/** The order that keeps one unit in a zone at a time, if several have to cross. */
function crossingOrder(state) {
  const crossings = state.advice.stages.flatMap(({ moves }) => moves.filter((move) => move.in_zone && !move.done));
  const ids = [...new Set(crossings.map((move) => move.id))];
  return ids.length > 1 && el("p.quiet.in-turn", t("steps.in-turn", { units: ids.map((id) => nameOf(state, id)).join(" → ") }));
}

export function showComing(state) {
  const plan = state.advice?.plan;
  if (!plan) return fill("coming");
  const event = ({ id, action, at, cause, load_mw, load_at }) => {
    const what = t(`coming.${action}`, { unit: nameOf(state, id), time: minute(at) });
    const load = load_at && { mw: amount(state.plant, load_mw), time: minute(load_at) };
    return el("li", capital(t(`coming.for.${cause}`, { what, cost: known(state.plant.cost_name), ...load })));
  };
  const lines = plan.coming.length ? plan.coming.slice(0, MOST_COMING).map(event) : el("li", t(`plan.${plan.status}`));
  fill("coming", el("div.step.coming", el("b.stage", t("coming.title")), el("ul", lines)));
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
    key("steady", steady ? t("reach.regulating", { range: range(steady) }) : t("reach.no-regulating")),
    key("reachable", t("reach.reachable")),
    key("needle", t("legend.output")),
    key("target", state.setpoint_mw === null ? t("legend.advised") : t("legend.setpoint")),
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
    scale([0, plant.rating_mw, ...(steady ?? []), ...spans.flat()], plant.rating_mw, byId("reach").clientWidth < 600 ? 0.14 : 0.07),
  );
}

export function showWater(state) {
  const { advice, plant } = state;
  fill("cost-name", t("water.title", { name: capital(known(plant.cost_name)), unit: plant.cost_unit }));
  const cell = (name, m3s, mw) =>
    figure(`flow-${name}`, t(`water.${name}`), advice ? flow(m3s) : NONE, null, advice && t("water.at", { mw: power(plant, mw) }));
  fill(
    "water",
    el(
      "dl",
      cell("now", advice?.present_flow_m3s, state.output_mw),
      cell("advised", advice?.flow_m3s, advice?.total_mw),
      cell("optimum", advice?.optimum_flow_m3s, advice?.total_mw),
    ),
    advice && (advice.alternative ? alternative(state, advice.alternative) : el("p.quiet", t("water.is-optimum"))),
  );
}

function alternative({ units, advice, plant }, other) {
  const values = { saving: short(other.saving_m3s, 2), unit: plant.cost_unit, takes: takes(other) };
  if (advice.is_for_plan) return el("p", t("water.for-plan", values));
  const changes = units
    .filter(({ id, mode }, i) => mode !== "fixed" && other.targets_mw[id] !== advice.units[i].target_mw)
    .map(({ id, name }) => el("li", el("bdi", name), " ", el("b", short(other.targets_mw[id]))));
  return el("div.alternative", el("p", t("water.alternative", values)), el("ul.changes", changes));
}
