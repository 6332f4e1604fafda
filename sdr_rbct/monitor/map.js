"use strict";
// The map of azimuth and elevation. It draws with the helpers of drawing.js.

const TRAIL_S = 5;
const WHOLE_VIEW_DEG = [[-90, 90], [-90, 90]];
const GRID_DEG = 15;

/** Draws the grid around a view, and returns what turns [azimuth, elevation] into pixels. */
function drawMapGrid({ pen, width, height }, view) {
  const [[left, right], [bottom, top]] = view.map(([low, high]) => [
    Math.max(Math.ceil(low / GRID_DEG - 1) * GRID_DEG, -90),
    Math.min(Math.floor(high / GRID_DEG + 1) * GRID_DEG, 90),
  ]);
  const share = (value, low, high) => Math.min(Math.max((value - low) / (high - low), 0), 1);
  const at = ([azimuth, elevation]) => [
    44 + (width - 64) * share(azimuth, left, right),
    10 + (height - 34) * (1 - share(elevation, bottom, top)),
  ];
  for (let azimuth = left; azimuth <= right; azimuth += GRID_DEG) {
    line(pen, [at([azimuth, bottom]), at([azimuth, top])], "grid");
    if (azimuth % 30 === 0) label(pen, `${azimuth}°`, [at([azimuth, 0])[0], height - 8]);
  }
  for (let elevation = bottom; elevation <= top; elevation += GRID_DEG) {
    line(pen, [at([left, elevation]), at([right, elevation])], "grid");
    label(pen, `${elevation}°`, [20, at([0, elevation])[1]]);
  }
  return at;
}

function drawFieldOfView(pen, at, [azimuths, elevations]) {
  const corners = [[0, 0], [0, 1], [1, 1], [1, 0], [0, 0]];
  line(pen, corners.map(([across, up]) => at([azimuths[across], elevations[up]])), "dim");
}

/** One path, as a dot within two deviations if it has them. */
function drawPath(pen, at, { angle_deg, elevation_deg, std_deg, elevation_std_deg }, name) {
  if (angle_deg == null || elevation_deg == null) return;
  const place = [angle_deg, elevation_deg];
  const doubt = ellipse(place, [2 * (std_deg ?? 0), 2 * (elevation_std_deg ?? 0)]).map(at);
  shade(pen, doubt, name);
  line(pen, doubt, name);
  line(pen, ellipse(at(place), [1.5, 1.5]), name, 3);
}

function drawTrail(pen, at, history) {
  const recent = history.filter(([seconds]) => seconds > -TRAIL_S);
  recent.slice(1).forEach(([to, , azimuth, , , elevation], index) => {
    const [from, , lastAzimuth, , , lastElevation] = recent[index];
    if (to - from > GAP_S || elevation == null || lastElevation == null) return;
    pen.globalAlpha = 0.8 * (1 + to / TRAIL_S);
    line(pen, [at([lastAzimuth, lastElevation]), at([azimuth, elevation])], "data", 1.5);
  });
  pen.globalAlpha = 1;
}

/** A view that also holds the estimate's two deviations. */
function widened(view, { angle_deg, std_deg, elevation_deg, elevation_std_deg }) {
  return [[angle_deg, std_deg], [elevation_deg, elevation_std_deg]].map(([middle, std], axis) => {
    const [low, high] = view[axis];
    return middle == null ? [low, high] : [Math.min(low, middle - 2 * std), Math.max(high, middle + 2 * std)];
  });
}

function drawMap(now) {
  const canvas = clearedCanvas("map");
  const { pen } = canvas;
  const view = now.map?.view_deg;
  const at = drawMapGrid(canvas, widened(view ?? WHOLE_VIEW_DEG, now));
  if (view) drawFieldOfView(pen, at, view);
  element("has-view").hidden = !view;
  drawTrail(pen, at, now.history);
  for (const [x, y] of (now.map?.probes_deg ?? []).map(at)) {
    line(pen, [[x - 5, y], [x + 5, y]], "probe", 2);
    line(pen, [[x, y - 5], [x, y + 5]], "probe", 2);
  }
  for (const [name, directions] of Object.entries({ spare: now.spares, avoided: now.avoided })) {
    for (const { angle_deg, elevation_deg } of directions) {
      if (angle_deg != null && elevation_deg != null) MARKS[name](pen, at([angle_deg, elevation_deg]));
    }
  }
  drawPath(pen, at, now, "data");
  if (now.map && !now.map.probes_deg) label(pen, "Probes need the receiver's profile", at([0, 82]));
}
