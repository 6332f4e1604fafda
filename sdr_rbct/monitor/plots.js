"use strict";
// The polar plot of beams, and the plots over time.

const RANGE_DB = 30;
const ANGLE_AXIS = { minSpan: 2, limits: [-90, 90] };
const SNR_AXIS = { minSpan: 10, limits: [-Infinity, Infinity] };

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
    label(pen, "Beams need the receiver's profile", at(0, 0.5));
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
  const step = [0.5, 1, 2, 5, 10, 20, 30].find((size) => high - low + 2 * margin <= 4 * size) ?? 45;
  return [Math.floor((low - margin) / step) * step, Math.ceil((high + margin) / step) * step, step];
}

/** The ends of a sample's band, within what the quantity can be. */
function bandOf({ value, halfBand }, [least, most]) {
  return value == null ? [] : [Math.max(value - halfBand, least), Math.min(value + halfBand, most)];
}

/** `samples` are { seconds from now, state, value, halfBand, isHeld }. */
function drawHistory(id, samples, spanS, { minSpan, limits }) {
  const { pen, width, height } = clearedCanvas(id);
  const shown = samples.filter(({ seconds }) => seconds >= -spanS);
  const [low, high, step] = scale(shown.flatMap((sample) => bandOf(sample, limits)), minSpan);
  const at = (seconds, value) => [
    40 + (width - 60) * (1 + seconds / spanS),
    10 + (height - 32) * (1 - (value - low) / (high - low)),
  ];
  for (let value = low; value <= high; value += step) {
    line(pen, [at(-spanS, value), at(0, value)], "grid");
    if (shown.some((sample) => sample.value != null)) label(pen, value, [18, at(0, value)[1]]);
  }
  for (let seconds = -spanS; seconds <= 0; seconds += 10) {
    label(pen, seconds ? `${seconds} s` : "now", [at(seconds, 0)[0], height - 8]);
  }
  const shadeBetween = (from, fromEnds, to, toEnds, name) =>
    shade(pen, [...fromEnds.map((end) => at(from.seconds, end)), ...toEnds.map((end) => at(to.seconds, end)).reverse()], name);
  shown.slice(1).forEach((to, index) => {
    const from = shown[index];
    if (to.seconds - from.seconds > GAP_S) return;
    if (to.state !== "track") shadeBetween(from, [low, high], to, [low, high], to.state === "coast" ? "coast" : "sweep");
    if (from.value == null || to.value == null) return;
    const ends = [from, to].map(({ seconds, value }) => at(seconds, value));
    if (from.isHeld || to.isHeld) {
      pen.setLineDash([3, 4]);
      line(pen, ends, "dim", 2);
      pen.setLineDash([]);
    } else {
      shadeBetween(from, bandOf(from, limits), to, bandOf(to, limits), "data");
      line(pen, ends, "data", 2);
    }
  });
  // An estimate next to a gap may have no line of its own, so it gets a dot and a bar.
  shown.forEach((sample, index) => {
    const next = shown[index + 1];
    if (sample.isHeld || sample.value == null || (next && !next.isHeld && next.seconds - sample.seconds <= GAP_S)) return;
    line(pen, bandOf(sample, limits).map((end) => at(sample.seconds, end)), "data");
    line(pen, ellipse(at(sample.seconds, sample.value), [1, 1]), "data", 3);
  });
}
