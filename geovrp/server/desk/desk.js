// The desk's flow: show the day, search, show the plan, undo and download.
const POLL_MS = 150, SLOW_MS = 5000;
// The server's last words on the plan.
let verdict = null;
let queue = Promise.resolve();

function showFault(error) {
  writeParts(byId("fault"), error.parts || [error.message]);
  say("");
}

// Actions run one after the other, so that each sees the result of the one before.
function act(action) {
  return queue = queue.then(async () => {
    byId("fault").replaceChildren();
    byId("desk").ariaBusy = "true";
    await action().catch(showFault);
    byId("desk").ariaBusy = "false";
    showButtons();
  });
}

function showButtons() {
  const { day, plan, job, history, earlier, lockedRoutes, lockedStops } = desk;
  const locks = [[lockedRoutes, "route"], [lockedStops, "stop"]].filter(([own]) => own.length).map(([own, noun]) => counted(own.length, noun));
  const isPlanned = Boolean(plan && verdict), isBroken = isPlanned && verdict.violations.length > 0;
  document.body.classList.toggle("loaded", Boolean(day));
  document.body.classList.toggle("planned", isPlanned);
  document.body.classList.toggle("depotless", Boolean(preview?.needs_depot));
  byId("day").hidden = !preview;
  byId("day").inert = byId("drop").inert = Boolean(job);
  byId("buttons").hidden = !day || Boolean(job);
  byId("search").hidden = !job;
  Object.assign(byId("plan"), { textContent: isPlanned ? "Plan afresh" : "Plan", className: isPlanned ? "plain" : "main" });
  Object.assign(byId("replan"), { hidden: !isPlanned, textContent: locks.length ? "Replan the rest" : "Improve" });
  byId("resume").hidden = isPlanned || !earlier || !preview?.row_of.some(([id]) => earlier.plan.routes.some(route => route.stops.includes(id)));
  byId("saving").hidden = !isPlanned;
  byId("download").disabled = byId("format").disabled = isBroken;
  byId("undo").disabled = !history.length;
  const total = isPlanned && !job ? `${preview.cost_unit ? "Driving" : "Cost"}: ${costText(verdict.cost)}` : "";
  byId("total").textContent = total + (total && locks.length ? `. Locked: ${locks.join(", ")}` : "");
}

function showVerdict(found, message = "") {
  verdict = found;
  say(message);
  fillList(byId("violations"), found.violations);
  showButtons();
}

// The plan is taken as the server has read it: without the stops and vans that the day no longer has.
async function showPlan(message = "") {
  const found = await ask("view"), { routes } = found.plan, served = new Set(routes.flatMap(route => route.stops));
  if (found.gone && !routes.length) throw Object.assign(new Error("None of its routes is left."), { status: 400 });
  await keep({
    plan: found.plan,
    lockedRoutes: desk.lockedRoutes.filter(name => routes.some(route => route.vehicle === name)),
    lockedStops: desk.lockedStops.filter(id => served.has(id)),
  });
  showVerdict(found, found.gone ? `No longer in the day: ${found.gone}. ${message}` : message);
  load({ ...found.scene, columns: [...found.scene.columns, "Lock"] });
  showLocks();
}

async function refresh(message = "") {
  showSheet(desk.day);
  showSettings(desk.day);
  try {
    await showDay();
  } finally {
    verdict = null;
    fillList(byId("violations"), []);
  }
  say(preview.needs_depot ? "Where do the vans start? Type the depot's address, or click on the map." : message);
  if (!desk.plan || preview.needs_depot) return;
  await showPlan(message).catch(async error => {
    if (error.status !== 400) throw error;
    await keep(NO_PLAN);
    say(`The plan does not fit the changed day. ${error.message} Plan again, or undo the change.`);
  });
}

