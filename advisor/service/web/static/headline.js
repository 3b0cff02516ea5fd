// The top of the page: what to do, the plant's figures, and whatever is abnormal or restricted.

import { button } from "./actions.js";
import { byId, el, figure, fill } from "./dom.js";
import { known, t } from "./language.js";
import { alertText, clauses, gapText, instructionText, loadReason, named, openMoves, restrictionText, suspension } from "./phrases.js";
import { NONE, amount, capital, clock, duration, fixed, flow, power, sentences, signed, when, width } from "./words.js";

const SIGNS = { ok: "●", near: "●", unreachable: "▲", suspended: "✕", lost: "✕" };

export function showHeadline(state) {
  const { plant, advice, status } = state;
  const { tone, text, remark } = headline(state);
  document.body.dataset.status = status;
  document.body.classList.toggle("far-off", Boolean(advice?.is_far_off));
  document.body.classList.toggle("apart", Boolean(advice?.alerts.some(({ code }) => code === "output-apart")));
  document.title = t(advice ? "title.live" : "title.withdrawn", { plant: plant.name });
  fill("plant", plant.name);
  fill("policy", t("policy.shown", { name: t(`policy.${plant.policy}`) }));
  fill("status", `${SIGNS[status]} ${t(`status.${status}`)}`);
  fill("clock", status === "lost" ? t("clock.lost", { time: clock(state.ts) }) : clock(state.ts));
  fill("notes", [...state.notes.map(known), t("meta.note")].join(" "));

  const pieces = capital(text).split(/(\d+(?:\.\d+)? MW)/);
  fill("sentence", pieces.map((piece, index) => (index % 2 ? el("span.amount", piece) : piece)));
  byId("sentence").className = width(text) > 150 ? "longest" : width(text) > 70 ? "long" : "";
  byId("advice").dataset.tone = tone;
  const details = !advice && state.reason && el("details", el("summary", t("headline.details")), state.reason);
  fill("reason", remark, details);
  fill("figures", figures(state));
  const unsaved = state.restrictions.length > 0 && !state.is_journalled;
  fill("notices", cautions(state), restrictions(state), unsaved && el("li.caution", `▲ ${t("caution.unsaved")}`));
}

function headline(state) {
  const { advice, status } = state;
  if (!advice) {
    const text = t("headline.none", { reason: suspension(state, state) });
    return { tone: "fault", text, remark: t(status === "lost" ? "headline.lost" : "headline.suspended") };
  }
  const { instruction, alerts, units } = advice;
  if (instruction) {
    const crossing = instruction.moves.filter((move) => move.crossings).map((move) => move.id);
    const remark = sentences(
      crossing.length && t("instruction.crossing", { units: named(state, crossing), count: crossing.length }),
      t("instruction.given", { id: instruction.id, age: duration(instruction.age_s) }),
    );
    return { tone: "move", text: instructionText(state, openMoves(state)), remark };
  }
  const moves = units.filter((unit) => unit.action !== "hold");
  if (moves.length && !advice.is_on_load) {
    return { tone: "move", text: clauses(state, moves), remark: t("headline.regulation") };
  }
  // Nothing can be done about it from here, but a calm headline would hide it.
  if (alerts.length) return { tone: "caution", text: alertText(state, alerts[0]), remark: t("headline.no-move") };
  if (advice.is_far_off) {
    return { tone: "caution", text: t("headline.unreachable", { mw: amount(state.plant, advice.total_mw) }), remark: "" };
  }
  const remark = status === "ok" ? t("headline.calm.remark") : sentences(loadReason(state, { ...state, ...advice }));
  return { tone: "calm", text: t("headline.calm"), remark };
}

function figures({ plant, setpoint_mw, setpoint_m3s, setpoint_age_s, output_mw, gap_mw, head_m }) {
  const cell = (id, value, unit, remark) => figure(id, t(`figure.${id}`), value, value !== NONE && unit, remark);
  const isKnown = (setpoint_mw ?? setpoint_m3s) !== null;
  const age = isKnown && (setpoint_age_s === null ? t("figure.no-age") : t("figure.age", { age: duration(setpoint_age_s) }));
  return [
    setpoint_m3s === null
      ? cell("setpoint", power(plant, setpoint_mw), "MW", age)
      : cell("setpoint", flow(setpoint_m3s), plant.cost_unit, age),
    cell("output", power(plant, output_mw), "MW"),
    cell("gap", signed(power(plant, gap_mw)), "MW", t(setpoint_m3s === null ? "figure.gap.setpoint" : "figure.gap.advised")),
    plant.has_head && cell("head", fixed(head_m), "m"),
  ];
}

function cautions(state) {
  const { advice, plant, units } = state;
  if (!advice) return [];
  const silent = units.filter((unit) => unit.output_mw === null).map((unit) => unit.id);
  const rule = (name) => t(`rule.${name}`, { mw: amount(plant, advice.reserve_mw) });
  const texts = [
    advice.is_far_off && loadReason(state, { ...state, ...advice }),
    advice.declined_gap_mw !== null && t("declined.cost", { gap: gapText(state, advice.declined_gap_mw) }),
    ...advice.gave_way.filter((name) => name !== "setpoint").map(rule),
    silent.length > 0 && t("caution.silent", { units: named(state, silent) }),
  ];
  return [
    ...advice.alerts.map((alert) => el(`li.${alert.code === "tripped" ? "fault" : "caution"}`, `▲ ${alertText(state, alert)}`)),
    ...texts.filter(Boolean).map((text) => el("li.caution", `▲ ${capital(text)}`)),
  ];
}

function restrictions(state) {
  return state.restrictions.map((entry) => {
    const { kind, units, reason, since, in_effect } = entry;
    const about = t("restriction.about", { reason, time: when(since, state.ts) });
    return el(
      "li.restriction",
      el("span", el("b", restrictionText(state, entry)), " ", el("bdi", about), !in_effect && el("b", ` ${t("restriction.idle")}`)),
      button(state, t("button.lift"), { action: "lift", kind, units }),
    );
  });
}
