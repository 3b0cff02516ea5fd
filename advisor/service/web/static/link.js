// The link to the daemon, and the rule for when what it said is too old to show.
//
// A state's age counts from when it was asked for, on the viewer's side alone. So a wrong clock,
// a slow network and a reply that waited out a sleep can only make it expire sooner.

const POLL_MS = 500;
const CHECK_MS = 200;
const LOST_MS = 3000;

/** Milliseconds since the call. One clock stops while a tablet sleeps; the other can be set back. */
export function stopwatch() {
  const [steady, wall] = [performance.now(), Date.now()];
  return () => Math.max(performance.now() - steady, Date.now() - wall);
}

/** The daemon said no. `code` is one of the catalogue's `refusal.` keys. */
export class Refusal extends Error {
  constructor({ error, code }, waitS) {
    super(error);
    Object.assign(this, { code, waitS });
  }
}

/** A route's JSON. With `sent`, it is a POST of that. */
export async function ask(route, patienceMs = LOST_MS, sent = null) {
  const abort = new AbortController();
  const timer = setTimeout(() => abort.abort(), patienceMs);
  const post = sent && {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify(sent),
  };
  try {
    const reply = await fetch(route, { signal: abort.signal, cache: "no-store", ...post });
    const body = await reply.json();
    if (!reply.ok) throw new Refusal(body, Number(reply.headers.get("Retry-After")));
    return body;
  } finally {
    clearTimeout(timer);
  }
}

/** Asks while the page is visible, and gives `take` each reply with its stopwatch. An upgrade reloads the page. */
export async function poll(route, pauseMs, take) {
  const ageMs = stopwatch();
  const reply = document.hidden ? null : await ask(route).catch(() => null);
  setTimeout(poll, pauseMs(reply), route, pauseMs, take);
  if (!reply?.page_version) return;
  if (reply.page_version === document.documentElement.dataset.version) take(reply, ageMs);
  else location.reload();
}

function withdrawn(state, status, code) {
  return { ...state, status, reason_code: code, reason: null, problems: [], advice: null };
}

function lost(state) {
  const nulls = (...keys) => Object.fromEntries(keys.map((key) => [key, null]));
  const unit = nulls("output_mw", "mode", "locked", "state", "in_zone", "locked_out");
  return {
    ...withdrawn(state, "lost", "lost"),
    ...nulls("setpoint_mw", "setpoint_m3s", "setpoint_age_s", "output_mw", "gap_mw", "head_m"),
    units: state.units.map((known) => ({ ...known, ...unit })),
    can_write: false,
  };
}

/** Calls `show` with each new state, and again, without its advice, once that is too old. */
export function follow(show) {
  let latest = null;
  let shown = null;

  function check() {
    if (!latest) return;
    const { state, ageMs } = latest;
    // A hidden page gets no timers, so it must hold no advice that its first frame could show.
    latest.lost ||= document.hidden || ageMs() > LOST_MS;
    latest.expired ||= state.advice !== null && ageMs() >= state.advice.valid_for_s * 1000;
    const verdict = latest.lost ? "lost" : latest.expired ? "expired" : state;
    if (verdict !== shown) {
      if (latest.lost) show(lost(state));
      else if (!latest.expired) show(state);
      else show(withdrawn(state, "suspended", "expired"));
      shown = verdict;
    }
    // The cover appears by itself unless its animation is restarted, which takes a running script.
    for (const watchdog of document.getElementById("cover").getAnimations()) watchdog.currentTime = 0;
  }

  function pauseMs(state) {
    const lifeMs = (state?.advice?.valid_for_s ?? Infinity) * 1000;
    return Math.min(POLL_MS, Math.max(lifeMs / 3, CHECK_MS / 2));
  }

  document.addEventListener("visibilitychange", check);
  setInterval(check, CHECK_MS);
  poll("state.json", pauseMs, (state, ageMs) => {
    latest = { state, ageMs };
    check();
  });
}
