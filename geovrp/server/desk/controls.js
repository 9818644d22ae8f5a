// Small pieces of the page. Text goes in as text, never as markup.
const say = text => byId("status").textContent = text;
const counted = (count, noun, plural = `${noun}s`) => `${count.toLocaleString("en")} ${count === 1 ? noun : plural}`;
const toggled = (names, name, isIn) => [...names.filter(own => own !== name), ...isIn ? [name] : []];

function button(parent, textContent, onclick, properties = {}) {
  return element(parent, "button", { textContent, onclick, type: "button", ...properties });
}

function choice(parent, entries, value, onChange, properties = {}) {
  const select = element(parent, "select", properties);
  for (const [own, textContent] of entries) element(select, "option", { value: own, textContent });
  select.value = value;
  select.onchange = () => onChange(select.value);
  return select;
}

// A part is a text, in which `this` is a column's name, or a meaning for columns that one click accepts.
function writeParts(parent, parts) {
  parent.replaceChildren();
  parts.forEach((part, index) => {
    if (part.label) return button(parent, part.label, () => (part.table === "fleet" ? setFleetColumns : setColumns)(part.columns), { className: "offer" });
    const text = index ? part : part.replace(/^(the|it) /, start => start[0].toUpperCase() + start.slice(1));
    text.split(/`([^`]*)`/).forEach((piece, n) => n % 2 ? element(parent, "code", { textContent: piece }) : parent.append(piece));
  });
}

function fillList(list, messages) {
  list.replaceChildren();
  for (const message of messages.slice(0, MOST_LISTED)) writeParts(element(list, "li"), [message].flat());
}

// As the server writes durations.
function durationText(seconds) {
  const minutes = Math.round(seconds / 60), whole = Math.round(seconds);
  if (minutes >= 60) return `${Math.floor(minutes / 60)} h ${String(minutes % 60).padStart(2, "0")}`;
  if (seconds >= 600) return `${minutes} min`;
  if (seconds < 1) return seconds > 1e-6 ? "under 1 s" : "0 min";
  return [[Math.floor(whole / 60), "min"], [whole % 60, "s"]].filter(([count]) => count).map(part => part.join(" ")).join(" ");
}

const numberText = number => number.toLocaleString("en", { minimumFractionDigits: 2, maximumFractionDigits: 2 });
const distanceText = metres => `${numberText(metres / 1000)} km`;
const costText = cost => ({ s: durationText, m: distanceText }[preview.cost_unit] || numberText)(cost);

// What the plan `after` costs and drives more than the plan `before`.
function changeText(before, after) {
  const signed = (change, text) => `${change < 0 ? "−" : "+"}${text(Math.abs(change)).replaceAll(" ", "\u00a0")}`;
  const cost = after.cost - before.cost, distance = after.distance - before.distance;
  if (Math.abs(cost) < 1e-6 && Math.abs(distance) < 1) return "the same cost";
  return signed(cost, costText) + (preview.cost_unit === "m" ? "" : `, ${signed(distance, distanceText)}`);
}

// The box that is being typed in keeps its text.
function fill(box, value) {
  if (box !== document.activeElement) box.value = value ?? "";
}
