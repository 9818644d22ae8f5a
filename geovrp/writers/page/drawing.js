// The map. Leaflet pans and zooms; one canvas has everything on it, so that large plans stay quick.
let data = JSON.parse(document.getElementById("data").textContent);
const ROADS = [["#dddcd6", 1], ["#c9c8c0", 1.8], ["#b5b3a8", 2.6]];
const MOST_NUMBERED = 600, MOST_WITH_ARROWS = 60, ARROW_EVERY = 110;

const map = L.map("map", {
  crs: data.isGeographic ? L.CRS.EPSG3857 : L.CRS.Simple,
  minZoom: data.isGeographic ? 1 : -3, maxZoom: data.isGeographic ? 20 : 10, zoomSnap: 0.25,
});
const state = { view: null, showsRoads: true, showsNames: true, showsZones: true, isResizing: false, onScreen: [], streetNames: [] };

function latLng([x, y]) {
  const unit = data.isGeographic ? 1e6 : 1e3;
  return L.latLng(y / unit, x / unit);
}

// Decode a line from its differences into pixel positions at zoom 0, with its bounding box.
function unpack(steps) {
  const xy = new Float64Array(steps.length), box = [Infinity, Infinity, -Infinity, -Infinity];
  for (let i = 0, x = 0, y = 0; i < steps.length; i += 2) {
    const p = map.project(latLng([x += steps[i], y += steps[i + 1]]), 0);
    xy[i] = p.x; xy[i + 1] = p.y;
    box[0] = Math.min(box[0], p.x); box[1] = Math.min(box[1], p.y);
    box[2] = Math.max(box[2], p.x); box[3] = Math.max(box[3], p.y);
  }
  return { xy, box };
}

function unpackMarks(owner, track) {
  owner.marks = owner.marks.map(([point, kind, label, title, details, id]) => {
    const at = point && latLng(point);
    return { at, xy: at && map.project(at, 0), kind, label, title, details, id, track };
  });
}

let roads = [], zones = [];

function unpackData() {
  const lines = data.lines.map(unpack);
  if (data.roads) roads = data.roads.map(group => group.flatMap(([name, ...own]) => own.map(steps => Object.assign(unpack(steps), { name }))));
  zones = data.zones.map(([rings, colour, label, point]) => (
    { rings: rings.map(unpack), colour, label, xy: map.project(latLng(point), 0) }
  ));
  for (const view of data.views) {
    unpackMarks(view, null);
    for (const track of view.tracks) {
      track.lines = track.lines.map(number => lines[number]);
      track.isShown = true;
      unpackMarks(track, track);
    }
  }
}

const canvas = L.DomUtil.create("canvas", "leaflet-zoom-animated", map.getPane("overlayPane"));
const overlay = L.DomUtil.create("canvas", "leaflet-zoom-animated", map.getPane("overlayPane"));
const pen = canvas.getContext("2d");
let frame, drawnFrom;

function isInFrame([west, north, east, south]) {
  const { scale, left, top, width, height } = frame;
  return east * scale >= left && west * scale <= left + width
    && south * scale >= top && north * scale <= top + height;
}

// Calls `step` with each segment on the screen that is long enough to see.
function walk(group, step) {
  const { scale, left, top, width, height } = frame;
  for (const { xy, box } of group) {
    if (!isInFrame(box)) continue;
    let x0 = xy[0] * scale - left, y0 = xy[1] * scale - top;
    for (let i = 2; i < xy.length; i += 2) {
      const x = xy[i] * scale - left, y = xy[i + 1] * scale - top;
      if (Math.abs(x - x0) + Math.abs(y - y0) < 2 && i < xy.length - 2) continue;
      const isOff = Math.max(x, x0) < 0 || Math.min(x, x0) > width
        || Math.max(y, y0) < 0 || Math.min(y, y0) > height;
      if (!isOff) step(x0, y0, x, y);
      x0 = x; y0 = y;
    }
  }
}

function stroke(group, colour, width, ink = pen) {
  let endX, endY, segments = 0;
  Object.assign(ink, { strokeStyle: colour, lineWidth: width });
  ink.beginPath();
  walk(group, (x0, y0, x, y) => {
    if (++segments % 500 === 0) { ink.stroke(); ink.beginPath(); endX = NaN; }
    if (x0 !== endX || y0 !== endY) ink.moveTo(x0, y0);
    ink.lineTo(endX = x, endY = y);
  });
  ink.stroke();
}

function drawZone({ rings, colour }) {
  const { scale, left, top } = frame;
  if (!rings.some(ring => isInFrame(ring.box))) return;
  pen.beginPath();
  for (const { xy } of rings) {
    for (let i = 0; i < xy.length; i += 2) pen[i ? "lineTo" : "moveTo"](xy[i] * scale - left, xy[i + 1] * scale - top);
  }
  pen.fillStyle = `${colour}24`;
  pen.fill("evenodd");
  stroke(rings, "#333c", 1.5);
}