// The bar shows the share of the longest search. One that has stopped improving ends before it is full.
async function awaitJob(path) {
  const bar = byId("search").firstElementChild, began = Date.now();
  bar.removeAttribute("value");
  for (;;) {
    const { status, done, cost } = await (await call("GET", path)).json();
    if (!["queued", "running"].includes(status)) break;
    const preparing = `Preparing…${Date.now() - began > SLOW_MS ? " A new kind of rule or vehicle can take a minute, once." : ""}`;
    if (done) bar.value = Math.max(bar.value, done);
    say(status === "queued" ? "Waiting for other jobs…" : cost === null ? preparing : `Searching… The best so far: ${costText(cost)}`);
    await new Promise(resolve => setTimeout(resolve, POLL_MS));
  }
  bar.value = 1;
}

async function followSearch() {
  const path = `jobs/${desk.job}`, before = desk.isAfresh ? null : desk.plan;
  showButtons();
  try {
    await awaitJob(path);
    const plan = await (await call("GET", `${path}/result?format=summary`)).json();
    await record({ ...desk.isAfresh && NO_PLAN, plan, job: null, earlier: null });
  } catch (error) {
    // Without an answer the job may still be running, and a reload will find it.
    if (error.status) await keep({ job: null });
    throw error.status === 404 ? new Error("The server no longer has this search. Plan again.") : error;
  }
  openSetUp(false);
  const more = before ? before.unserved.length - desk.plan.unserved.length : 0;
  const served = more ? `${counted(Math.abs(more), "stop")} ${more > 0 ? "more" : "fewer"}, ` : "";
  await showPlan(before ? `Replanned: ${served}${changeText(before, desk.plan)}.` : "To move a stop, click it, or drag it onto another route.");
  if (!before) { map.invalidateSize(); fitAll(); }
}

function search(isAfresh) {
  return act(async () => {
    if (!preview || preview.fault || preview.needs_depot) await refresh();
    if (preview.needs_depot) return byId("depot").focus();
    const from = isAfresh ? { plan: null } : { lock_routes: desk.lockedRoutes, lock_stops: desk.lockedStops };
    const { id } = await ask("plan", { ...from, time_limit: Number(desk.seconds) > 0 ? Number(desk.seconds) : null });
    await keep({ job: id, isAfresh });
    await followSearch();
  });
}

function undo() {
  return act(async () => {
    const { day, history } = desk;
    if (!history.length) return;
    await keep({ ...history.at(-1), history: history.slice(0, -1) });
    if (!desk.plan) openSetUp(true);
    await (desk.plan && verdict && desk.day === day ? showPlan("Undone.") : refresh("Undone."));
  });
}

function download(format) {
  return act(async () => {
    const response = await call("POST", "desk/download", { day: desk.day, plan: desk.plan, format });
    const name = `${desk.day.sheet.file.name.replace(/\.[^.]*$/, "")}-plan${format}`;
    const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(await response.blob()), download: name });
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
    say(`Downloaded ${name}.`);
  });
}

// A double click would otherwise queue a second search.
byId("plan").onclick = ({ detail }) => detail < 2 && search(true);
byId("replan").onclick = ({ detail }) => detail < 2 && search(false);
byId("stop").onclick = () => call("DELETE", `jobs/${desk.job}`).catch(showFault);
byId("undo").onclick = undo;
byId("resume").onclick = () => act(async () => {
  await record({ ...desk.earlier, plan: { ...desk.earlier.plan, unserved: [] }, earlier: null });
  openSetUp(false);
  await refresh("New stops are on no route yet.");
});
byId("download").onclick = () => download(".zip");
byId("format").onchange = ({ target }) => {
  download(target.value);
  target.value = "";
};
document.addEventListener("keydown", ({ key, ctrlKey, metaKey, shiftKey, target }) => {
  const isTyping = target.matches("input:not([type=checkbox], [type=file])");
  if (key === "z" && (ctrlKey || metaKey) && !shiftKey && !isTyping && !desk.job) undo();
});

act(async () => {
  await restore();
  showButtons();
  await showWholeMap();
  if (desk.plan) openSetUp(false);
  if (desk.day) await refresh();
  if (desk.job) await followSearch();
});
