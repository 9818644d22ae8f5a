// Which columns of the sheet were understood, and the means to correct that.
const KINDS = ["customer", "depot", "charger", "reload", "skip"];
const MEANINGS = {
  id: "id", name: "name", address: "address", street: "street", house_number: "house number", postcode: "postcode", city: "city",
  lat: "latitude", lon: "longitude", demand: "demand (to deliver)", pickup: "pickup (to collect)", open: "open (earliest time)",
  close: "close (latest time)", windows: "windows (8:00-12:00)", service_min: "minutes of service", type: "type (customer, depot)",
};

// A header takes one meaning. An empty header says that no column has that meaning.
function setColumns(wanted, freed = []) {
  return changeSheet(({ columns }) => {
    const taken = [...Object.values(wanted), ...freed].filter(Boolean);
    return { columns: { ...Object.fromEntries(Object.entries(columns).filter(([, header]) => !taken.includes(header))), ...wanted } };
  });
}

function setMeaning({ header, meaning }, wanted) {
  const passed = meaning && desk.day.sheet.columns[meaning] !== header ? { [meaning]: "" } : {};
  setColumns({ ...passed, ...wanted && { [wanted]: header } }, [header]);
}

function showColumns({ rows, columns, meanings, types }) {
  const body = document.createElement("tbody"), used = columns.filter(column => column.meaning);
  byId("chips").replaceChildren();
  for (const column of columns) {
    const { header, meaning, examples } = column, row = element(body, "tr");
    element(element(row, "td", { textContent: header }), "small", { textContent: examples.join(" · ") });
    const names = [...new Set([...Object.keys(MEANINGS), ...meanings, meaning].filter(Boolean))];
    const entries = [["", "not used"], ...names.map(name => [name, MEANINGS[name] || name])];
    choice(element(row, "td"), entries, meaning, wanted => setMeaning(column, wanted), { ariaLabel: `Meaning of ${header}` });
    const isPlain = !meaning || header.toLowerCase().replaceAll(" ", "_") === meaning;
    element(byId("chips"), "span", {
      textContent: isPlain ? header : `${header} → ${meaning}`, className: meaning ? "used" : "", title: meaning ? "Understood" : "Not used",
    });
  }
  byId("columns").tBodies[0].replaceWith(body);
  byId("sheet").querySelector("summary small").textContent = columns.length ? `${used.length} of ${columns.length} understood, ${counted(rows, "row")}` : "";
  byId("types").replaceChildren();
  for (const value of types) {
    const label = element(byId("types"), "label", { textContent: `${value} is a` });
    const setKind = kind => changeSheet(sheet => ({ types: { "*": "customer", ...sheet.types, [value]: kind } }));
    const chosen = desk.day.sheet.types;
    choice(label, KINDS.map(kind => [kind, kind]), chosen[value] || chosen["*"] || "", setKind);
  }
}

function showSheet({ sheet }) {
  byId("file-name").textContent = sheet.file.name;
  byId("file-hint").textContent = "Another sheet…";
  for (const box of document.querySelectorAll("[data-sheet]")) fill(box, sheet[box.dataset.sheet]);
  fill(byId("crs"), sheet.crs);
}

for (const box of document.querySelectorAll("[data-sheet]")) box.onchange = () => changeSheet(() => ({ [box.dataset.sheet]: box.value || null }));
byId("crs").onchange = ({ target }) => {
  const code = target.value.match(/\d{4,9}/);
  target.value = code ? `EPSG:${code}` : "";
  changeSheet(() => ({ crs: target.value || null }));
};
