// What the timeline points at, on the map. It has a canvas of its own, so that the map is not drawn again.
const drawSpotlight = (() => {
  const MOST_NAMED = 30, ink = overlay.getContext("2d");
  const onScreen = ({ x, y }) => [x * frame.scale - frame.left, y * frame.scale - frame.top];

  function drawRing(xy) {
    for (const [strokeStyle, lineWidth] of [["#fff", 7], ["#111", 3]]) {
      Object.assign(ink, { strokeStyle, lineWidth });
      ink.beginPath(); ink.arc(...onScreen(xy), 14, 0, 7); ink.stroke();
    }
  }

  function drawBar(bar) {
    const { track, kind, visit, walk } = bar;
    if (walk || kind === "drive") {
      const lines = walk ? walk.lines : [visit.line].filter(Boolean);
      for (const [colour, width] of [["#111", 9], ["#fff", 6], [track.colour, 3]]) stroke(lines, colour, width, ink);
      // The marks stay readable through holes in the line.
      ink.globalCompositeOperation = "destination-out";
      for (const { x, y } of state.onScreen.length <= MOST_NUMBERED ? state.onScreen : []) {
        ink.beginPath(); ink.arc(x, y, 9, 0, 7); ink.fill();
      }
      ink.globalCompositeOperation = "source-over";
    }
    const isAtVisit = kind === "drive" || !(["break", "rest"].includes(kind) || days.isOnTheWay(bar));
    const xy = isAtVisit ? visit.mark.xy : days.positionAt(track, bar.begin);
    if (xy && !walk) drawRing(xy);
  }

  // A pin whose tip is at the vehicle.
  function drawVehicle(track, xy, isNamed) {
    const [x, y] = onScreen(xy), name = isNamed ? [...track.cells[0]].slice(0, 20).join("") : "";
    const half = isNamed ? ink.measureText(name).width / 2 + 6 : 6, top = y - (isNamed ? 28 : 19);
    Object.assign(ink, { fillStyle: track.colour, strokeStyle: "#fff", lineWidth: 1.5 });
    ink.beginPath();
    for (const corner of [[x, y], [x - 5, y - 9], [x - half, y - 9], [x - half, top], [x + half, top], [x + half, y - 9], [x + 5, y - 9]]) ink.lineTo(...corner);
    ink.closePath(); ink.fill(); ink.stroke();
    ink.fillStyle = "#fff";
    ink.fillText(name, x, y - 18);
  }

  return (bars, cursor, tracks) => {
    if (!frame) return;
    ink.clearRect(0, 0, frame.width, frame.height);
    Object.assign(ink, { lineCap: "round", lineJoin: "round", textAlign: "center", textBaseline: "middle", font: "600 12px system-ui, sans-serif" });
    bars.forEach(drawBar);
    const underWay = cursor === null ? [] : tracks.filter(track => days.barAt(track, cursor));
    for (const track of underWay) {
      const xy = days.positionAt(track, cursor);
      if (xy) drawVehicle(track, xy, underWay.length <= MOST_NAMED);
    }
  };
})();
