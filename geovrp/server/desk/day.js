// Open a sheet, change the day, and show what the server makes of it.
const SHEET_OPTIONS = ["columns", "types", "layer", "encoding", "crs", "time_unit", "decimal"];
// The server's last words on the day. The roads are those of the whole map, or were fetched for `roadsFor`.
let preview = null, hasAllRoads = false, roadsFor = null, fittedTo = null;

// The plan stays, and is checked against the changed day. Why it left stops out may no longer be true.
function changeDay(changesOf, others = {}) {
  return act(async () => {
    const plan = desk.plan && { ...desk.plan, unserved: [] };
    await record({ day: { ...desk.day, ...changesOf(desk.day) }, plan, ...others });
    await refresh();
  });
}

// Other columns or types may rename the stops, so the plan goes.
function changeSheet(changesOf) {
  return changeDay(({ sheet }) => ({ sheet: { ...sheet, ...changesOf(sheet) } }), NO_PLAN);
}

// A new day keeps the depot, the vans and the corrected addresses. With the same headers, it keeps their meanings.
function openSheet(file) {
  return act(async () => {
    const { sheet: last, date, ...kept } = desk.day || { vans: [{}], corrections: {}, confirmed: [], set_aside: [] };
    const headersOf = found => JSON.stringify(found?.columns.map(({ header }) => header));
    let sheet = { file: await upload(file), columns: {}, types: {} };
    say("Reading the sheet…");
    if (last && preview && SHEET_OPTIONS.some(name => Object.keys(last[name] || "").length)) {
      const alike = { ...last, file: sheet.file }, found = await ask("preview", { day: { ...kept, sheet: alike }, plan: null });
      if (headersOf(found) === headersOf(preview) && !found.fault) sheet = alike;
    }
    const { plan, lockedRoutes, lockedStops } = desk, hasIds = preview?.columns.some(({ meaning }) => meaning === "id");
    await record({ day: { ...kept, sheet }, ...NO_PLAN, earlier: plan && hasIds ? { plan, lockedRoutes, lockedStops } : null });
    openSetUp(true);
    await refresh();
    if (preview.needs_depot && matchMedia("(pointer: fine)").matches) byId("depot").focus({ preventScroll: true });
  });
}

function openSetUp(isOpen) {
  for (const id of ["warnings", "doubts", "fleet"]) byId(id).open = isOpen;
  byId("sheet").open = false;
}

async function showWholeMap() {
  const { scene } = await (await call("GET", "desk/map")).json();
  if (!scene) return;
  hasAllRoads = true;
  load(scene);
  fitAll();
}

async function showDay() {
  const { sheet, depot } = desk.day, wanted = JSON.stringify([sheet, depot]);
  preview = await ask("preview", { plan: null, wants_roads: !hasAllRoads && wanted !== roadsFor });
  const { scene, fault, warnings } = preview;
  showColumns(preview);
  showDoubts(preview);
  showVans(preview);
  byId("warnings").hidden = !warnings.length;
  byId("warnings").querySelector("b").textContent = counted(warnings.length, "warning");
  fillList(byId("warnings").lastElementChild, warnings);
  showButtons();
  map.invalidateSize();
  load(scene);
  preview.marks = state.view.marks;
  if (scene.corners) {
    const isInSight = preview.marks.every(({ kind, at }) => kind !== "depot" || !at || map.getBounds().contains(at));
    if (fittedTo !== sheet.file || (!desk.plan && !isInSight)) fitAll();
    fittedTo = sheet.file;
    roadsFor = wanted;
  }
  if (preview.needs_depot) byId("fleet").open = true;
  if (!fault) return;
  const words = fault.filter(part => !part.label).join("");
  if (!preview.keys.length || /list of (columns|types)|the box '(?!Date|Depot)/.test(words)) byId("sheet").open = true;
  if (/vans|[Dd]epot|fleet/.test(words)) byId("fleet").open = true;
  if (preview.doubts.some(doubt => doubt.is_off_road)) {
    byId("doubts").open = true;
    byId("doubts").scrollIntoView();
  }
  throw Object.assign(new Error(words), { parts: fault });
}

function onFile(input, use) {
  input.onchange = () => {
    if (input.files.length) use(input.files[0]);
    input.value = "";
  };
}

onFile(byId("file"), openSheet);
document.ondragover = event => { event.preventDefault(); document.body.classList.add("dropping"); };
document.ondragleave = () => document.body.classList.remove("dropping");
document.ondrop = event => {
  event.preventDefault();
  document.body.classList.remove("dropping");
  if (event.dataTransfer.files.length) openSheet(event.dataTransfer.files[0]);
};
