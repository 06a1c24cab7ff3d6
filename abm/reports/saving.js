// Saves a figure as it is shown, with its title and caption, or its numbers as CSV.
const DRAWING = ["x", "y", "x2", "y2", "size"]; // a map's columns that only place its marks

// The rows of the chosen district or zone, with each number's unit in its heading.
function csvOf(figure) {
  const cell = (value) =>
    typeof value === "string" ? `"${value.replace(/^[=@]|^[-+](?![\d.]*$)/, "'$&").replaceAll('"', '""')}"` : (value ?? "");
  const names = datasets[figure.spec.data.name][0].filter((name) => !(figure.map && DRAWING.includes(name)));
  const wanted = [...choices(figure), ...Object.entries(figure.only)].filter(([name]) => names.includes(name));
  const rows = rowsOf(figure.spec.data.name).filter((row) => wanted.every(([name, value]) => `${row[name]}` === `${value}`));
  const head = (name) => (name in figure.units ? `${name} (${figure.units[name]})` : (name === "zone" && figure.map?.noun) || name);
  const lines = [names.map(head), ...rows.map((row) => names.map((name) => row[name]))].map((line) => line.map(cell).join(",") + "\n");
  return new Blob(["\ufeff", ...(names.includes("line") ? new Set(lines) : lines)], { type: "text/csv" });
}

async function imageOf(figure, title, kind) {
  const [chosen, caption] = [".chosen", ".words"].map((part) => figure.element.querySelector(part).textContent);
  const width = figure.map ? mapSize(figure).width : 520;
  const lines = caption.match(new RegExp(`\\S.{0,${Math.floor(width / 7)}}(?=\\s|$)`, "g")) ?? [];
  const heading = { text: title, subtitle: [chosen, ...lines].filter(Boolean), anchor: "start", offset: 10 };
  const spec = { ...specification(figure), title: heading, width, padding: 12 };
  const { view, finalize } = await vegaEmbed(document.createElement("div"), spec, { ...EMBEDDING, renderer: "none" });
  try {
    if (kind === "svg") return new Blob([await view.toSVG()], { type: "image/svg+xml" });
    const canvas = await view.toCanvas(2);
    return await new Promise((done) => canvas.toBlob(done));
  } finally {
    finalize();
  }
}

async function save(figure, kind) {
  const title = figure.element.querySelector("h3").textContent;
  const link = document.createElement("a");
  link.href = URL.createObjectURL(kind === "csv" ? csvOf(figure) : await imageOf(figure, title, kind));
  const chosen = choices(figure).filter(([name]) => name !== "year" || kind !== "csv");
  link.download = `${[title, ...chosen.flat()].join(" ").replace(/[^\p{L}\p{N}]+/gu, "-")}.${kind}`;
  link.click();
}

for (const figure of figures) {
  for (const button of figure.element.querySelectorAll(".save button")) {
    button.addEventListener("click", () => save(figure, button.name));
  }
}
