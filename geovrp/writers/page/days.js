// A vehicle's day: its bars and visits, what each means in words, and where it is at a time.
const days = (() => {
  const DAY_S = 86400, pad = number => String(number).padStart(2, "0");
  const VERBS = {
    drive: "drives to", wait: "waits at", service: "serves", late: "is late at",
    reload: "reloads at", charge: "charges at", break: "takes a break before", rest: "rests before",
  };

  // Decoded when first needed, since a front has many plans.
  function of(track) {
    if (track.decoded) return track.decoded;
    const { span, shift, visits: rows, bars: numbers, walks } = track.day, { marks, tracks } = state.view;
    const pairs = ends => ends.flatMap((open, i) => i % 2 ? [] : [[open, ends[i + 1] ?? Infinity]]);
    const visits = rows.map(([mark, length, ...ends], index) => (
      { mark: mark < 0 ? marks[-1 - mark] : track.marks[mark], line: track.lines[index - 1], length, windows: pairs(ends), bars: [] }
    ));
    const bars = [];
    for (let i = 0, time = span[0], walk = 0; i < numbers.length; i += 4) {
      const kind = data.activities[numbers[i]], visit = visits[numbers[i + 3]];
      const bar = { track, kind, visit, begin: time += numbers[i + 1], end: time += numbers[i + 2] };
      if (kind === "walk") bar.walk = tracks[walks[walk++]];
      bars.push(bar); visit.bars.push(bar);
    }
    return track.decoded = { span, shifts: pairs(shift), visits, bars };
  }

  function dayText(time) {
    const day = Math.floor(time / DAY_S);
    if (!data.origin) return `+${day} d`;
    const date = new Date(Date.parse(`${data.origin}T00:00Z`) + 1000 * DAY_S * day);
    return date.toLocaleDateString("en-GB", { day: "numeric", month: "short", timeZone: "UTC" });
  }

  const hourText = time => `${pad(Math.floor(time % DAY_S / 3600))}:${pad(Math.floor(time / 60) % 60)}`;
  const numberText = value => String(+value.toFixed(2));

  function timeText(time) {
    if (!data.isGeographic) return numberText(time);
    return hourText(time) + (time >= DAY_S ? ` (${dayText(time)})` : "");
  }

  function spanText(span) {
    if (!data.isGeographic) return numberText(span);
    if (span < 600) return [span >= 60 && `${Math.floor(span / 60)} min`, span % 60 && `${span % 60} s`].filter(Boolean).join(" ") || "0 min";
    const minutes = Math.round(span / 60);
    return minutes < 60 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${pad(minutes % 60)}`;
  }

  function windowText([open, close]) {
    if (close === Infinity) return `from ${timeText(open)}`;
    return open ? `${timeText(open)}–${timeText(close)}` : `until ${timeText(close)}`;
  }

  const visitText = ({ mark }) => mark.track ? `${mark.label}${mark.label === "✓" ? "" : "."} ${mark.title}` : mark.title;

  function describe(bar) {
    const { track, kind, visit, begin, end, walk } = bar, parts = [`${timeText(begin)}–${timeText(end)}`, spanText(end - begin)];
    const isPause = kind === "break" || kind === "rest";
    if (kind === "drive" && visit.length && data.isGeographic) parts.push(`a leg of ${(visit.length / 1000).toFixed(2)} km`);
    if (!isPause && !walk && visit.windows.length) parts.push(`window ${visit.windows.map(windowText).join(", ")}`);
    const what = walk ? "is on foot" : `${kind === "wait" && isOnTheWay(bar) ? "waits before" : VERBS[kind]} ${visitText(visit)}`;
    return `${track.cells[0]} ${what}: ${parts.join(", ")}`;
  }

  function isOnTheWay({ visit, begin }) {
    return visit.bars.some(bar => bar.kind === "drive" && bar.end > begin);
  }

  // The point at a share of a line's length.
  function along({ xy }, share) {
    const step = i => Math.hypot(xy[i + 2] - xy[i], xy[i + 3] - xy[i + 1]);
    let left = 0;
    for (let i = 0; i < xy.length - 2; i += 2) left += share * step(i);
    for (let i = 0; i < xy.length - 2; left -= step(i), i += 2) {
      const part = left / step(i);
      if (part <= 1) return { x: xy[i] + part * (xy[i + 2] - xy[i]), y: xy[i + 1] + part * (xy[i + 3] - xy[i + 1]) };
    }
    return { x: xy.at(-2), y: xy.at(-1) };
  }

  function barAt(track, time) {
    const { bars, span } = of(track);
    return time < span[0] || time > span[1] ? null : bars.findLast(bar => bar.begin <= time && time <= bar.end);
  }

  // Within a leg, the speed is taken to be even. During a walk, the vehicle stays where it is parked.
  function positionAt(track, time) {
    const { bars, visits } = of(track), last = bars.findLast(bar => bar.kind === "drive" && bar.begin <= time);
    const line = last ? last.visit.line : track.lines.find(own => own.xy.length);
    if (!line?.xy.length) return (last?.visit || visits[0]).mark.xy;
    if (!last) return along(line, 0);
    const drivenBy = until => last.visit.bars.reduce((sum, bar) => (
      sum + (bar.kind === "drive" ? Math.max(0, Math.min(until, bar.end) - bar.begin) : 0)
    ), 0);
    return along(line, drivenBy(Infinity) ? drivenBy(time) / drivenBy(Infinity) : 1);
  }

  return { DAY_S, of, barAt, positionAt, isOnTheWay, describe, visitText, timeText, hourText, dayText };
})();