function drawZoneLabel({ label, xy }) {
  const { scale, left, top } = frame, at = [xy.x * scale - left, xy.y * scale - top, 160];
  pen.save();
  Object.assign(pen, { font: "bold 17px sans-serif", fillStyle: "#222", strokeStyle: "#fff", lineWidth: 5 });
  pen.strokeText(label, ...at); pen.fillText(label, ...at);
  pen.restore();
}

function drawWalk({ lines, colour, width }) {
  stroke(lines, "#fff", width + 2);
  pen.setLineDash([0.1, 1.8 * width]);
  stroke(lines, colour, width);
  pen.setLineDash([]);
}

function drawParking({ mark, x, y }, isNumbered) {
  const radius = isNumbered ? 6.5 : 2;
  Object.assign(pen, { fillStyle: "#fff", strokeStyle: mark.track.colour, lineWidth: isNumbered ? 1.5 : 1 });
  pen.fillRect(x - radius, y - radius, 2 * radius, 2 * radius);
  pen.strokeRect(x - radius, y - radius, 2 * radius, 2 * radius);
  pen.fillStyle = mark.track.colour;
  if (isNumbered) pen.fillText(mark.label, x, y + 0.5);
}

function drawArrows(track) {
  let ahead = ARROW_EVERY / 2;
  Object.assign(pen, { fillStyle: track.colour, strokeStyle: "#fff", lineWidth: 1 });
  walk(track.lines, (x0, y0, x1, y1) => {
    const length = Math.hypot(x1 - x0, y1 - y0), dx = (x1 - x0) / length, dy = (y1 - y0) / length;
    for (; ahead < length; ahead += ARROW_EVERY) {
      const x = x0 + dx * ahead, y = y0 + dy * ahead;
      pen.beginPath();
      pen.moveTo(x + 7 * dx, y + 7 * dy);
      pen.lineTo(x - 5 * dx - 5 * dy, y - 5 * dy + 5 * dx);
      pen.lineTo(x - 5 * dx + 5 * dy, y - 5 * dy - 5 * dx);
      pen.closePath(); pen.fill(); pen.stroke();
    }
    ahead -= length;
  });
}

function drawMark({ mark, x, y }, isNumbered) {
  const [fill, radius, label] = {
    depot: ["#111", 10, "D"], unserved: ["#e00000", isNumbered ? 11 : 6, "!"], hub: ["#fff", isNumbered ? 3.5 : 1.5, ""],
    reload: ["#111", 10, "R"], "left out": ["#999", isNumbered ? 5 : 2, ""],
    unplanned: ["#1f6fb4", isNumbered ? 5 : 2, ""], doubtful: ["#d97a00", 9, "?"],
  }[mark.kind] || [mark.track.colour, isNumbered ? 8.5 : 2, isNumbered ? mark.label : ""];
  pen.fillStyle = fill;
  if (radius <= 2) return pen.fillRect(x - radius, y - radius, 2 * radius, 2 * radius);
  pen.beginPath();
  if (["depot", "reload", "charger"].includes(mark.kind)) pen.rect(x - radius, y - radius, 2 * radius, 2 * radius);
  else pen.arc(x, y, radius, 0, 7);
  const ring = { hub: "#111", unserved: "#ffd800" }[mark.kind] || (mark.isLocked ? "#111" : "#fff");
  Object.assign(pen, { strokeStyle: ring, lineWidth: mark.kind === "unserved" || mark.isLocked ? 3 : 1.2 });
  pen.fill(); pen.stroke();
  pen.fillStyle = "#fff";
  pen.fillText(label, x, y + 0.5, 2 * radius - 2);
}

function shownTracks() {
  const { tracks } = state.view;
  return tracks.filter(t => t.cells.length ? t.isShown : t.members.some(m => tracks[m].isShown));
}

