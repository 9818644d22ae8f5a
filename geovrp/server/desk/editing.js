// Changes by hand, on the map. The server costs and checks each of them.
const DRAG_FROM_PIXELS = 6;
let placing = null, hasDragged = false;

function placeByClick(what, onPlaced) {
  placing = onPlaced;
  document.body.classList.add("placing");
  say(`Click on the map where ${what} is. `);
  button(byId("status"), "Cancel", endPlacing);
}

function endPlacing() {
  if (placing) say("");
  placing = null;
  document.body.classList.remove("placing");
}

const routeOf = vehicle => desk.plan.routes.find(route => route.vehicle === vehicle);

// A stop that the user has placed is locked, so that replanning keeps it there. With no vehicle, it is taken off.
function moveStop({ id: stop, title }, vehicle, position = null) {
  map.closePopup();
  return act(async () => {
    const before = desk.plan, after = await ask("move", { move: { stop, vehicle, position } });
    const saved = record({ plan: after.plan, lockedStops: toggled(desk.lockedStops, stop, Boolean(vehicle)) });
    const message = `${title} is ${vehicle ? `on ${vehicle}` : "on no route"}: ${changeText(before, after.plan)}.`;
    showVerdict(after, message);
    await saved;
    await showPlan(message);
  });
}

function setLocks(changes) {
  return act(async () => {
    await record(changes);
    say("");
    showLocks();
  });
}

function showLocks() {
  for (const track of state.view.tracks.filter(track => track.cells.length)) {
    const vehicle = track.cells[0], isLocked = desk.lockedRoutes.includes(vehicle);
    for (const mark of track.marks) mark.isLocked = isLocked || desk.lockedStops.includes(mark.id);
    track.lock ||= element(element(track.box.closest("tr"), "td"), "input", { type: "checkbox", ariaLabel: `Lock ${vehicle}` });
    track.lock.checked = isLocked;
    track.box.closest("tr").classList.toggle("broken", verdict.violations.some(text => text.startsWith(`${vehicle}: `)));
    track.lock.onchange = () => setLocks({ lockedRoutes: toggled(desk.lockedRoutes, vehicle, track.lock.checked) });
  }
  draw();
}

const isMovable = ({ kind }) => !desk.job && (verdict ? ["stop", "unserved", "left out"].includes(kind) : Boolean(preview));

function addControls(parent, mark) {
  if (!isMovable(mark)) return;
  const box = Object.assign(document.createElement("div"), { className: "controls" });
  parent.firstChild.after(box);
  if (verdict) addMoves(box, mark);
  const row = verdict ? preview.row_of.find(([id]) => id === mark.id)[1] : Number(mark.id);
  button(box, "Correct its position", () => placeRow(row, mark.title));
}

function addMoves(box, mark) {
  const vehicle = mark.track?.cells[0] ?? "";
  const vans = [
    ...desk.plan.routes.map(route => [route.vehicle, route.vehicle]),
    ...verdict.free_vehicles.map(name => [name, `${name} (idle)`]),
    ["", "none"],
  ];
  choice(element(box, "label", { textContent: "Van" }), vans, vehicle, name => moveStop(mark, name || null), { ariaLabel: "Van" });
  if (!vehicle) return;
  const { stops } = routeOf(vehicle), titles = new Map(mark.track.marks.map(own => [own.id, `${own.label}. ${own.title}`]));
  const places = ["first", ...stops.filter(id => id !== mark.id).map(id => `after ${titles.get(id) || id}`)];
  const setPlace = position => moveStop(mark, vehicle, Number(position));
  choice(element(box, "label", { textContent: "Place" }), [...places.entries()], stops.indexOf(mark.id), setPlace, { ariaLabel: "Place" });
  const label = element(box, "label"), lock = element(label, "input", { type: "checkbox", checked: desk.lockedStops.includes(mark.id) });
  label.append("Lock it to this van");
  lock.onchange = () => setLocks({ lockedStops: toggled(desk.lockedStops, mark.id, lock.checked) });
}

// Onto another stop: after that one. Onto a route: where it costs least. Without a plan: a new position.
function dropMark(mark, { containerPoint, latlng }) {
  if (!verdict) return setPosition(Number(mark.id), latlng);
  const other = marksNear(containerPoint).find(own => own !== mark && own.kind === "stop");
  const track = other?.track || tracksNear(containerPoint).findLast(own => own.cells.length);
  if (!track) return say("Drop a stop onto a route, or onto the stop that it should follow.");
  const vehicle = track.cells[0], others = routeOf(vehicle).stops.filter(id => id !== mark.id);
  return moveStop(mark, vehicle, other ? others.indexOf(other.id) + 1 : null);
}

function startDrag({ containerPoint: from }) {
  const mark = placing ? null : marksNear(from).find(isMovable);
  if (!mark) return;
  const line = L.polyline([], { color: "#111", weight: 2, dashArray: "4 6", interactive: false }).addTo(map);
  const isFar = event => map.mouseEventToContainerPoint(event).distanceTo(from) > DRAG_FROM_PIXELS;
  const follow = event => {
    document.body.classList.toggle("dragging", isFar(event));
    line.setLatLngs(isFar(event) ? [mark.at, map.mouseEventToLatLng(event)] : []);
  };
  map.dragging.disable();
  document.addEventListener("mousemove", follow);
  document.addEventListener("mouseup", event => {
    document.removeEventListener("mousemove", follow);
    document.body.classList.remove("dragging");
    line.remove();
    map.dragging.enable();
    if (!isFar(event) || !map.getContainer().contains(event.target)) return;
    hasDragged = true;
    setTimeout(() => hasDragged = false);
    dropMark(mark, { containerPoint: map.mouseEventToContainerPoint(event), latlng: map.mouseEventToLatLng(event) });
  }, { once: true });
}

hooks.addToPopup = addControls;
hooks.takesClick = ({ latlng }) => {
  if (hasDragged) return true;
  const isForDepot = preview?.needs_depot && !marksNear(map.latLngToContainerPoint(latlng)).length;
  const onPlaced = placing || (isForDepot && (at => setPosition(Infinity, at)));
  endPlacing();
  if (onPlaced) {
    byId("depot").blur();
    onPlaced(latlng);
  }
  return Boolean(onPlaced);
};
map.on("mousedown", startDrag);
document.addEventListener("keydown", ({ key }) => key === "Escape" && endPlacing());
