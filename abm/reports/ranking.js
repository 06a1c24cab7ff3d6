// Ranks the places of a section's maps in the chosen year and district, and finds one by name.
const MOST_RANKED = 10;

function rankingOf(panel) {
  const maps = figuresOf(panel.closest("section")).filter(({ ranking }) => ranking);
  const figure = maps[panel.querySelector("[name=measure]").selectedIndex];
  const { year, district } = signals(figure);
  const sign = panel.querySelector("[name=order]").selectedIndex ? 1 : -1;
  const rows = rowsOf(figure.spec.data.name).filter((row) => !district || row.district === district);
  const known = rows.filter((row) => row[year] !== null).sort((a, b) => sign * (a[year] - b[year]));
  known.forEach((row, position) => (row.rank = row[year] === known[position - 1]?.[year] ? known[position - 1].rank : position + 1));
  const wanted = panel.querySelector("[name=search]").value.trim().toLowerCase();
  const matches = (row) => `${row.zone} ${row.name ?? ""}`.toLowerCase().includes(wanted);
  const found = [...known, ...rows.filter((row) => !row.rank)].filter(matches);
  const isExact = (row) => row.zone.toLowerCase() === wanted;
  return { figure, year, found: found.sort((a, b) => isExact(b) - isExact(a)) };
}

// By a format such as "+,.1f" or ".0%".
function formatted(value, form) {
  const digits = Number(form.at(-2));
  const sign = form[0] === "+" ? "exceptZero" : "negative";
  const style = form.endsWith("%") ? "percent" : "decimal";
  return value.toLocaleString("en", { style, signDisplay: sign, minimumFractionDigits: digits, maximumFractionDigits: digits });
}

function showRanking(panel) {
  const { figure, year, found } = rankingOf(panel);
  const [unit, form] = figure.ranking;
  const table = panel.querySelector("table");
  const hasVerdict = found.length && `clear in ${year}` in found[0];
  const heads = ["rank", figure.map.noun, year ? `${unit}, ${year}` : unit, ...(hasVerdict ? ["a clear change"] : [])];
  table.replaceChildren();
  table.insertRow().append(...heads.map((textContent) => Object.assign(document.createElement("th"), { textContent, scope: "col" })));
  for (const one of found.slice(0, MOST_RANKED)) {
    const button = Object.assign(document.createElement("button"), { type: "button", onclick: () => goTo(figure, one.zone) });
    button.textContent = [one.zone, one.name].filter(Boolean).join(", ");
    const cells = [one.rank ?? "", button, one.rank ? formatted(one[year], form) : "none", one[`clear in ${year}`]];
    const row = table.insertRow();
    for (const content of cells.slice(0, heads.length)) row.insertCell().append(content);
  }
  const more = found.length > MOST_RANKED ? `The first ${MOST_RANKED} of ${found.length}.` : "";
  panel.querySelector("[role=status]").textContent = found.length ? more : "None has that id or name.";
}

// With its surroundings.
function goTo(figure, id) {
  const corners = rowsOf(figure.map.shapes).find((shape) => shape.id === id).geometry.coordinates.flat(2);
  const [xs, ys] = [0, 1].map((axis) => [Math.min, Math.max].map((end) => end(...corners.map((corner) => corner[axis]))));
  const margin = 2 * Math.max(xs[1] - xs[0], ys[1] - ys[0]);
  if (corners.length) showBox(figure, [xs[0] - margin, ys[0] - margin, xs[1] + margin, ys[1] + margin]);
  highlight(figure, id);
  figure.element.scrollIntoView({ block: "center" });
}

for (const panel of document.querySelectorAll(".ranking")) {
  const section = panel.closest("section");
  for (const control of section.querySelectorAll(".controls [name], .ranking [name]")) control.addEventListener("input", () => showRanking(panel));
  panel.querySelector("[name=search]").addEventListener("keydown", (event) => event.key === "Enter" && panel.querySelector("button")?.click());
  showRanking(panel);
}
