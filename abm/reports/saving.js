// Saves a figure as it is shown, with its title and caption, or its numbers as CSV.
function csvOf(figure) {
  const cell = (value) =>
    typeof value === "string" ? `"${value.replace(/^[=@]|^[-+](?![\d.]*$)/, "'$&").replaceAll('"', '""')}"` : (value ?? "");
  const lines = datasets[figure.spec.data.name].map((line) => line.map(cell).join(",") + "\n");
  return new Blob(["\ufeff", ...lines], { type: "text/csv" });
}

async function imageOf(figure, title, kind) {
  const chosen = (figure.spec.params || []).map(({ name }) => [name, controlOf(figure, name)?.value]);
  const choices = chosen.filter(([, value]) => value).map((pair) => pair.join(" ")).join(", ");
  const caption = figure.element.querySelector("figcaption span").textContent;
  const width = figure.map ? mapSize(figure).width : 520;
  const lines = caption.match(new RegExp(`\\S.{0,${Math.floor(width / 7)}}(?=\\s|$)`, "g")) ?? [];
  const heading = { text: title, subtitle: [choices, ...lines].filter(Boolean), anchor: "start", offset: 10 };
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
  link.download = `${title.replace(/[^\p{L}\p{N}]+/gu, "-")}.${kind}`;
  link.click();
}

for (const figure of figures) {
  for (const button of figure.element.querySelectorAll(".save button")) {
    button.addEventListener("click", () => save(figure, button.name));
  }
}