function draw() {
  if (!state.view || state.isResizing) return;
  const { x: width, y: height } = map.getSize(), ratio = window.devicePixelRatio || 1;
  const { x: left, y: top } = map.getPixelBounds().min, scale = 2 ** map.getZoom();
  frame = { scale, left, top, width, height };
  drawnFrom = { corner: map.containerPointToLatLng([0, 0]), zoom: map.getZoom() };
  for (const layer of [canvas, overlay]) {
    Object.assign(layer, { width: width * ratio, height: height * ratio });
    Object.assign(layer.style, { width: `${width}px`, height: `${height}px` });
    L.DomUtil.setTransform(layer, map.containerPointToLayerPoint([0, 0]), 1);
    layer.getContext("2d").scale(ratio, ratio);
  }
  Object.assign(pen, { textAlign: "center", textBaseline: "middle", font: "bold 10px sans-serif" });

  const zoomed = data.isGeographic ? Math.max(0.8, (map.getZoom() - 11) / 2) : 1;
  if (state.showsRoads) roads.forEach((group, rank) => stroke(group, ROADS[rank][0], ROADS[rank][1] * zoomed));
  const tracks = shownTracks().filter(track => track.lines.some(line => isInFrame(line.box)));
  const listed = tracks.filter(track => track.cells.length), isFew = listed.length <= MOST_WITH_ARROWS;
  Object.assign(pen, { lineCap: "round", lineJoin: "round" });
  const shownZones = state.showsZones ? zones : [];
  shownZones.forEach(drawZone);
  for (const track of tracks) if (!track.cells.length && !track.is_dotted) stroke(track.lines, track.colour, track.width);
  for (const track of listed) stroke(track.lines, track.colour, isFew ? track.width : 1);
  if (isFew) listed.forEach(drawArrows);
  tracks.filter(track => track.is_dotted).forEach(drawWalk);

  state.onScreen = [...shownTracks().flatMap(track => track.marks), ...state.view.marks]
    .filter(({ xy }) => xy && isInFrame([xy.x, xy.y, xy.x, xy.y]))
    .map(mark => ({ mark, x: mark.xy.x * scale - left, y: mark.xy.y * scale - top }));
  const others = state.onScreen.filter(({ mark }) => mark.kind !== "parking"), isNumbered = others.length <= MOST_NUMBERED;
  const hasNames = state.showsNames && state.showsRoads && isNumbered;
  state.streetNames = hasNames ? drawStreetNames(state.onScreen, tracks, 9) : [];
  for (const spot of state.onScreen) if (spot.mark.kind === "parking") drawParking(spot, isNumbered);
  for (const spot of others) drawMark(spot, isNumbered);
  shownZones.forEach(drawZoneLabel);
  timeline.drawOnMap();
}

const closeZoom = () => data.isGeographic ? 17 : 1;

function cornersOf(lines) {
  return lines.filter(({ xy }) => xy.length).flatMap(({ box }) => [box.slice(0, 2), box.slice(2)]).map(xy => map.unproject(xy, 0));
}

function fitAll() {
  map.fitBounds((data.corners || [[0, 0], [1, 1]]).map(latLng), { padding: [30, 30], maxZoom: data.isGeographic ? 18 : 3, animate: false });
}

// After the timeline took or gave room: a plan that was in view as a whole stays so. The caller draws.
function followMapSize() {
  const { x, y } = map.getSize(), { clientWidth, clientHeight } = map.getContainer();
  if (x === clientWidth && y === clientHeight) return;
  const showsAll = () => data.corners && map.getBounds().contains(data.corners.map(latLng)), showedAll = showsAll();
  state.isResizing = true;
  map.invalidateSize({ animate: false });
  if (showedAll && !showsAll()) fitAll();
  state.isResizing = false;
}

function marksNear(point) {
  return state.onScreen
    .map(({ mark, x, y }) => ({ mark, gap: Math.hypot(x - point.x, y - point.y) }))
    .filter(({ gap }) => gap < 12).sort((a, b) => a.gap - b.gap).map(({ mark }) => mark);
}

// A point is inside if a ray from it crosses the rings an odd number of times.
function zonesAt(at) {
  const { x, y } = map.project(at, 0);
  return zones.filter(({ rings }) => {
    let isInside = false;
    for (const { xy } of state.showsZones ? rings : []) {
      for (let i = 2; i < xy.length; i += 2) {
        const [x0, y0, x1, y1] = xy.subarray(i - 2, i + 2);
        if (y0 > y !== y1 > y && x < x0 + (x1 - x0) * (y - y0) / (y1 - y0)) isInside = !isInside;
      }
    }
    return isInside;
  });
}

function isLineNear(line, point, width) {
  const { scale, left, top } = frame, [west, north, east, south] = line.box, reach = 3 + width / 2;
  const x = point.x + left, y = point.y + top;
  if (x < west * scale - reach || x > east * scale + reach || y < north * scale - reach || y > south * scale + reach) return false;
  let isNear = false;
  walk([line], (x0, y0, x1, y1) => {
    isNear ||= L.LineUtil.pointToSegmentDistance(point, L.point(x0, y0), L.point(x1, y1)) < reach;
  });
  return isNear;
}

function tracksNear(point) {
  return shownTracks().filter(track => track.lines.some(line => isLineNear(line, point, track.width)));
}

map.on("moveend resize", draw);
map.on("zoomanim", ({ center, zoom }) => {
  const corner = map.project(drawnFrom.corner, zoom).subtract(map.project(center, zoom))
    .add(map.containerPointToLayerPoint(map.getSize().divideBy(2)));
  for (const layer of [canvas, overlay]) L.DomUtil.setTransform(layer, corner, 2 ** (zoom - drawnFrom.zoom));
});
