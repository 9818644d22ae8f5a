// The panel beside the map, and the popups. Text goes in as text, never as markup.
const MOST_LISTED = 200;
const byId = id => document.getElementById(id);
// A page that extends this one may add controls to a stop's popup, and take a click on the map.
const hooks = { addToPopup: () => {}, takesClick: () => false };

function element(parent, tag, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

function popUp(at, entries) {
  const content = document.createElement("div");
  for (const [title, details, mark] of entries.slice(0, 4)) {
    const entry = element(content, "div", { className: "details" });
    element(entry, "b", { textContent: title });
    element(entry, "div", { textContent: details });
    if (mark) hooks.addToPopup(entry, mark);
  }
  if (entries.length > 4) element(content, "p", { textContent: `${entries.length - 4} more are here.` });
  if (entries.length) L.popup().setLatLng(at).setContent(content).openOn(map);
}

function describeMark(mark) {
  const { track, kind, label, title, details } = mark;
  const place = track && !["end", "parking", "member"].includes(kind) ? `${track.cells[0]}, ${kind} ${label}\n` : "";
  return [title, place + details, mark];
}

function describeTrack({ cells, details, is_dotted }) {
  if (!cells.length) return [is_dotted ? "Walk" : "Platoon", details];
  return [cells[0], cells.slice(1).map((cell, i) => `${data.columns[i + 1]}: ${cell}`).join("\n")];
}

function listMarks(list, marks, withDetails) {
  list.replaceChildren();
  for (const mark of marks.slice(0, MOST_LISTED)) {
    const item = element(list, "li");
    element(item, "button", { textContent: mark.title }).onclick = () => {
      if (!mark.at) return;
      map.setView(mark.at, Math.max(map.getZoom(), closeZoom()), { animate: false });
      popUp(mark.at, [describeMark(mark)]);
      timeline.chooseMark(mark);
    };
    if (withDetails) item.append(mark.details.split("\n")[0].replace("Unserved", ""));
  }
  if (marks.length > MOST_LISTED) element(list, "li", { textContent: `${marks.length - MOST_LISTED} more` });
}

function setShown(isShown) {
  const listed = state.view.tracks.filter(track => track.cells.length);
  for (const track of listed) track.box.checked = track.isShown = isShown(track);
  const count = listed.filter(track => track.isShown).length;
  Object.assign(byId("all"), { checked: count > 0, indeterminate: count > 0 && count < listed.length });
  map.closePopup();
  timeline.update();
  draw();
}

function showAlone(track) {
  setShown(other => other === track);
  const corners = [...cornersOf(track.lines), ...track.marks.map(mark => mark.at).filter(Boolean)];
  if (corners.length) map.fitBounds(corners, { padding: [30, 30], maxZoom: 18 });
}

function show(number) {
  const view = state.view = data.views[number], body = document.createElement("tbody");
  for (const track of view.tracks.filter(track => track.cells.length)) {
    const row = element(body, "tr"), first = element(row, "td");
    first.style.borderLeftColor = track.colour;
    track.box = element(first, "input", { type: "checkbox", ariaLabel: `Show ${track.cells[0]}` });
    track.box.onchange = () => setShown(other => other.box.checked);
    const name = element(element(row, "td"), "button", { textContent: track.cells[0], title: "Show it alone" });
    name.onclick = () => showAlone(track);
    for (const cell of track.cells.slice(1)) element(row, "td", { textContent: cell });
  }
  byId("tracks").tBodies[0].replaceWith(body);
  byId("headline").textContent = view.headline;
  const unserved = view.marks.filter(mark => mark.kind === "unserved"), box = byId("unserved");
  box.hidden = !unserved.length;
  box.firstChild.textContent = `${unserved.length} unserved`;
  listMarks(box.lastChild, unserved, true);
  byId("front").querySelectorAll("circle").forEach((dot, i) => dot.classList.toggle("chosen", i === number));
  find();
  setShown(() => true);
}

function find() {
  const wanted = byId("find").value.trim().toLowerCase(), { tracks, marks } = state.view;
  const all = wanted ? [...marks, ...tracks.flatMap(track => track.marks)] : [];
  listMarks(byId("found"), all.filter(mark => mark.title.toLowerCase().includes(wanted)), false);
}

function drawFront(svg) {
  function add(tag, attributes, text = "") {
    const node = svg.appendChild(document.createElementNS(svg.namespaceURI, tag));
    for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
    node.textContent = text;
  }
  const spots = data.views.map(view => view.front_point), last = spots[spots.length - 1];
  const places = spots.map(({ x, y }) => [20 + 320 * x / (last.x || 1), 160 - 135 * y / (spots[0].y || 1)]);
  add("path", { d: "M12 18V165H350" });
  add("text", { x: 0, y: 11 }, spots[0].y_text);
  add("text", { x: 350, y: 180, "text-anchor": "end" }, `Extra cost, up to ${last.x.toFixed(1)}%. Pick a plan.`);
  places.forEach(([x, y], i) => {
    add("circle", { cx: x, cy: y, r: spots[i].mark ? 5 : 2.5 });
    const isRight = x > 280;
    if (spots[i].mark) add("text", { x: x + (isRight ? 4 : 9), y: y - (i ? 9 : -3), "text-anchor": isRight ? "end" : "start" }, spots[i].mark);
  });
  svg.onclick = event => {
    const at = new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse());
    const gaps = places.map(([x, y]) => Math.hypot(x - at.x, y - at.y));
    show(gaps.indexOf(Math.min(...gaps)));
  };
  svg.tabIndex = 0;
  svg.onkeydown = ({ key }) => {
    const next = data.views.indexOf(state.view) + { ArrowLeft: -1, ArrowRight: 1 }[key];
    if (data.views[next]) show(next);
  };
}

