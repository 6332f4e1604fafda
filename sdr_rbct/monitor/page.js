"use strict";
// Asks the monitor for news, and fills in the page.

const REFRESH_MS = 100;
const LIST_REFRESH_MS = 500;
const TIMEOUT_MS = 2000;
const PATIENCE_MS = 60000; // for a slow monitor: its first start compiles the code that draws beams
const FAULT_SHOWN_MS = 5000; // long enough to read one that came only once
const NOTHING = { counters: {}, spares: [], avoided: [], history: [], history_s: 30 };
const PROFILE_FAULTS = ["unusable_samples", "oversize"];

let answeredMs = performance.now();
let listed = [];
let lastFault = { text: "", untilMs: 0 };

function showCondition({ condition }) {
  const [word, meaning] = wordsFor(condition);
  element("banner").dataset.state = document.body.dataset.condition = condition;
  setText(element("state"), word);
  setText(element("meaning"), meaning);
  setText(document.querySelector("title"), `${word} · sdr-rbct`);
}

function showWarnings({ problem, profile_warning, fault, fault_explanation }) {
  const advice = PROFILE_FAULTS.includes(fault) ? " If this lasts, the front end may have another profile." : "";
  if (fault) lastFault = { text: `From the receiver: ${fault_explanation}.${advice}`, untilMs: performance.now() + FAULT_SHOWN_MS };
  const warnings = {
    problem: problem && `The monitor cannot read what arrives: ${problem}.`,
    "profile-warning": profile_warning,
    fault: performance.now() < lastFault.untilMs ? lastFault.text : "",
  };
  for (const [id, text] of Object.entries(warnings)) setText(element(id), text ?? "");
}

function showCounters(counters) {
  const cells = Object.entries(counters).map(([name, count]) => {
    const [cell, term, value] = ["div", "dt", "dd"].map((tag) => document.createElement(tag));
    term.textContent = name.replaceAll("_", " ");
    value.textContent = count.toLocaleString("en");
    cell.append(term, value);
    return cell;
  });
  element("counters").replaceChildren(...cells);
}

function showAngle(id, angle, std) {
  element(id).textContent = fixed(angle, 1, "°") + (std == null ? "" : ` ± ${fixed(2 * std, 2, "°")}`);
}

/** Names spare paths or other transmitters, in a line that is hidden while there are none. */
function showDirections(id, directions) {
  const names = directions.map(({ angle_deg, elevation_deg, snr_db }) =>
    fixed(angle_deg, 1, "°") +
    (elevation_deg == null ? "" : `, elevation ${fixed(elevation_deg, 1, "°")}`) +
    (snr_db == null ? "" : ` (${snrText(snr_db)})`));
  element(id).textContent = names.join("; ");
  element(id).parentElement.hidden = !names.length;
}

/** One quantity of the history's rows, as `drawHistory` takes it. */
const samplesOf = (pick) => (history) =>
  history.map(([seconds, state, angle, std, snr, elevation, elevationStd, isHeld]) => {
    const [value, deviation] = pick({ angle, std, snr, elevation, elevationStd });
    return { seconds, state, value, halfBand: 2 * deviation, isHeld };
  });
const anglesIn = samplesOf(({ angle, std }) => [angle, std]);
const elevationsIn = samplesOf(({ elevation, elevationStd }) => [elevation, elevationStd]);
const snrsIn = samplesOf(({ snr }) => [isFloor(snr) ? null : snr, 0]);

function showDeparture(far, spanS) {
  const elevations = elevationsIn(far.history);
  const hasElevation = elevations.some(({ value }) => value != null);
  document.body.classList.toggle("has-far-elevation", hasElevation);
  showAngle("departure", far.angle_deg, far.std_deg);
  showAngle("departure-elevation", far.elevation_deg, far.elevation_std_deg);
  drawBeams("far-beams", far);
  drawHistory("departures", anglesIn(far.history), spanS, ANGLE_AXIS);
  if (hasElevation) drawHistory("departure-elevations", elevations, spanS, ANGLE_AXIS);
}

function show(now) {
  showCondition(now);
  showWarnings(now);
  if (now.state) document.body.classList.toggle("has-map", Boolean(now.map));
  showAngle("angle", now.angle_deg, now.std_deg);
  showAngle("elevation", now.elevation_deg, now.elevation_std_deg);
  element("snr").textContent = snrText(now.snr_db);
  element("age").textContent = ageText(now.age_s) + (now.is_planned ? ", planned" : "");
  element("rate").textContent = fixed(now.slots_per_s, 0);
  element("pilots").textContent = now.pilots_per_slot?.toPrecision(3) ?? "–";
  element("loss").textContent = fixed(now.predicted_loss_db, 2, " dB");
  if (now.transmit_beam != null) element("has-transmit-beam").hidden = false;
  element("transmit-beam").textContent = fixed(now.transmit_beam, 0);
  if (now.predicted_loss_db != null || now.is_planned) document.body.classList.add("has-budget");
  setText(element("profile"), now.profile ?? "");
  element("has-profile").hidden = !now.profile;
  if (now.links) showChoice(now.links);
  showCounters(now.counters);
  showDirections("spares", now.spares);
  showDirections("avoided", now.avoided);
  if (document.body.classList.contains("has-map")) {
    drawMap(now);
    drawHistory("elevations", elevationsIn(now.history), now.history_s, ANGLE_AXIS);
  } else {
    drawBeams("beams", now);
  }
  drawHistory("angles", anglesIn(now.history), now.history_s, ANGLE_AXIS);
  drawHistory("snrs", snrsIn(now.history), now.history_s, SNR_AXIS);
  if (now.state) document.body.classList.toggle("has-far", Boolean(now.transmitter));
  if (document.body.classList.contains("has-far")) showDeparture(now.transmitter ?? { history: [] }, now.history_s);
}

/** The monitor's answer, or else `unanswered` of the condition that says why there is none. */
async function ask(route, unanswered) {
  try {
    const answer = await (await fetch(route, { signal: AbortSignal.timeout(TIMEOUT_MS) })).json();
    answeredMs = performance.now();
    return answer;
  } catch (error) {
    const isSlow = ["TimeoutError", "AbortError"].includes(error.name) && performance.now() < answeredMs + PATIENCE_MS;
    return unanswered(isSlow ? "awaiting monitor" : "offline");
  }
}

async function refresh() {
  const link = chosenLink();
  const now = await ask(`state?link=${link}`, (condition) => ({ ...NOTHING, condition }));
  setTimeout(refresh, REFRESH_MS);
  if (link === chosenLink()) show(now);
}

async function refreshList() {
  listed = await ask("links", (condition) => listed.map(({ link }) => ({ link, condition })));
  setTimeout(refreshList, LIST_REFRESH_MS);
  showLinks(listed);
}

refresh();
refreshList();
