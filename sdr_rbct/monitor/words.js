"use strict";
// How the page words a link's condition and its numbers.

const SNR_FLOOR_DB = -30; // what the tracker reports when it hears nothing

// Each has a name and a meaning. The worst come first, as they do in the list of links.
const CONDITIONS = {
  offline: ["MONITOR OFFLINE", "This page cannot reach sdr-rbct monitor"],
  "no receiver": ["NO RECEIVER", "No commands arrive"],
  "no such link": ["NO SUCH LINK", "The receiver has no link of this number"],
  "wrong profile": ["WRONG PROFILE", "A front end has another profile than the receiver"],
  "no pilots": ["NO PILOTS", "The receiver runs, but takes in no reports on this link"],
  "awaiting monitor": ["WAITING", "The monitor is starting, or is slow to answer"],
  "awaiting receiver": ["WAITING", "No receiver has been heard yet"],
  "awaiting pilots": ["WAITING", "The receiver runs, and awaits a front end on this link"],
  sweep: ["SEARCHING", "No lock; sweeping for a signal"],
  coast: ["COASTING", "The signal is gone; holding the prediction"],
  resting: ["PLANNED GAP", "No pilots are needed now, so the estimate is not live"],
  track: ["LOCKED", "Tracking the signal"],
};

const element = (id) => document.getElementById(id);
const fixed = (value, digits, unit = "") => (value == null ? "–" : value.toFixed(digits) + unit);
const wordsFor = (condition) => (Object.hasOwn(CONDITIONS, condition) ? CONDITIONS[condition] : [condition, ""]);
const isFloor = (snrDb) => snrDb != null && snrDb <= SNR_FLOOR_DB;
const snrText = (snrDb) => (isFloor(snrDb) ? "no signal" : fixed(snrDb, 1, " dB"));
const ageText = (ageS) => fixed(ageS, ageS < 10 ? 1 : 0, " s");

/** Rewriting the same text would make a screen reader repeat it, and undo a selection. */
function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}
