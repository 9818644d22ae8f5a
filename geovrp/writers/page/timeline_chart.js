// The timeline's picture. Its canvas has only the rows in view, so that large plans stay quick.
const timelineChart = (() => {
  const AXIS = 22, ROW = 24, MARGIN = 10, LEAST_TICK = 64;
  const CLOCK_STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720, 1440].map(minutes => 60 * minutes);
  // A name, a colour (by default the vehicle's), the top and the height within a row, and the colour of its text.
  const STYLES = {
    drive: ["Driving", null, 9, 6], walk: ["Walking", null, 10, 4], service: ["Service", null, 4, 16, "#fff"],
    late: ["Late", "#e00000", 4, 16, "#fff"], wait: ["Waiting", "#c9ced4", 6, 12, "#333"],
    reload: ["Reload", "#111", 4, 16, "#fff"], break: ["Break", "#ffd257", 4, 16, "#333"],
    rest: ["Rest", "#e6b98a", 4, 16, "#333"], charge: ["Charging", "#9be33c", 12, 11, "#222"],
    window: ["Window", "#cfe4f8", 1, 22],
  };
  const sheet = document.querySelector("#timeline canvas"), ink = sheet.getContext("2d");
  // `rows` are vehicles, and the visits of one. `left` and `top` are how far the chart is scrolled.
  const chart = { AXIS, ROW, MARGIN, rows: [], span: [0, 1], names: 0, width: 0, height: 0, left: 0, top: 0, scale: 1 };

  const xOf = chart.xOf = time => chart.names + MARGIN + (time - chart.span[0]) * chart.scale - chart.left;
  chart.timeAt = x => chart.span[0] + (x + chart.left - chart.names - MARGIN) / chart.scale;
  chart.rowAt = y => y < AXIS ? undefined : chart.rows[Math.floor((y - AXIS + chart.top) / ROW)];
  chart.barsOf = ({ track, visit }) => (visit || days.of(track)).bars;

  // The thinnest bar under the pointer; a bar counts as some pixels wide, however short it is.
  chart.barAt = (x, y) => {
    const row = chart.rowAt(y);
    if (!row || x < chart.names) return null;
    const isLow = (y - AXIS + chart.top) % ROW >= STYLES.charge[2];
    const miss = bar => Math.max(0, xOf(bar.begin) - x, x - xOf(bar.end)) - (bar.kind === "charge" ? (isLow ? 0.1 : -0.1) : 0)
      - (xOf(bar.end) - xOf(bar.begin) < 3 && bar.kind !== "drive" ? 1.5 : 0);
    const nearest = chart.barsOf(row).reduce((best, bar) => !best || miss(bar) < miss(best) ? bar : best, null);
    return nearest && miss(nearest) < 8 ? nearest : null;
  };

  function extent(begin, end) {
    const from = Math.max(xOf(begin), chart.names - 2), to = Math.min(xOf(end), chart.width + 2);
    return to < from ? null : [from, Math.max(to - from, 1.5)];
  }

  function paint(pen, kind, colour, x, y, width) {
    const [, own, top, height] = STYLES[kind];
    pen.fillStyle = own || (kind === "drive" ? `${colour}90` : colour);
    if (kind === "walk") for (let at = 0; at < width; at += 5) pen.fillRect(x + at, y + top, Math.min(3, width - at), height);
    else pen.fillRect(x, y + top, width - (kind !== "drive" && width > 3 ? 1 : 0), height);
  }

  function drawBar({ kind, begin, end, track, visit }, y) {
    const [x, width] = extent(begin, end) || [], [name, , top, height, textColour] = STYLES[kind];
    if (!width) return;
    paint(ink, kind, track.colour, x, y, width);
    const text = kind === "service" || kind === "late" ? visit.mark.label : name;
    if (!textColour || width < 6.5 * text.length + 2) return;
    ink.fillStyle = textColour;
    ink.fillText(text, x + width / 2, y + top + height / 2 + 0.5);
  }

  function drawWindows({ windows }, y) {
    for (const [open, close] of windows) {
      const [x, width] = extent(open, close) || [];
      if (!width) continue;
      paint(ink, "window", null, x, y, width);
      ink.fillStyle = "#3f7fbf";
      for (const time of [open, close]) ink.fillRect(xOf(time) - 0.75, y + 1, 1.5, ROW - 2);
    }
  }

  function drawRow(row, y, marked) {
    const bars = chart.barsOf(row), own = marked.filter(bar => bar.track === row.track && (!row.visit || bar.visit === row.visit));
    ink.fillStyle = "#00000012";
    ink.fillRect(0, y + ROW - 0.5, chart.width, 0.5);
    for (const [open, close] of row.visit ? [] : days.of(row.track).shifts) {
      for (const off of [extent(-Infinity, open), extent(close, Infinity)]) if (off) ink.fillRect(off[0], y, off[1], ROW);
    }
    if (row.visit || own.length) drawWindows(row.visit || own.at(-1).visit, y);
    for (const bar of bars) if (bar.kind !== "charge") drawBar(bar, y);
    for (const bar of bars) if (bar.kind === "charge") drawBar(bar, y);
    Object.assign(ink, { strokeStyle: "#111", lineWidth: 2 });
    for (const bar of own) {
      const [x, width] = extent(bar.begin, bar.end) || [];
      if (width) ink.strokeRect(x - 1, y + 2, width + 1, ROW - 4);
    }
  }

  function drawName({ track, visit, isOpen }, y) {
    let text = visit ? days.visitText(visit) : `${isOpen ? "▾" : "▸"} ${track.cells[0]}`;
    const x = visit ? 18 : 10;
    ink.font = `${visit ? "" : "600 "}12px system-ui, sans-serif`;
    for (let kept = [...text].slice(0, 60); kept.length && ink.measureText(text).width > chart.names - x - 3; kept.pop()) text = `${kept.join("")}…`;
    ink.fillStyle = track.colour;
    ink.fillRect(0, y, 5, ROW);
    ink.fillStyle = "#1d2126";
    ink.fillText(text, x, y + ROW / 2);
  }

  function ticks() {
    const least = LEAST_TICK / chart.scale, unit = data.isGeographic ? days.DAY_S : 1;
    const power = unit * 10 ** Math.floor(Math.log10(least / unit));
    const step = [...data.isGeographic ? CLOCK_STEPS : [], ...[1, 2, 5, 10].map(n => n * power)].find(own => own >= least);
    const found = [];
    for (let n = Math.max(0, Math.ceil(chart.timeAt(chart.names) / step)); xOf(n * step) < chart.width; n++) found.push(n * step);
    return found;
  }

  function tickText(time) {
    if (!data.isGeographic) return days.timeText(time);
    return time % days.DAY_S || !(time || data.origin) ? days.hourText(time) : days.dayText(time);
  }

  function drawLine(time, colour, label) {
    const x = xOf(time), half = ink.measureText(label).width / 2 + 5;
    if (x < chart.names) return;
    ink.fillStyle = colour;
    ink.fillRect(x - 0.75, 0, 1.5, chart.height);
    const middle = Math.min(x, chart.width - half);
    ink.fillRect(middle - half, 2, 2 * half, AXIS - 5);
    ink.fillStyle = "#fff";
    ink.fillText(label, middle, AXIS / 2);
  }

  chart.draw = (marked, cursor) => {
    const { width, height, names, top } = chart, ratio = window.devicePixelRatio || 1, times = ticks();
    Object.assign(sheet, { width: width * ratio, height: height * ratio });
    Object.assign(sheet.style, { width: `${width}px`, height: `${height}px` });
    ink.scale(ratio, ratio);
    Object.assign(ink, { textAlign: "center", textBaseline: "middle", font: "bold 10px sans-serif", fillStyle: "#e6e8eb" });
    for (const time of times) ink.fillRect(xOf(time), 0, 1, height);
    const first = Math.max(0, Math.floor(top / ROW)), rows = chart.rows.slice(first, first + Math.ceil(height / ROW) + 1);
    const yOf = index => AXIS + (first + index) * ROW - top;
    rows.forEach((row, index) => drawRow(row, yOf(index), marked));
    Object.assign(ink, { fillStyle: "#fff", textAlign: "left" });
    ink.fillRect(0, 0, names, height);
    rows.forEach((row, index) => drawName(row, yOf(index)));
    Object.assign(ink, { fillStyle: "#f0f2f5", textAlign: "center", font: "11px system-ui, sans-serif" });
    ink.fillRect(0, 0, width, AXIS);
    ink.fillStyle = "#444b53";
    for (const time of times) ink.fillText(tickText(time), xOf(time), AXIS / 2);
    if (state.view.now !== null) drawLine(state.view.now, "#59616b", "Now");
    if (cursor !== null) drawLine(cursor, "#111", days.timeText(cursor));
  };

  chart.drawKey = (parent, kinds) => {
    parent.replaceChildren();
    for (const kind of Object.keys(STYLES).filter(own => kinds.has(own))) {
      const key = element(parent, "span"), swatch = element(key, "canvas", { width: 18, height: ROW });
      paint(swatch.getContext("2d"), kind, "#55616b", 0, 0, 18);
      key.append(STYLES[kind][0]);
    }
  };

  return chart;
})();
