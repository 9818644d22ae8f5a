// The desk's flow: show the day, search, show the plan, undo and download.
const NO_PLAN = { plan: null, lockedRoutes: [], lockedStops: [] };
const POLL_MS = 200;
// The server's last words on the day and on the plan, and what the roads on the map were fetched for.
let unplanned = { rows: 0, marks: [] }, verdict = null, roadsFor = null;
let queue = Promise.resolve();

const say = text => byId("status").textContent = text;

// Actions run one after the other, so that each sees the result of the one before.
function act(action) {
  return queue = queue.then(async () => {
    byId("fault").textContent = "";
    byId("desk").ariaBusy = "true";
    try {
      await action();
    } catch (error) {
      byId("fault").textContent = error.message;
      say("");
    }
    byId("desk").ariaBusy = "false";
    showButtons();
  });
}

function costText(cost) {
  if (!verdict?.is_cost_time) return cost.toLocaleString("en", { maximumFractionDigits: 2 });
  const minutes = Math.round(cost / 60);
  if (minutes >= 60) return `${Math.floor(minutes / 60)} h ${String(minutes % 60).padStart(2, "0")}`;
  if (cost >= 600) return `${minutes} min`;
  if (cost < 1) return cost > 1e-6 ? "under 1 s" : "0 min";
  const seconds = Math.round(cost), parts = [[Math.floor(seconds / 60), "min"], [seconds % 60, "s"]];
  return parts.filter(([count]) => count).map(part => part.join(" ")).join(" ");
}

function showButtons() {
  const { day, plan, job, history, lockedRoutes, lockedStops } = desk, locks = lockedRoutes.length + lockedStops.length;
  document.body.classList.toggle("loaded", Boolean(day));
  document.body.classList.toggle("planned", Boolean(plan));
  byId("day").hidden = !day;
  byId("day").inert = byId("drop").inert = Boolean(job);
  byId("buttons").hidden = !day || Boolean(job);
  byId("search").hidden = !job;
  Object.assign(byId("plan"), { textContent: plan ? "Plan afresh" : "Plan", className: plan ? "plain" : "main" });
  Object.assign(byId("replan"), { hidden: !plan, textContent: locks ? "Replan the rest" : "Improve" });
  byId("saving").hidden = !plan;
  byId("download").disabled = !verdict || verdict.violations.length > 0;
  byId("undo").disabled = !history.length;
}

function closeSetUp() {
  for (const id of ["sheet", "doubts", "fleet"]) byId(id).open = false;
}

function fillList(list, texts) {
  list.replaceChildren();
  for (const textContent of texts.slice(0, MOST_LISTED)) element(list, "li", { textContent });
}

function showVerdict(found, message = "") {
  verdict = found;
  const locks = desk.lockedRoutes.length + desk.lockedStops.length;
  const cost = `${found.is_cost_time ? "Driving" : "Cost"}: ${costText(found.cost)}.`;
  say([message, cost, locks ? `${locks} locked.` : ""].filter(Boolean).join(" "));
  fillList(byId("violations"), found.violations);
  showButtons();
}

async function showPlan(message) {
  const found = await ask("view");
  load({ ...found.scene, columns: [...found.scene.columns, "Lock"] });
  showVerdict(found, message);
  showLocks();
}

async function showDay() {
  const { sheet, depot } = desk.day, wanted = JSON.stringify([sheet, depot]);
  const found = await ask("preview", { plan: null, wants_roads: wanted !== roadsFor });
  const isNew = found.scene.roads && found.scene.corners;
  showColumns(found);
  showDoubts(found.doubts);
  showVans(found.capacities);
  byId("warnings").hidden = !found.warnings.length;
  byId("warnings").firstElementChild.textContent = `${found.warnings.length} ${found.warnings.length > 1 ? "warnings" : "warning"}`;
  fillList(byId("warnings").lastElementChild, found.warnings);
  showButtons();
  map.invalidateSize();
  load(found.scene);
  if (isNew) { roadsFor = wanted; fitAll(); }
  unplanned = { rows: found.rows, marks: state.view.marks };
  if (found.fault) {
    byId("sheet").open ||= /list of (columns|types)/.test(found.fault);
    byId("fleet").open = true;
    throw new Error(found.fault);
  }
}

async function refresh(message) {
  verdict = null;
  fillList(byId("violations"), []);
  showSettings();
  say("Reading the sheet…");
  await showDay();
  say("");
  if (!desk.plan) return;
  await showPlan(message).catch(async error => {
    if (error.status !== 400) throw error;
    desk = { ...desk, ...NO_PLAN };
    await persist();
    say("The plan does not fit the changed day. Plan again, or undo the change.");
  });
}

async function followSearch() {
  const bar = byId("search").firstElementChild, path = `jobs/${desk.job}`;
  showButtons();
  bar.removeAttribute("value");
  try {
    for (;;) {
      const job = await (await call("GET", path)).json();
      if (!["queued", "running"].includes(job.status)) break;
      if (job.done) bar.value = job.done;
      say(job.status === "queued" ? "Waiting for other jobs…" : job.cost === null ? "Preparing…" : "Searching…");
      await new Promise(resolve => setTimeout(resolve, POLL_MS));
    }
    const plan = await (await call("GET", `${path}/result?format=summary`)).json();
    await record({ ...desk.isAfresh && NO_PLAN, plan, job: null });
  } catch (error) {
    // Without an answer the job may still be running, and a reload will find it.
    if (error.status) { desk.job = null; await persist(); }
    throw error;
  }
  closeSetUp();
  await showPlan();
}

function search(isAfresh) {
  return act(async () => {
    const from = isAfresh ? { plan: null } : { lock_routes: desk.lockedRoutes, lock_stops: desk.lockedStops };
    const { id } = await ask("plan", { ...from, time_limit: Number(desk.seconds) || null });
    desk = { ...desk, job: id, isAfresh };
    await persist();
    await followSearch();
  });
}

byId("plan").onclick = () => search(true);
byId("replan").onclick = () => search(false);
byId("stop").onclick = () => call("DELETE", `jobs/${desk.job}`).catch(error => byId("fault").textContent = error.message);
byId("undo").onclick = () => act(async () => {
  const { day } = desk;
  await undoLast();
  await (desk.plan && desk.day === day ? showPlan("Undone.") : refresh("Undone."));
});
byId("download").onclick = () => act(async () => {
  const format = byId("format").value, response = await call("POST", "desk/download", { day: desk.day, plan: desk.plan, format });
  const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(await response.blob()), download: `plan${format}` });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
});

act(async () => {
  await restore();
  if (desk.plan) closeSetUp();
  if (desk.day) await refresh();
  if (desk.job) await followSearch();
});
