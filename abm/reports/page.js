"use strict";
const { specs, datasets } = JSON.parse(document.getElementById("content").textContent);
const figures = [...document.querySelectorAll("figure")];
const views = new Map();
const breathe = () => new Promise((resume) => setTimeout(resume));

// One set of controls drives all the maps of a section, in place of each one's own.
function specification(figure, spec) {
  const names = Object.keys(datasets).filter((name) => JSON.stringify(spec).includes(name));
  const own = names.map((name) => [name, datasets[name].map((row) => ({ ...row }))]);
  const params = (spec.params || []).map(({ bind, ...param }) => ({ ...param, ...chosen(figure, param.name) }));
  return { ...spec, params, datasets: Object.fromEntries(own), width: "container" };
}

function chosen(figure, name) {
  const control = figure.closest("section").querySelector(`.controls [name=${name}]`);
  return control ? { value: control.type === "range" ? Number(control.value) : control.value } : {};
}

function download(figure, rows) {
  const cell = (value) =>
    typeof value === "string" ? `"${value.replace(/^[=+@]/, "'$&").replaceAll('"', '""')}"` : (value ?? "");
  const isYear = (name) => Number(/^\d+$/.test(name));
  const names = Object.keys(rows[0] || {}).sort((a, b) => isYear(a) - isYear(b));
  const lines = [names, ...rows.map((row) => names.map((name) => row[name]))];
  const text = "\ufeff" + lines.map((line) => line.map(cell).join(",")).join("\n") + "\n";
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([text], { type: "text/csv" }));
  link.download = figure.querySelector("h3").textContent.replace(/[^\p{L}\p{N}]+/gu, "-") + ".csv";
  link.click();
}

// Maps in sight go first, and a newer choice cuts the others' updates short.
let latest = 0;
async function update(control) {
  const turn = ++latest;
  const distance = (figure) => Math.abs(figure.getBoundingClientRect().top - 100);
  const shown = [...control.closest("section").querySelectorAll("figure")].filter((one) => views.has(one));
  for (const figure of shown.sort((a, b) => distance(a) - distance(b))) {
    const view = views.get(figure);
    for (const { name } of specs[figures.indexOf(figure)].params || []) {
      const { value } = chosen(figure, name);
      if (value !== undefined) view.signal(name, value);
    }
    await view.runAsync();
    await breathe();
    if (turn !== latest) return;
  }
  document.body.dataset.updates = turn;
}

for (const control of document.querySelectorAll(".controls [name]")) {
  control.addEventListener("input", () => {
    control.parentElement.querySelector("output")?.replaceChildren(control.value);
    update(control);
  });
}

(async () => {
  for (const [number, figure] of figures.entries()) {
    const rows = datasets[specs[number].data.name];
    figure.querySelector("button").addEventListener("click", () => download(figure, rows));
    const options = { actions: false, mode: "vega-lite", renderer: rows.length > 600 ? "canvas" : "svg" };
    const { view } = await vegaEmbed(figure.querySelector(".chart"), specification(figure, specs[number]), options);
    views.set(figure, view);
    await breathe();
  }
  document.body.dataset.ready = "true";
})();
