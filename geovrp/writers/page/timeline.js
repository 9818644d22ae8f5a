// The timeline under the map: scrolling, zooming, the time cursor, and pointing both ways.
const timeline = (() => {
  const chart = timelineChart, part = name => document.getElementById(`timeline-${name}`);
  const box = part("rows"), spacer = box.firstElementChild, slider = part("cursor"), isNarrow = matchMedia("(max-width: 760px)");
  const HINT = "Pick a bar to see it on the map, a vehicle for its stops and windows, or a time for where everyone is.";
  const DOING = {
    drive: "driving", walk: "walking", wait: "waiting", service: "at a stop", late: "at a stop",
    reload: "reloading", charge: "charging", break: "on a break", rest: "on a break",
  };
  const MOST_ZOOM = 500;
  // The cursor, the zoom and the name of the unfolded vehicle outlast a change of plan.
  let tracks = [], isOpen = !isNarrow.matches, unfolded = null, zoom = 1, cursor = null, chosen = null, hovered = null;

  const clamp = (value, low, high) => Math.max(low, Math.min(high, value));
  const marked = () => isOpen ? [chosen, hovered].filter(Boolean) : [];
  const drawOnMap = () => drawSpotlight(marked(), isOpen ? cursor : null, tracks);

  function cursorText() {
    const counts = {};
    for (const bar of tracks.map(track => days.barAt(track, cursor))) if (bar) counts[DOING[bar.kind]] = (counts[DOING[bar.kind]] || 0) + 1;
    return `At ${days.timeText(cursor)}: ${Object.entries(counts).map(([doing, count]) => `${count} ${doing}`).join(", ") || "no vehicle is out"}.`;
  }

  function redraw() {
    drawOnMap();
    if (!isOpen || !box.clientWidth) return;
    Object.assign(chart, { left: box.scrollLeft, top: box.scrollTop });
    chart.draw(marked(), cursor);
    const bar = hovered || chosen;
    part("text").textContent = bar ? days.describe(bar) : cursor === null ? HINT : cursorText();
    part("clear").style.visibility = cursor === null ? "hidden" : "";
    slider.value = cursor ?? chart.span[0];
    slider.ariaValueText = days.timeText(Number(slider.value));
  }

  function layOut() {
    chart.rows = tracks.flatMap(track => {
      const isOpen = track.cells[0] === unfolded;
      return [{ track, isOpen }, ...isOpen ? days.of(track).visits.map(visit => ({ track, visit })) : []];
    });
    spacer.style.height = `${chart.AXIS + chart.ROW * chart.rows.length}px`;
    document.body.classList.toggle("timeline-open", isOpen && !byId("timeline").hidden);
    part("toggle").ariaExpanded = String(isOpen);
    spacer.style.width = `${100 * zoom}%`;
    Object.assign(chart, { width: box.clientWidth, height: box.clientHeight });
    chart.names = Math.round(Math.min(unfolded === null ? 120 : 200, chart.width * (unfolded === null ? 0.22 : 0.32)));
    chart.scale = (chart.width * zoom - chart.names - 2 * chart.MARGIN) / (chart.span[1] - chart.span[0]);
    part("out").disabled = zoom === 1;
    followMapSize();
    redraw();
  }

  // Called whenever other routes are shown. The axis suits all plans of a front, so that they can be compared.
  function update() {
    const all = data.views.flatMap(view => view.tracks).filter(track => track.day);
    const span = all.reduce(([begin, end], { day }) => [Math.min(begin, day.span[0]), Math.max(end, day.span[1])], [Infinity, -Infinity]);
    const isEmpty = byId("timeline").hidden = !(span[0] < span[1]);
    tracks = isEmpty ? [] : shownTracks().filter(track => track.day);
    chart.span = isEmpty ? [0, 1] : span;
    chosen = hovered = null;
    if (!tracks.some(track => track.cells[0] === unfolded)) unfolded = null;
    if (tracks.length === 1) unfolded = tracks[0].cells[0];
    if (cursor !== null) cursor = isEmpty ? null : clamp(cursor, ...span);
    Object.assign(slider, { min: chart.span[0], max: chart.span[1], step: "any" });
    const kinds = new Set();
    for (const { day } of tracks) {
      for (let i = 0; i < day.bars.length; i += 4) kinds.add(data.activities[day.bars[i]]);
      if (day.visits.some(visit => visit.length > 2)) kinds.add("window");
    }
    chart.drawKey(part("key"), kinds);
    layOut();
  }

  function zoomBy(factor, x) {
    const time = chart.timeAt(x);
    zoom = clamp(zoom * factor, 1, MOST_ZOOM);
    layOut();
    box.scrollLeft += chart.xOf(time) - x;
    redraw();
  }

  function zoomOnMarked(factor) {
    const x = chart.xOf(chosen?.begin ?? cursor ?? -Infinity);
    zoomBy(factor, x > chart.names && x < chart.width ? x : (chart.names + chart.width) / 2);
  }

  function scrollToTime(time) {
    const x = chart.xOf(time);
    if (x < chart.names || x > chart.width - chart.MARGIN) box.scrollLeft += x - (chart.names + chart.width) / 2;
  }

  function setCursor(time) {
    cursor = time === null ? null : clamp(time, ...chart.span);
    chosen = hovered = null;
    if (cursor !== null) scrollToTime(cursor);
    redraw();
  }

  function choose(bar) {
    chosen = bar;
    hovered = null;
    if (bar && isOpen) {
      const y = chart.ROW * chart.rows.findLastIndex(row => row.track === bar.track && (!row.visit || row.visit === bar.visit));
      const room = chart.height - chart.AXIS - chart.ROW;
      const isSeen = row => row.track === bar.track && (!row.visit || row.visit === bar.visit);
      const seen = chart.rows.slice(Math.ceil(box.scrollTop / chart.ROW), Math.floor((box.scrollTop + room) / chart.ROW) + 1);
      if (!seen.some(isSeen)) box.scrollTop = y - room / 2;
      if (chart.xOf(bar.end) < chart.names || chart.xOf(bar.begin) > chart.width) scrollToTime(bar.begin);
    }
    redraw();
  }

  function showOnMap(bar) {
    const { kind, visit: { mark, line }, walk } = bar, lines = walk?.lines || (kind === "drive" && line ? [line] : []);
    const isCrowded = state.onScreen.length > MOST_NUMBERED, corners = cornersOf(lines);
    map.closePopup();
    if (corners.length) {
      if (isCrowded || !map.getBounds().contains(corners)) map.fitBounds(corners, { padding: [40, 40], maxZoom: Math.max(map.getZoom(), isCrowded ? closeZoom() : -9), animate: false });
    } else if (["break", "rest"].includes(kind) || days.isOnTheWay(bar)) {
      const xy = days.positionAt(bar.track, bar.begin);
      if (xy) map.panInside(map.unproject(xy, 0), { padding: [40, 40], animate: false });
    } else if (mark.at) {
      if (isCrowded) map.setView(mark.at, Math.max(map.getZoom(), closeZoom()), { animate: false });
      else map.panInside(mark.at, { padding: [40, 40], animate: false });
      popUp(mark.at, [describeMark(mark)]);
    }
    choose(bar);
  }

  function barOfMark(mark) {
    if (!tracks.includes(mark?.track)) return null;
    const bars = days.of(mark.track).visits.find(visit => visit.mark === mark)?.bars || [];
    return ["service", "late", "charge"].map(kind => bars.find(bar => bar.kind === kind)).find(Boolean) || null;
  }

  function barNear(point) {
    const [mark] = marksNear(point);
    if (mark) return barOfMark(mark);
    for (const track of shownTracks().reverse()) {
      const line = track.lines.find(own => isLineNear(own, point, track.width));
      const owner = line && (track.is_dotted ? state.view.tracks[track.members[0]] : track);
      const bar = owner?.day && days.of(owner).bars.find(own => own.walk === track || (own.kind === "drive" && own.visit.line === line));
      if (bar) return bar;
    }
    return null;
  }

  function hover(bar) {
    if (bar === hovered) return;
    hovered = bar;
    redraw();
  }

  const sheet = spacer.firstElementChild;
  let isScrubbing = false;
  sheet.onpointerdown = ({ offsetX: x, offsetY: y, pointerId }) => {
    isScrubbing = y < chart.AXIS && x > chart.names;
    if (isScrubbing) { sheet.setPointerCapture(pointerId); setCursor(chart.timeAt(x)); }
  };
  sheet.onpointermove = ({ offsetX: x, offsetY: y, buttons, pointerType }) => {
    if (isScrubbing && buttons) return setCursor(chart.timeAt(clamp(x, chart.names, chart.width - chart.MARGIN)));
    if (pointerType === "mouse") hover(chart.barAt(x, y));
    sheet.style.cursor = y < chart.AXIS ? "ew-resize" : hovered || x < chart.names ? "pointer" : "";
  };
  sheet.onpointerleave = () => hover(null);
  sheet.onclick = ({ offsetX: x, offsetY: y }) => {
    const row = chart.rowAt(y), isOnName = x < chart.names;
    if (isScrubbing || !row) return;
    if (isOnName && !row.visit) return toggleVisits(row.track);
    const bar = isOnName ? barOfMark(row.visit.mark) || row.visit.bars.at(-1) : chart.barAt(x, y);
    if (bar) showOnMap(bar); else choose(null);
  };

  function toggleVisits(track) {
    unfolded = unfolded === track.cells[0] ? null : track.cells[0];
    layOut();
    if (unfolded !== null) box.scrollTop = chart.ROW * tracks.indexOf(track);
  }

  box.onkeydown = event => {
    const step = { ArrowLeft: [0, -1], ArrowRight: [0, 1], ArrowUp: [-1, 0], ArrowDown: [1, 0] }[event.key];
    if (event.key === "Escape") setCursor(null);
    if (event.key === "Enter" && chosen) toggleVisits(chosen.track);
    if (!step || !tracks.length) return;
    event.preventDefault();
    const track = chosen ? tracks[tracks.indexOf(chosen.track) + step[0]] : tracks[0], bars = track ? days.of(track).bars : [];
    const bar = !chosen ? bars[0] : step[1] ? bars[bars.indexOf(chosen) + step[1]] : bars.find(own => own.end > chosen.begin) || bars.at(-1);
    if (bar) showOnMap(bar);
  };
  box.addEventListener("wheel", event => {
    if (!event.ctrlKey) return;
    event.preventDefault();
    zoomBy(2 ** clamp(-event.deltaY / 100, -1, 1), event.offsetX);
  }, { passive: false });
  box.onscroll = redraw;
  slider.oninput = () => setCursor(Number(slider.value));
  part("clear").onclick = () => setCursor(null);
  part("in").onclick = () => zoomOnMarked(2);
  part("out").onclick = () => zoomOnMarked(0.5);
  part("toggle").onclick = () => {
    isOpen = !isOpen;
    layOut();
    draw();
    choose(chosen);
  };
  const refit = () => box.clientWidth === chart.width && box.clientHeight === chart.height || (layOut(), draw());
  new ResizeObserver(() => requestAnimationFrame(refit)).observe(box);
  map.on("mousemove", ({ containerPoint, originalEvent }) => isOpen && tracks.length && !originalEvent.buttons && hover(barNear(containerPoint)));
  map.on("mouseout", () => hover(null));

  return { update, drawOnMap, chooseMark: mark => choose(barOfMark(mark)), chooseNear: point => choose(barNear(point)) };
})();
