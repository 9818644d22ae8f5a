// The depot, the vans, and the settings of the search.
const VAN_HEADERS = { id: "Name", count: "How many", shift_start: "From", shift_end: "Until", depot: "Depot" };
const vanHeader = key => VAN_HEADERS[key] || key.replace("capacity", "Capacity").replace(/_(.*)/, " ($1)");

function setVan(number, key, text) {
  return changeDay(({ vans }) => ({ vans: vans.map((van, n) => n === number ? { ...van, [key]: text } : van) }));
}

function vanRow(row, number, keys, depots) {
  for (const key of keys) {
    const cell = element(row, "td"), ariaLabel = `${vanHeader(key)} of van ${number + 1}`, set = text => setVan(number, key, text);
    if (key === "depot") choice(cell, [["", "each"], ...depots.map(id => [id, id])], "", set, { ariaLabel });
    else element(cell, "input", { ariaLabel, onchange: ({ target }) => set(target.value) });
  }
  const remove = () => changeDay(({ vans }) => ({ vans: vans.filter((_, n) => n !== number) }));
  button(element(row, "td"), "✕", remove, { ariaLabel: `Remove van ${number + 1}`, hidden: desk.day.vans.length < 2 });
}

function showVans({ capacities, van_defaults: { depots, shift_start }, needs_depot, columns }) {
  const { vans, fleet } = desk.day, table = byId("vans"), hints = { id: "van", shift_start };
  const filled = vans.flatMap(van => Object.keys(van).filter(key => van[key] && key !== "depot"));
  const keys = [...new Set(["id", "count", ...capacities, "shift_start", "shift_end", ...filled, ...depots.length > 1 ? ["depot"] : []])];
  // Rebuilding the table would take the cursor out of the box that is being typed in.
  const shape = JSON.stringify([keys, vans.length, depots.length > 1 && depots]);
  if (table.dataset.shape !== shape) {
    const head = document.createElement("tr"), body = document.createElement("tbody");
    for (const key of keys) element(head, "th", { textContent: vanHeader(key) });
    vans.forEach((_, number) => vanRow(element(body, "tr"), number, keys, depots));
    table.dataset.shape = shape;
    table.tHead.replaceChildren(head);
    table.tBodies[0].replaceWith(body);
  }
  vans.forEach((van, number) => keys.forEach((key, column) => {
    const box = table.tBodies[0].rows[number].cells[column].firstChild;
    box.placeholder = hints[key] || "any";
    fill(box, van[key]);
  }));
  table.hidden = byId("add-van").hidden = byId("fleet-label").hidden = Boolean(fleet);
  Object.assign(byId("drop-fleet"), { hidden: !fleet, textContent: `Stop using ${fleet?.file.name}` });
  byId("service").hidden = columns.some(({ meaning }) => meaning.endsWith("service_min"));
  byId("depot").classList.toggle("wanted", needs_depot);
  byId("depot").placeholder = depots.length ? `In the sheet: ${depots.join(", ")}` : "An address, or click on the map";
  const count = vans.reduce((sum, van) => sum + (Number(van.count) || Infinity) * (van.depot ? 1 : depots.length || 1), 0);
  byId("fleet").querySelector("summary small").textContent = fleet?.file.name ?? (count < Infinity ? counted(count, "van") : "as many vans as needed");
}

function showSettings(day) {
  for (const box of document.querySelectorAll("[data-day]")) fill(box, day[box.dataset.day]);
  fill(byId("depot"), Array.isArray(day.depot) ? day.depot.join(", ") : day.depot);
  fill(byId("seconds"), desk.seconds);
}

function setFleetColumns(columns) {
  return changeDay(({ fleet }) => ({ fleet: { ...fleet, columns: { ...fleet.columns, ...columns } } }));
}

function addVan({ vans }) {
  let number = vans.length + 1;
  while (vans.some(({ id }) => id === `van ${number}`)) number += 1;
  return { vans: [...vans, { ...vans.at(-1), id: `van ${number}`, count: "1" }] };
}

onFile(byId("fleet-file"), file => upload(file).then(own => changeDay(() => ({ fleet: { file: own, columns: {} } })), showFault));
for (const box of document.querySelectorAll("[data-day]")) {
  box.onchange = () => box.reportValidity() && changeDay(() => ({ [box.dataset.day]: box.value || null }));
}
byId("depot").onchange = ({ target }) => {
  const text = target.value.trim(), numbers = text.split(",").map(Number);
  const isPosition = numbers.length === 2 && Math.abs(numbers[0]) <= 90 && Math.abs(numbers[1]) <= 180;
  changeDay(() => ({ depot: isPosition ? numbers : text || null }));
};
byId("place-depot").onclick = () => placeRow(Infinity, "the depot");
byId("add-van").onclick = () => changeDay(addVan);
byId("drop-fleet").onclick = () => changeDay(() => ({ fleet: null }));
byId("seconds").onchange = ({ target }) => keep({ seconds: target.value });
