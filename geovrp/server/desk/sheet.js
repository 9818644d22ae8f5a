// The day before it is planned: the sheet's columns, doubtful addresses, the depot and the vans.
const KINDS = ["customer", "depot", "charger", "reload", "skip"];
const VAN_HINTS = { id: "van", count: "any", shift_start: "any", shift_end: "any" };
const VAN_HEADERS = { id: "Name", count: "How many", shift_start: "From", shift_end: "Until" };

function choice(parent, entries, value, onChange, properties = {}) {
  const select = element(parent, "select", properties);
  for (const [own, textContent] of entries) element(select, "option", { value: own, textContent });
  select.value = value;
  select.onchange = () => onChange(select.value);
  return select;
}

// The plan stays if it still fits the day, and is then checked against the changed one.
function changeDay(changes, others = {}) {
  return act(async () => {
    await record({ day: { ...desk.day, ...changes }, ...others });
    await refresh();
  });
}

// Other columns or types may renumber the rows and rename the stops.
function changeSheet(changes) {
  const keepsRows = !("types" in changes || "layer" in changes);
  return changeDay({ sheet: { ...desk.day.sheet, ...changes }, ...keepsRows || { positions: {} } }, NO_PLAN);
}

function setMeaning({ header, meaning }, wanted) {
  const columns = Object.fromEntries(Object.entries(desk.day.sheet.columns).filter(([, own]) => own !== header));
  if (meaning && !(meaning in columns)) columns[meaning] = "";
  if (wanted) columns[wanted] = header;
  changeSheet({ columns });
}

function showColumns({ rows, columns, meanings, types }) {
  const body = document.createElement("tbody"), used = columns.filter(column => column.meaning);
  for (const column of columns) {
    const row = element(body, "tr"), first = element(row, "td", { textContent: column.header });
    element(first, "small", { textContent: column.examples.join(" · ") });
    const names = [...new Set([...meanings, column.meaning].filter(Boolean))];
    const entries = [["", "passed through"], ...names.map(name => [name, name])];
    choice(element(row, "td"), entries, column.meaning, wanted => setMeaning(column, wanted), { ariaLabel: `Meaning of ${column.header}` });
  }
  byId("columns").tBodies[0].replaceWith(body);
  const understood = used.map(({ header }) => header).join(", ") || "none";
  byId("sheet").firstElementChild.textContent = `${rows.toLocaleString("en")} rows. Columns understood: ${understood}`;
  byId("types").replaceChildren();
  for (const value of types) {
    const label = element(byId("types"), "label", { textContent: `${value} is a` });
    const setKind = kind => changeSheet({ types: { ...desk.day.sheet.types, [value]: kind || "customer" } });
    choice(label, ["", ...KINDS].map(kind => [kind, kind]), desk.day.sheet.types[value] || "", setKind);
  }
}

function showDoubts(doubts) {
  const box = byId("doubts"), list = box.lastElementChild;
  box.hidden = !doubts.length;
  box.firstElementChild.textContent = `${doubts.length} ${doubts.length > 1 ? "addresses" : "address"} to check`;
  list.replaceChildren();
  for (const { row, label, typed, is_placed, found, note, candidates } of doubts.slice(0, MOST_LISTED)) {
    const item = element(list, "li"), text = element(item, "span", { textContent: `${typed || "No address"} (${label})` });
    const verdict = is_placed ? `Taken for ${found}: ${note}` : `Not found: ${note}`;
    element(text, "small", { textContent: [verdict, ...candidates].join(" · ") });
    element(item, "button", { textContent: "Set on the map" }).onclick = () => {
      const at = unplanned.marks.find(mark => mark.id === String(row))?.at;
      if (at) map.setView(at, Math.max(map.getZoom(), 17), { animate: false });
      placeByClick(typed || label, latlng => setPosition(row, latlng));
    };
  }
}

function setPosition(row, { lat, lng }) {
  const at = [lat, lng].map(degrees => +degrees.toFixed(6));
  return row < unplanned.rows ? changeDay({ positions: { ...desk.day.positions, [row]: at } }) : changeDay({ depot: at });
}

