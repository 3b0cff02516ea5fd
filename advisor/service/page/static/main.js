// Draws each state. Nothing is carried over from the one before, so the plant may change at will.

import { showDecisions, showHeadline, showOrder, showReach, showWater } from "./panels.js";
import { follow } from "./link.js";
import { keepTrend } from "./trend.js";
import { keepTrial } from "./trial.js";
import { showUnits } from "./units.js";

const PARTS = [
  showHeadline,
  showUnits,
  showOrder,
  showReach,
  showWater,
  showDecisions,
  keepTrend,
  keepTrial,
];

follow((state) => PARTS.forEach((part) => part(state)));
