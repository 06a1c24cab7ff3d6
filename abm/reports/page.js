// Draws the figures, nearest first, and keeps them in step with their sections' controls.
const { specs, notes, datasets } = JSON.parse(document.getElementById("content").textContent);
const figures = [...document.querySelectorAll("figure")].map((element, number) => ({
  element,
  section: element.closest("section"),
  holder: element.querySelector(".chart"),
  spec: specs[number],
  map: specs[number].usermeta?.map,
  ...notes[number],
  view: null,
}));
const EMBEDDING = { actions: false, mode: "vega-lite", tooltip: false };
const stale = new Set();
let handled = null; // the map that is being dragged or zoomed, for which the others wait
let isDrawing = false;

// Vega writes into its rows, so each figure gets its own.
function rowsOf(name) {
  const [names, ...rows] = datasets[name];
  return rows.map((row) => Object.fromEntries(names.map((one, column) => [one, row[column]])));
}

function controlOf(figure, name) {
  return figure.section.querySelector(`.controls [name=${name}]`);
}

// One set of controls drives all the figures of a section, in place of each one's own.
function signals(figure) {
  const values = (figure.spec.params || []).map(({ name, value }) => {
    const control = controlOf(figure, name);
    return [name, control?.type === "range" ? Number(control.value) : (control?.value ?? value)];
  });
  return { ...Object.fromEntries(values), ...(figure.map && mapSignals(figure)) };
}

// The choices that it follows, as [name, value].
function choices(figure) {
  const chosen = (figure.spec.params || []).map(({ name }) => [name, controlOf(figure, name)?.value]);
  return chosen.filter(([, value]) => value);
}

function describe(figure) {
  const year = controlOf(figure, "year")?.value ?? figure.spec.params?.find(({ name }) => name === "year")?.value;
  figure.element.querySelector(".chosen").textContent = choices(figure).map((pair) => pair.join(" ")).join(", ");
  figure.element.querySelector(".remark").textContent = figure.remarks[year] ?? "";
}

function specification(figure) {
  const text = JSON.stringify(figure.spec);
  const names = Object.keys(datasets).filter((name) => text.includes(name));
  return {
    ...(figure.map ? zoomable(figure) : { ...figure.spec, width: "container" }),
    params: Object.entries(signals(figure)).map(([name, value]) => ({ name, value })),
    datasets: Object.fromEntries(names.map((name) => [name, rowsOf(name)])),
  };
}

async function draw(figure) {
  if (figure.view) {
    const values = { ...signals(figure), ...(figure.map && mapSize(figure)) };
    figure.holder.style.minHeight = "";
    for (const [name, value] of Object.entries(values)) figure.view.signal(name, value);
    return figure.view.runAsync();
  }
  const isHeavy = datasets[figure.spec.data.name].length > 600;
  const options = { ...EMBEDDING, renderer: isHeavy ? "canvas" : "svg", tooltip: onHover };
  ({ view: figure.view } = await vegaEmbed(figure.holder, specification(figure), options));
  figure.view.addEventListener("click", (event, item) => onTap(figure, event, item));
}

// The body is marked ready whenever no figure is out of date.
async function refresh(changed) {
  changed.forEach((figure) => stale.add(figure));
  delete document.body.dataset.ready;
  if (isDrawing) return;
  isDrawing = true;
  const distance = ({ element }) => Math.abs(element.getBoundingClientRect().top - 100);
  while (stale.size) {
    await new Promise((resume) => setTimeout(resume));
    const next = handled ?? [...stale].reduce((a, b) => (distance(b) < distance(a) ? b : a));
    if (stale.delete(next)) await draw(next).catch((error) => showFailure(next, error));
  }
  isDrawing = false;
  document.body.dataset.ready = "true";
}

function showFailure(figure, error) {
  figure.holder.textContent = "This figure could not be drawn.";
  console.error(error);
}

function figuresOf(section) {
  return figures.filter((figure) => figure.section === section);
}

for (const control of document.querySelectorAll(".controls [name]")) {
  control.addEventListener("input", () => {
    const own = figuresOf(control.closest("section"));
    const map = own.find((figure) => figure.map);
    control.parentElement.querySelector("output")?.replaceChildren(control.value);
    own.forEach(describe);
    hideReading();
    if (map && control.name === "district") showBox(map, map.map.districts[control.selectedIndex - 1]);
    refresh(own.filter(({ spec }) => spec.params?.some(({ name }) => name === control.name)));
  });
}

// Room is kept for each, so that the page does not jump as they are drawn.
for (const one of figures) one.holder.style.minHeight = `${(one.map ? mapSize(one) : one.spec).height + 50}px`;
figures.forEach(describe);
refresh(figures);

for (const table of document.querySelectorAll("table.wide")) {
  const heads = [...table.tHead.rows[0].cells].map((cell) => cell.textContent);
  for (const cell of table.querySelectorAll("td")) cell.dataset.head = heads[cell.cellIndex];
}

document.getElementById("print-brief")?.addEventListener("click", () => {
  document.body.classList.add("only-brief");
  print();
});
addEventListener("afterprint", () => document.body.classList.remove("only-brief"));