function showVans(capacities) {
  const { vans, fleet } = desk.day, filled = vans.flatMap(van => Object.keys(van).filter(key => van[key]));
  const keys = [...new Set(["id", "count", ...capacities, "shift_start", "shift_end", ...filled])];
  const head = document.createElement("tr"), body = document.createElement("tbody");
  const header = key => VAN_HEADERS[key] || key.replace("capacity", "Capacity").replace(/_(.*)/, " ($1)");
  for (const key of keys) element(head, "th", { textContent: header(key) });
  vans.forEach((van, number) => {
    const row = element(body, "tr");
    for (const key of keys) {
      const input = element(element(row, "td"), "input", {
        value: van[key] || "", placeholder: VAN_HINTS[key] || "any", ariaLabel: `${header(key)} of van ${number + 1}`,
      });
      input.onchange = () => changeDay({ vans: desk.day.vans.map((own, n) => n === number ? { ...own, [key]: input.value } : own) });
    }
    const remove = element(element(row, "td"), "button", { textContent: "✕", ariaLabel: `Remove van ${number + 1}`, hidden: vans.length < 2 });
    remove.onclick = () => changeDay({ vans: desk.day.vans.filter((_, n) => n !== number) });
  });
  // Rebuilding the table would take the cursor out of the box that is being typed in.
  const shape = JSON.stringify([keys, vans.length]), table = byId("vans");
  if (table.dataset.shape !== shape || !table.contains(document.activeElement)) {
    table.dataset.shape = shape;
    table.tHead.replaceChildren(head);
    table.tBodies[0].replaceWith(body);
  }
  table.hidden = byId("add-van").hidden = byId("fleet-label").hidden = Boolean(fleet);
  Object.assign(byId("drop-fleet"), { hidden: !fleet, textContent: `Stop using ${fleet?.name}` });
}

function showSettings() {
  const { day } = desk, fill = (box, value) => { if (box !== document.activeElement) box.value = value ?? ""; };
  byId("file-name").textContent = day.sheet.file.name;
  byId("file-hint").textContent = "Drop another sheet to start a new day";
  byId("drop").className = "filled";
  for (const box of document.querySelectorAll("[data-sheet]")) fill(box, day.sheet[box.dataset.sheet]);
  for (const box of document.querySelectorAll("[data-day]")) fill(box, day[box.dataset.day]);
  fill(byId("depot"), Array.isArray(day.depot) ? day.depot.join(", ") : day.depot);
  fill(byId("seconds"), desk.seconds);
}

// A new day keeps the depot and the vans of the last one.
function openSheet(file) {
  return act(async () => {
    const { depot = null, vans = [{}], fleet = null, minimize = null } = desk.day || {};
    const sheet = { file: await upload(file), columns: {}, types: {} };
    await record({ day: { sheet, positions: {}, depot, vans, fleet, minimize }, ...NO_PLAN });
    byId("doubts").open = byId("fleet").open = true;
    await refresh();
  });
}

function onFile(input, use) {
  input.onchange = () => {
    if (input.files.length) use(input.files[0]);
    input.value = "";
  };
}

onFile(byId("file"), openSheet);
onFile(byId("fleet-file"), async file => changeDay({ fleet: await upload(file) }));
document.ondragover = event => { event.preventDefault(); document.body.classList.add("dropping"); };
document.ondragleave = () => document.body.classList.remove("dropping");
document.ondrop = event => {
  event.preventDefault();
  document.body.classList.remove("dropping");
  if (event.dataTransfer.files.length) openSheet(event.dataTransfer.files[0]);
};
for (const box of document.querySelectorAll("[data-sheet]")) box.onchange = () => changeSheet({ [box.dataset.sheet]: box.value || null });
for (const box of document.querySelectorAll("[data-day]")) box.onchange = () => changeDay({ [box.dataset.day]: box.value || null });
byId("depot").onchange = ({ target }) => {
  const text = target.value.trim(), numbers = text.split(",").map(Number);
  changeDay({ depot: numbers.length === 2 && numbers.every(Number.isFinite) ? numbers : text || null });
};
byId("place-depot").onclick = () => placeByClick("the depot", latlng => setPosition(Infinity, latlng));
byId("add-van").onclick = () => changeDay({ vans: [...desk.day.vans, { id: `van ${desk.day.vans.length + 1}`, count: "1" }] });
byId("drop-fleet").onclick = () => changeDay({ fleet: null });
byId("seconds").onchange = ({ target }) => { desk.seconds = target.value; persist(); };
