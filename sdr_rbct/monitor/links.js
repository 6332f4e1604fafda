"use strict";
// The list of all links, and the choice of one. The choice lives in the URL.

const MAX_LISTED_LINKS = 256;
const SNR_STEP_DB = 6; // smaller differences do not reorder the list

const tiles = new Map();
let isPointedAt = false;

function chosenLink() {
  const text = new URLSearchParams(location.search).get("link") ?? "";
  return /^\d{1,9}$/.test(text) ? Number(text) : 0;
}

function chooseLink(link) {
  if (link !== chosenLink()) history.pushState(null, "", `?link=${link}`);
}

function showChoice(count) {
  const choice = element("link");
  choice.length = Math.min(choice.length, count);
  while (choice.length < count) choice.add(new Option(choice.length));
  if (choice.value !== String(chosenLink())) choice.value = chosenLink();
}

function worstFirst(summaries) {
  const order = Object.keys(CONDITIONS);
  const rank = ({ condition }) => order.indexOf(condition === "resting" ? "track" : condition);
  const level = ({ snr_db }) => Math.floor((snr_db ?? SNR_FLOOR_DB) / SNR_STEP_DB);
  return [...summaries].sort((one, other) => rank(one) - rank(other) || level(one) - level(other));
}

function tileFor({ link, condition, snr_db, age_s }) {
  if (!tiles.has(link)) {
    const tile = element("link-tile").content.firstElementChild.cloneNode(true);
    tile.href = `?link=${link}`;
    tile.addEventListener("click", (event) => {
      if (event.ctrlKey || event.metaKey || event.shiftKey) return;
      event.preventDefault();
      chooseLink(link);
    });
    tiles.set(link, tile);
  }
  const tile = tiles.get(link);
  const texts = [String(link), wordsFor(condition)[0], snrText(snr_db), ageText(age_s)];
  texts.forEach((text, index) => setText(tile.children[index], text));
  tile.dataset.state = condition;
  tile.ariaCurrent = link === chosenLink();
  return tile;
}

function showLinks(summaries) {
  const sorted = worstFirst(summaries);
  const counts = new Map();
  for (const { condition } of sorted) {
    const name = wordsFor(condition)[0].toLowerCase();
    counts.set(name, (counts.get(name) ?? 0) + 1);
  }
  const tally = [...counts].map(([name, count]) => `${count} ${name}`).join(", ");
  const leftOut = sorted.length > MAX_LISTED_LINKS ? ` (the worst ${MAX_LISTED_LINKS} are listed)` : "";
  setText(element("tally"), tally + leftOut);
  element("all-links").hidden = summaries.length < 2;

  const list = element("links");
  const wanted = sorted.slice(0, MAX_LISTED_LINKS).map(tileFor);
  const isSameSize = wanted.length === list.children.length;
  if (isSameSize && (isPointedAt || wanted.every((tile, index) => tile === list.children[index]))) return;
  const [focused, scrollTop] = [document.activeElement, list.scrollTop];
  list.replaceChildren(...wanted);
  list.scrollTop = scrollTop;
  if (list.contains(focused)) focused.focus({ preventScroll: true });
}

element("link").addEventListener("change", ({ target }) => chooseLink(Number(target.value)));
// The order stands still under the pointer, so that a click lands where it was aimed.
element("links").addEventListener("pointerenter", () => (isPointedAt = true));
element("links").addEventListener("pointerleave", () => (isPointedAt = false));