function load(loaded) {
  const head = byId("tracks").tHead.rows[0];
  data = loaded;
  unpackData();
  head.replaceChildren(head.cells[0]);
  for (const name of data.columns) element(head, "th", { textContent: name });
  byId("zones").hidden = !zones.length;
  byId("street-names").hidden = !roads.some(group => group.some(line => line.name));
  show(data.firstView);
}

const hasStops = data.views.some(view => view.marks.length || view.tracks.length);
byId("note").textContent = data.corners || !hasStops ? data.note : "The stops have no positions, so there is no map.";
byId("all").onchange = ({ target }) => {
  const isWanted = target.checked || shownTracks().length < state.view.tracks.length;
  setShown(() => isWanted);
};
byId("find").oninput = find;
if (data.views[0].front_point) drawFront(byId("front")); else byId("front").setAttribute("hidden", "");

byId("zones").firstChild.onchange = ({ target }) => {
  state.showsZones = target.checked;
  draw();
};
byId("street-names").firstChild.onchange = ({ target }) => {
  state.showsNames = target.checked;
  draw();
};
byId("online").hidden = !data.isGeographic;
if (data.isGeographic) {
  const tiles = L.tileLayer(`${data.tiles}/{z}/{x}/{y}.png`, { maxNativeZoom: 19, maxZoom: 20, opacity: 0.6 });
  byId("online").firstChild.onchange = ({ target }) => {
    if (target.checked) tiles.addTo(map); else tiles.remove();
    state.showsRoads = !target.checked;
    draw();
  };
  map.attributionControl.addAttribution('© <a href="https://www.openstreetmap.org/copyright">OpenStreetMap</a> contributors');
  L.control.scale().addTo(map);
}
map.attributionControl.setPrefix("Leaflet");
map.on("click", ({ containerPoint, latlng }) => {
  if (hooks.takesClick({ latlng })) return;
  const marks = marksNear(containerPoint);
  timeline.chooseNear(containerPoint);
  if (marks.length) popUp(marks[0].at, marks.map(describeMark));
  else popUp(latlng, [
    ...tracksNear(containerPoint).reverse().map(describeTrack),
    ...zonesAt(latlng).map(({ label }) => [`Zone ${label}`, ""]),
  ]);
});
fitAll();
load(data);
