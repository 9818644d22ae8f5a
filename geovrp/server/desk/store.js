// What the desk remembers, in the browser's own database, and its calls to the server.
const MOST_UNDONE = 50, STATE_KEY = "desk";
const NO_PLAN = { plan: null, lockedRoutes: [], lockedStops: [] };
// `day` and `plan` are as the server takes them. `job` is the id of a search that is running.
// `earlier` is the plan of the sheet before, with its locks, until the new sheet has a plan.
let desk = { day: null, ...NO_PLAN, earlier: null, history: [], job: null, seconds: "" };

const database = new Promise((resolve, reject) => {
  const opening = indexedDB.open("geovrp", 1);
  opening.onupgradeneeded = () => opening.result.createObjectStore("desk");
  opening.onsuccess = () => resolve(opening.result);
  opening.onerror = () => reject(opening.error);
});

async function inStore(mode, use) {
  const transaction = (await database).transaction("desk", mode), request = use(transaction.objectStore("desk"));
  await new Promise((resolve, reject) => {
    transaction.oncomplete = resolve;
    transaction.onabort = () => reject(transaction.error);
  });
  return request.result;
}

async function restore() {
  desk = await inStore("readonly", store => store.get(STATE_KEY)).catch(() => null) || desk;
}

// Apply a change, and store it. A change replaces values and never edits them, so the steps of the history share the sheet.
function keep(changes) {
  desk = { ...desk, ...changes };
  return inStore("readwrite", store => store.put(desk, STATE_KEY)).catch(() => {
    byId("fault").textContent = "The browser cannot store the day, so a reload would lose it. Download the plan.";
  });
}

// Apply a change that can be undone.
function record(changes) {
  const { day, plan, lockedRoutes, lockedStops, earlier } = desk;
  const history = day ? [...desk.history, { day, plan, lockedRoutes, lockedStops, earlier }].slice(-MOST_UNDONE) : [];
  return keep({ ...changes, history });
}

function askForToken() {
  const form = byId("token");
  form.hidden = false;
  form.elements[0].focus();
  return new Promise(resolve => form.onsubmit = event => {
    event.preventDefault();
    sessionStorage.setItem("token", form.elements[0].value.trim());
    form.hidden = true;
    resolve();
  });
}

// Resolves to the response, or rejects with the server's own words.
async function call(method, path, body) {
  const token = sessionStorage.getItem("token") || "";
  const bytes = String.fromCharCode(...new TextEncoder().encode(token));
  const headers = { "content-type": "application/json", ...token && { authorization: `Bearer ${bytes}` } };
  const response = await fetch(path, { method, headers, body: body && JSON.stringify(body) }).catch(() => {
    throw new Error("The server does not answer. Start it again, and then reload: nothing is lost.");
  });
  if (response.status === 401) return askForToken().then(() => call(method, path, body));
  if (response.ok) return response;
  const refusal = await response.json().catch(() => ({ error: `The server answered ${response.status}.` }));
  throw Object.assign(new Error(refusal.error), { status: response.status });
}

async function ask(name, more = {}) {
  return (await call("POST", `desk/${name}`, { day: desk.day, plan: desk.plan, ...more })).json();
}

function upload(file) {
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve({ name: file.name.slice(0, 200), base64: reader.result.split(",")[1] || "" });
    reader.onerror = () => reject(new Error(`${file.name} cannot be read.`));
    reader.readAsDataURL(file);
  });
}
