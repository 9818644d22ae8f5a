// The addresses that are in doubt, and the means to put any row right.

// `correction` is a position or another address.
function correct(row, correction) {
  const key = preview.keys[row];
  if (key === undefined) return changeDay(() => ({ depot: correction }));
  return changeDay(({ corrections }) => ({ corrections: { ...corrections, [key]: correction } }));
}

const setPosition = (row, { lat, lng }) => correct(row, [lat, lng].map(degrees => +degrees.toFixed(6)));

function zoomToRow(row) {
  const at = preview.marks.find(mark => mark.id === String(row))?.at;
  if (at) map.setView(at, Math.max(map.getZoom(), 17), { animate: false });
}

function zoomToOthers() {
  const places = preview.marks.filter(({ kind, at }) => at && kind !== "doubtful").map(({ at }) => at);
  if (places.length) map.fitBounds(places, { padding: [30, 30], maxZoom: 17, animate: false });
}

function placeRow(row, title) {
  map.closePopup();
  placeByClick(title, latlng => setPosition(row, latlng));
}

function showDoubt(item, { row, label, typed, found, note, candidates, is_off_road }) {
  const key = preview.keys[row], zoom = () => is_off_road ? zoomToOthers() : zoomToRow(row);
  const box = element(item, "input", { value: typed, placeholder: "Type an address", ariaLabel: `Address of ${label}`, onfocus: zoom });
  box.onchange = () => box.value.trim() && correct(row, box.value.trim());
  element(item, "small", { textContent: `${label}. ${found ? `Taken for ${found}:` : is_off_road ? "It is" : "Not found:"} ${note}.` });
  const offers = element(item, "div", { className: "row" }), offer = { className: "offer" };
  const addTo = list => changeDay(day => ({ [list]: toggled(day[list], key, true) }));
  if (found) button(offers, "That is right", () => addTo("confirmed"), offer);
  if (is_off_road) button(offers, "Leave it unserved", () => addTo("set_aside"), offer);
  for (const [name, at] of candidates) {
    if (at) button(offers, name, () => correct(row, at).then(() => zoomToRow(row)), offer);
    else element(item.querySelector("small"), "span", { textContent: ` ${name}?` });
  }
  button(offers, "Set on the map", () => { zoom(); placeRow(row, typed || label); }, offer);
}

function showDoubts({ doubts, keys }) {
  const box = byId("doubts"), list = box.querySelector("ul"), missing = doubts.filter(doubt => !doubt.found && !doubt.is_off_road).length;
  const { corrections, confirmed, set_aside } = desk.day, settled = new Set([...Object.keys(corrections), ...confirmed, ...set_aside]);
  const mended = new Set(keys.filter(key => settled.has(key)));
  box.hidden = !doubts.length && !mended.size;
  box.classList.toggle("doubtful", doubts.length > 0);
  box.querySelector("b").textContent = doubts.length ? `${counted(doubts.length, "address", "addresses")} to check` : "Addresses";
  box.querySelector("summary small").textContent = [missing && `${missing} not found`, mended.size && `${mended.size} put right`].filter(Boolean).join(", ");
  list.replaceChildren();
  for (const doubt of doubts.slice(0, MOST_LISTED)) showDoubt(element(list, "li"), doubt);
  Object.assign(byId("forget"), { hidden: !mended.size, textContent: `Forget ${counted(mended.size, "correction")}` });
  byId("forget").onclick = () => changeDay(day => ({
    corrections: Object.fromEntries(Object.entries(day.corrections).filter(([key]) => !mended.has(key))),
    confirmed: day.confirmed.filter(key => !mended.has(key)),
    set_aside: day.set_aside.filter(key => !mended.has(key)),
  }));
}
