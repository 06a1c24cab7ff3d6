// Shows the figures of one mark: under the mouse, at a tap, or in turn from the keyboard.
const tooltip = document.getElementById("vg-tooltip-element");
const REACH = 24; // pixels from a tap to the nearest mark
let isTapped = false; // so the reading stays until the next touch

// At a point of the window.
function showReading(values, x, y) {
  const table = document.createElement("table");
  for (const pair of Object.entries(values)) {
    const row = table.insertRow();
    for (const text of pair) row.insertCell().textContent = text;
  }
  tooltip.replaceChildren(table);
  tooltip.classList.add("visible");
  tooltip.style.left = "0";
  const { width, height } = tooltip.getBoundingClientRect();
  const left = Math.max(Math.min(x + 12, document.documentElement.clientWidth - width - 4), 0);
  const top = y + 12 + height > innerHeight ? y - 12 - height : y + 12;
  Object.assign(tooltip.style, { left: `${left + scrollX}px`, top: `${top + scrollY}px` });
}

function hideReading() {
  isTapped = false;
  tooltip.classList.remove("visible");
}

function onHover(_handler, event, _item, values) {
  if (isTapped || event.pointerType === "touch") return;
  if (values) showReading(values, event.clientX, event.clientY);
  else hideReading();
}

// Those that have figures, each with its middle in the window. A line's are read at its points.
function marksOf({ view, holder }) {
  const [{ left, top }, padding, found] = [holder.querySelector(".marks").getBoundingClientRect(), view.padding(), []];
  const walk = ({ marktype, items }, x, y) => {
    for (const item of marktype === "line" ? [] : items) {
      const { x1, x2, y1, y2 } = item.bounds;
      if (marktype === "group") item.items.forEach((mark) => walk(mark, x + (item.x ?? 0), y + (item.y ?? 0)));
      else if (item.tooltip) found.push({ item, x: x + (x1 + x2) / 2, y: y + (y1 + y2) / 2 });
    }
  };
  walk(view.scenegraph().root, left + view.origin()[0] + padding.left, top + view.origin()[1] + padding.top);
  return found;
}

// A finger seldom hits a point or a road exactly.
function onTap(figure, event, hit) {
  if (figure.wasDragged) return;
  const distance = ({ x, y }) => Math.hypot(x - event.clientX, y - event.clientY);
  const near = () => marksOf(figure).filter((mark) => distance(mark) < REACH).sort((a, b) => distance(a) - distance(b));
  const item = hit?.tooltip && hit.mark.marktype !== "line" ? hit : near()[0]?.item;
  const control = figure.map && controlOf(figure, "zone");
  if (control && item?.datum.zone !== undefined) {
    control.value = item.datum.zone;
    control.dispatchEvent(new Event("input"));
  }
  if (!item) return hideReading();
  showReading(item.tooltip, event.clientX, event.clientY);
  isTapped = event.pointerType !== "mouse";
}

// A map's places come highest first.
function readNext(figure, step) {
  const marks = marksOf(figure);
  if (figure.ranking) marks.sort((a, b) => (b.item.datum.value ?? -Infinity) - (a.item.datum.value ?? -Infinity) || 0);
  else if (figure.map) marks.reverse();
  figure.read = ((figure.read ?? (step > 0 ? -1 : 0)) + step + marks.length) % marks.length;
  if (marks.length) read(figure, marks[figure.read]);
}

function read(figure, { item, x, y }) {
  const frame = figure.holder.getBoundingClientRect();
  const within = (value, low, high) => Math.min(Math.max(value, low), high);
  showReading(item.tooltip, within(x, frame.left, frame.right), within(y, frame.top, frame.bottom));
  if (figure.ranking) highlight(figure, item.datum.zone);
}

for (const figure of figures) {
  const frame = figure.element.querySelector("[tabindex]");
  frame.addEventListener("keydown", (event) => {
    const steps = { Enter: event.shiftKey ? -1 : 1, ...(!figure.map && { ArrowRight: 1, ArrowLeft: -1 }) };
    if (event.target !== frame || !(event.key in steps) || !figure.view) return;
    event.preventDefault();
    readNext(figure, steps[event.key]);
  });
  frame.addEventListener("blur", () => isTapped || hideReading());
}
addEventListener("pointerdown", hideReading);
addEventListener("pointermove", (event) => event.pointerType === "mouse" && (isTapped = false), true);
addEventListener("scroll", () => isTapped && hideReading());
addEventListener("keydown", (event) => event.key === "Escape" && hideReading());
