// Street names, written on straight stretches of the roads wherever there is room; beside them where a route runs.
const drawStreetNames = (() => {
  const LEAST_ZOOM = [15, 13, 10], FONT = "11px system-ui, sans-serif";
  const CELL = 5, CLEARANCE = 9, REPEAT_AFTER = 380, PIXELS_PER_NAME = 9000, MOST_BEND = 4;
  const ON_ROUTE = 1, TAKEN = 2, MOST_ON_ROUTE = 0.2;
  const widths = new Map();

  function widthOf(name) {
    if (!widths.has(name)) widths.set(name, pen.measureText(name).width);
    return widths.get(name);
  }

  // The part of a segment that is on the screen, or null.
  function clipped(x0, y0, x1, y1) {
    let from = 0, to = 1;
    for (const [start, change, size] of [[x0, x1 - x0, frame.width], [y0, y1 - y0, frame.height]]) {
      const a = -start / (change || 1e-9), b = (size - start) / (change || 1e-9);
      from = Math.max(from, Math.min(a, b)); to = Math.min(to, Math.max(a, b));
    }
    return from < to ? [x0 + from * (x1 - x0), y0 + from * (y1 - y0), x0 + to * (x1 - x0), y0 + to * (y1 - y0)] : null;
  }

  // Split a line at its furthest point from the chord, until each piece is straight.
  function addStretches(found, line, first, last) {
    const { scale, left, top } = frame, { xy, name } = line;
    const dx = xy[last] - xy[first], dy = xy[last + 1] - xy[first + 1], chord = Math.hypot(dx, dy);
    let furthest = first, bend = 0;
    for (let i = first + 2; i < last; i += 2) {
      const x = xy[i] - xy[first], y = xy[i + 1] - xy[first + 1];
      const gap = scale * (chord ? Math.abs(x * dy - y * dx) / chord : Math.hypot(x, y));
      if (gap > bend) [furthest, bend] = [i, gap];
    }
    if (bend > MOST_BEND) {
      addStretches(found, line, first, furthest);
      addStretches(found, line, furthest, last);
    } else if (chord * scale > 0.8 * widthOf(name)) {
      const ends = clipped(xy[first] * scale - left, xy[first + 1] * scale - top, xy[last] * scale - left, xy[last + 1] * scale - top);
      const length = ends && Math.hypot(ends[2] - ends[0], ends[3] - ends[1]);
      if (length > 0.8 * widthOf(name)) found.push({ name, ends, length });
    }
  }

  // Which cells of the screen are taken, by marks and by names, and which a route passes.
  function freeSpace() {
    const columns = Math.ceil(frame.width / CELL), cells = new Uint8Array(columns * Math.ceil(frame.height / CELL));
    const isInside = (x, y) => x >= 0 && y >= 0 && x < frame.width && y < frame.height;
    const cellOf = (x, y) => Math.floor(y / CELL) * columns + Math.floor(x / CELL);
    return {
      isFree: ([x, y]) => isInside(x, y) && cells[cellOf(x, y)] !== TAKEN,
      isOnRoute: ([x, y]) => cells[cellOf(x, y)] === ON_ROUTE,
      addRoute(...segment) {
        const [x0, y0, x1, y1] = clipped(...segment) || [], count = Math.ceil(2 * Math.hypot(x1 - x0, y1 - y0) / CELL);
        for (let i = 0; i <= count; i++) cells[cellOf(x0 + (x1 - x0) * i / count, y0 + (y1 - y0) * i / count)] = ON_ROUTE;
      },
      take([x, y], reach) {
        for (let u = x - reach; u <= x + reach; u += reach / 3) {
          for (let v = y - reach; v <= y + reach; v += reach / 3) if (isInside(u, v)) cells[cellOf(u, v)] = TAKEN;
        }
      },
    };
  }

  function place({ name, ends: [x0, y0, x1, y1], length }, offset, space, placed) {
    const width = widthOf(name), flip = x1 < x0 ? -1 : 1;
    const dx = flip * (x1 - x0) / length, dy = flip * (y1 - y0) / length;
    for (let shift = 0; 2 * Math.abs(shift) <= Math.max(0, length - width); shift = shift > 0 ? -shift : 24 - shift) {
      for (const side of [0, offset, -offset]) {
        const x = (x0 + x1) / 2 + shift * dx + side * dy, y = (y0 + y1) / 2 + shift * dy - side * dx;
        if (placed.some(own => own.name === name && Math.hypot(own.x - x, own.y - y) < REPEAT_AFTER)) continue;
        const count = Math.ceil(width / CELL), spots = [];
        for (let i = 0; i <= count; i++) spots.push([x + (i / count - 0.5) * width * dx, y + (i / count - 0.5) * width * dy]);
        if (!spots.every(space.isFree) || spots.filter(space.isOnRoute).length > MOST_ON_ROUTE * count) continue;
        for (const spot of spots) space.take(spot, 1.5 * CLEARANCE);
        return placed.push({ name, x, y, angle: Math.atan2(dy, dx) });
      }
    }
  }

  // Main roads come first, and then the longest stretches. `spots` are the marks to keep clear of.
  return (spots, tracks, offset) => {
    if (map.getZoom() < LEAST_ZOOM.at(-1) || !roads.length) return [];
    const space = freeSpace(), placed = [], most = Math.max(20, frame.width * frame.height / PIXELS_PER_NAME);
    pen.save();
    Object.assign(pen, { font: FONT, fillStyle: "#3d3f44", strokeStyle: "#f6f5f1", lineWidth: 3 });
    for (const track of tracks) walk(track.lines, space.addRoute);
    for (const { x, y } of spots) space.take([x, y], CLEARANCE + 3);
    for (let rank = roads.length - 1; rank >= 0 && map.getZoom() >= LEAST_ZOOM[rank]; rank--) {
      const stretches = [];
      for (const line of roads[rank]) if (line.name && isInFrame(line.box)) addStretches(stretches, line, 0, line.xy.length - 2);
      for (const stretch of stretches.sort((a, b) => b.length - a.length)) {
        if (placed.length < most) place(stretch, offset, space, placed);
      }
    }
    for (const { name, x, y, angle } of placed) {
      pen.save();
      pen.translate(x, y); pen.rotate(angle);
      pen.strokeText(name, 0, 0); pen.fillText(name, 0, 0);
      pen.restore();
    }
    pen.restore();
    return placed;
  };
})();
