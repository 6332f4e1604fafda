"use strict";
// What the plots and the map draw with.

const GAP_S = 2; // a longer silence breaks a line

const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`);

function clearedCanvas(id) {
  const canvas = document.getElementById(id);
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

function ellipse([x, y], [radiusX, radiusY]) {
  const turns = Array.from({ length: 33 }, (_, index) => (index * Math.PI) / 16);
  return turns.map((turn) => [x + radiusX * Math.cos(turn), y + radiusY * Math.sin(turn)]);
}

const MARKS = {
  spare: (pen, place) => line(pen, ellipse(place, [6, 6]), "spare", 2),
  avoided(pen, [x, y]) {
    for (const side of [-6, 6]) line(pen, [[x - 6, y - side], [x + 6, y + side]], "avoided", 3);
  },
};
