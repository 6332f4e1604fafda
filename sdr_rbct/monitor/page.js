"use strict";

const REFRESH_MS = 100;
const TIMEOUT_MS = 2000;
const RANGE_DB = 30;
const GAP_S = 2; // a longer silence breaks the line
const STATES = {
  track: ["LOCKED", "Tracking the signal"],
  coast: ["COASTING", "The signal is gone; holding the prediction"],
  sweep: ["SEARCHING", "No lock; sweeping for a signal"],
  resting: ["PLANNED GAP", "The receiver has asked for no pilots yet; the link shows with the next ones"],
  "no pilots": ["NO PILOTS", "The receiver runs, but hears no front end on this link"],
  "no receiver": ["NO RECEIVER", "No commands arrive"],
  offline: ["MONITOR OFFLINE", "This page cannot reach sdr-rbct monitor"],
};

const element = (id) => document.getElementById(id);
const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`);
const fixed = (value, digits, unit = "") => (value == null ? "–" : value.toFixed(digits) + unit);

function clearedCanvas(id) {
  const canvas = element(id);
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  Object.assign(pen, { font: "13px system-ui", textAlign: "center", textBaseline: "middle" });
  return { pen, width, height };
}

function trace(pen, points) {
  pen.beginPath();
  points.forEach(([x, y]) => pen.lineTo(x, y));
}

function line(pen, points, name, lineWidth = 1) {
  trace(pen, points);
  Object.assign(pen, { strokeStyle: colour(name), lineWidth }).stroke();
}

function shade(pen, points, name) {
  trace(pen, points);
  Object.assign(pen, { fillStyle: colour(name), globalAlpha: 0.3 }).fill();
  pen.globalAlpha = 1;
}

function label(pen, text, [x, y]) {
  Object.assign(pen, { fillStyle: colour("dim") }).fillText(text, x, y);
}

const MARKS = {
  spare: (pen, place) => line(pen, ellipse(place, [6, 6]), "spare", 2),
  avoided(pen, [x, y]) {
    for (const side of [-6, 6]) line(pen, [[x - 6, y - side], [x + 6, y + side]], "avoided", 3);
  },
};

function drawBeams(id, { beams, angle_deg, spares = [], avoided = [] }) {
  const { pen, width, height } = clearedCanvas(id);
  const radius = Math.min(width / 2 - 44, height - 44);
  const at = (degrees, share) => [
    width / 2 + radius * share * Math.sin((degrees * Math.PI) / 180),
    height - 22 - radius * share * Math.cos((degrees * Math.PI) / 180),
  ];
  const outline = (decibels) =>
    decibels.map((value, index) =>
      at(-90 + (180 * index) / (decibels.length - 1), Math.max(1 + value / RANGE_DB, 0)));

  for (let level = 0; level > -RANGE_DB; level -= 10) {
    line(pen, outline(Array(91).fill(level)), "grid");
    label(pen, level ? level : "0 dB", [at(90, 1 + level / RANGE_DB)[0], height - 8]);
  }
  for (let degrees = -90; degrees <= 90; degrees += 30) {
    line(pen, [at(degrees, 0), at(degrees, 1)], "grid");
    label(pen, `${degrees}°`, at(degrees, 1 + (Math.abs(degrees) > 45 ? 22 : 14) / radius));
  }
  if (beams) {
    beams.slice(1).forEach((probe) => line(pen, outline(probe), "probe"));
    shade(pen, outline(beams[0]), "data");
    line(pen, outline(beams[0]), "data", 2);
  } else if (angle_deg != null) {
    line(pen, [at(angle_deg, 0), at(angle_deg, 1)], "data", 3);
    label(pen, "Give the receiver's --profile to see the beams", at(0, 0.5));
  }
  for (const [name, directions] of Object.entries({ spare: spares, avoided })) {
    for (const { angle_deg: degrees } of directions.filter((one) => one.angle_deg != null)) {
      line(pen, [at(degrees, 0), at(degrees, 1)], name, 2);
      MARKS[name](pen, at(degrees, 1));
    }
  }
}

/** A round step, and limits that hold the values and are at least `minSpan` apart. */
function scale(values, minSpan) {
  const [low, high] = values.length ? [Math.min(...values), Math.max(...values)] : [0, 0];
  const margin = Math.max(minSpan - (high - low), 0) / 2;
  const step = [0.5, 1, 2, 5, 10, 20].find((size) => high - low + 2 * margin <= 4 * size) ?? 30;
  return [Math.floor((low - margin) / step) * step, Math.ceil((high + margin) / step) * step, step];
}

/** `samples` are [seconds from now, state, value, half of the band]. */
function drawHistory(id, samples, spanS, minSpan) {
  const { pen, width, height } = clearedCanvas(id);
  const shown = samples.filter(([seconds]) => seconds >= -spanS);
  const [low, high, step] = scale(shown.map((one) => one[2]).filter((one) => one != null), minSpan);
  const at = (seconds, value) => [
    40 + (width - 60) * (1 + seconds / spanS),
    10 + (height - 32) * (1 - (Math.min(Math.max(value, low), high) - low) / (high - low)),
  ];
  for (let value = low; value <= high; value += step) {
    line(pen, [at(-spanS, value), at(0, value)], "grid");
    label(pen, value, [18, at(0, value)[1]]);
  }
  for (let seconds = -spanS; seconds <= 0; seconds += 10) {
    label(pen, seconds ? `${seconds} s` : "now", [at(seconds, 0)[0], height - 8]);
  }
  shown.slice(1).forEach(([to, state, next, nextBand], index) => {
    const [from, , value, band] = shown[index];
    if (to - from > GAP_S) return;
    if (state !== "track") {
      shade(pen, [at(from, low), at(to, low), at(to, high), at(from, high)], state === "coast" ? state : "sweep");
    }
    if (value == null || next == null) return;
    const corners = [[from, value - band], [to, next - nextBand], [to, next + nextBand], [from, value + band]];
    shade(pen, corners.map((corner) => at(...corner)), "data");
    line(pen, [at(from, value), at(to, next)], "data", 2);
  });
}

function showState(state, problem) {
  const [word, meaning] = STATES[state] ?? [state, ""];
  element("banner").dataset.state = state;
  element("state").textContent = word;
  element("meaning").textContent = problem || meaning;
  document.title = `${word} · sdr-rbct`;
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

function showLinks(count) {
  const choice = element("link");
  choice.length = Math.min(choice.length, count);
  while (choice.length < Math.min(count, 10000)) choice.add(new Option(choice.length));
}

function showAngle(id, angle, std) {
  element(id).textContent = fixed(angle, 1, "°") + (std == null ? "" : ` ± ${fixed(2 * std, 2, "°")}`);
}

/** Names spare paths or other transmitters, in a line that is hidden while there are none. */
function showDirections(id, directions) {
  const names = directions.map(({ angle_deg, elevation_deg, snr_db }) =>
    fixed(angle_deg, 1, "°") +
    (elevation_deg == null ? "" : `, elevation ${fixed(elevation_deg, 1, "°")}`) +
    (snr_db == null ? "" : ` (${fixed(snr_db, 1, " dB")})`));
  element(id).textContent = names.join("; ");
  element(id).parentElement.hidden = !names.length;
}

const anglesIn = (history) => history.map(([seconds, state, angle, std]) => [seconds, state, angle, 2 * std]);
const elevationsIn = (history) => history.map(([seconds, state, , , , angle, std]) => [seconds, state, angle, 2 * std]);

function showDeparture(far, spanS) {
  const elevations = elevationsIn(far.history);
  const hasElevation = elevations.some(([, , angle]) => angle != null);
  document.body.classList.toggle("has-far-elevation", hasElevation);
  showAngle("departure", far.angle_deg, far.std_deg);
  showAngle("departure-elevation", far.elevation_deg, far.elevation_std_deg);
  drawBeams("far-beams", far);
  drawHistory("departures", anglesIn(far.history), spanS, 2);
  if (hasElevation) drawHistory("departure-elevations", elevations, spanS, 2);
}

function show(now) {
  showState(now.state, now.problem);
  if (now.state !== "offline") document.body.classList.toggle("has-map", Boolean(now.map));
  showAngle("angle", now.angle_deg, now.std_deg);
  showAngle("elevation", now.elevation_deg, now.elevation_std_deg);
  element("snr").textContent = fixed(now.snr_db, 1, " dB");
  element("rate").textContent = fixed(now.slots_per_s, 0);
  element("pilots").textContent = now.pilots_per_slot?.toPrecision(3) ?? "–";
  element("loss").textContent = fixed(now.predicted_loss_db, 2, " dB");
  if (now.transmit_beam != null) element("has-transmit-beam").hidden = false;
  element("transmit-beam").textContent = fixed(now.transmit_beam, 0);
  if (now.predicted_loss_db != null) document.body.classList.add("has-budget");
  element("profile").textContent = now.profile ?? "";
  element("has-profile").hidden = !now.profile;
  if (now.links) showLinks(now.links);
  showCounters(now.counters);
  showDirections("spares", now.spares);
  showDirections("avoided", now.avoided);
  if (document.body.classList.contains("has-map")) {
    drawMap(now);
    drawHistory("elevations", elevationsIn(now.history), now.history_s, 2);
  } else {
    drawBeams("beams", now);
  }
  const snrs = now.history.map(([seconds, state, , , snr]) => [seconds, state, snr, 0]);
  drawHistory("angles", anglesIn(now.history), now.history_s, 2);
  drawHistory("snrs", snrs, now.history_s, 10);
  if (now.state !== "offline") document.body.classList.toggle("has-far", Boolean(now.transmitter));
  if (document.body.classList.contains("has-far")) showDeparture(now.transmitter ?? { history: [] }, now.history_s);
}

async function refresh() {
  let now = { state: "offline", counters: {}, spares: [], avoided: [], history: [], history_s: 30 };
  try {
    const options = { signal: AbortSignal.timeout(TIMEOUT_MS) };
    now = await (await fetch(`state?link=${element("link").value || 0}`, options)).json();
  } catch {
    // The default above says so.
  }
  setTimeout(refresh, REFRESH_MS);
  show(now);
}

refresh();
