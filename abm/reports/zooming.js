// Zooming and panning. The maps of a section share one viewport: a zoom, and the place in the middle.
const MOST_ZOOM = 200;
const viewports = new Map();
const highlighted = new Map(); // by section, the id of a place
let settling;

function viewportOf({ section, map }) {
  return viewports.get(section) ?? { zoom: 1, x: map.size[0] / 2, y: map.size[1] / 2 };
}

function mapSize({ element, holder, map }) {
  const [width, most] = [holder.clientWidth, 0.72 * innerHeight];
  const wanted = element.classList.contains("enlarged") ? most : Math.min((width * map.size[1]) / map.size[0], 520);
  return { width, height: Math.round(Math.max(Math.min(wanted, most), 220)) };
}

// Pixels for each step of the map's grid.
function scaleOf(figure, zoom = viewportOf(figure).zoom) {
  const { width, height } = mapSize(figure);
  return zoom * Math.min(width / figure.map.size[0], height / figure.map.size[1]);
}

function mapSignals(figure) {
  const { x, y } = viewportOf(figure);
  const scale = scaleOf(figure);
  const most = (80 / scale) * figure.map.metres;
  const power = 10 ** Math.floor(Math.log10(most));
  const metres = power * ([5, 2].find((step) => step * power <= most) ?? 1);
  return {
    mapScale: scale,
    highlighted: highlighted.get(figure.section) ?? null,
    mapX: x,
    mapY: y,
    barPixels: (metres / figure.map.metres) * scale,
    barText: metres < 1000 ? `${+metres.toPrecision(1)} m` : `${metres / 1000} km`,
  };
}

// A map's specification as layers that follow those signals, with a scale bar.
function zoomable(figure) {
  const { mark, encoding, transform, layer = [{ mark, encoding, transform }], ...shared } = figure.spec;
  const clipped = ({ mark, ...rest }) => ({ ...rest, mark: { ...mark, clip: true } });
  const once = (mark, places) => ({
    data: { values: [{}] },
    mark: { ...mark, color: "#333" },
    encoding: Object.fromEntries(Object.entries(places).map(([name, expr]) => [name, { value: { expr } }])),
  });
  const border = {
    data: { name: figure.map.shapes },
    transform: [{ filter: "datum.id === highlighted" }],
    mark: { type: "geoshape", filled: false, stroke: "#e6007e", strokeWidth: 3, clip: true },
  };
  return {
    ...shared,
    ...mapSize(figure),
    padding: 0,
    autosize: "pad",
    projection: {
      ...shared.projection,
      scale: { expr: "mapScale" },
      translate: { expr: "[width / 2 - mapScale * mapX, height / 2 + mapScale * mapY]" },
    },
    layer: [
      ...layer.map(clipped),
      ...(figure.ranking ? [border] : []),
      once({ type: "rule", strokeWidth: 2 }, { x: "4", x2: "4 + barPixels", y: "height - 4" }),
      once({ type: "text", align: "left" }, { x: "4", y: "height - 13", text: "barText" }),
    ],
  };
}

function look(figure, { zoom, x, y }) {
  const maps = figuresOf(figure.section).filter(({ map }) => map);
  const within = (middle, side) => Math.min(Math.max(middle, side / zoom / 2), side - side / zoom / 2);
  viewports.set(figure.section, { zoom, x: within(x, figure.map.size[0]), y: within(y, figure.map.size[1]) });
  for (const { holder } of maps) holder.parentElement.classList.toggle("zoomed", zoom > 1);
  refresh(maps);
}

function highlight({ section }, id) {
  highlighted.set(section, id ?? null);
  return refresh(figuresOf(section).filter(({ ranking }) => ranking));
}

function showWhole(figure) {
  const control = controlOf(figure, "district");
  highlight(figure, null);
  showBox(figure);
  if (!control?.value) return;
  control.value = "";
  control.dispatchEvent(new Event("input"));
}

const allowed = (zoom) => Math.min(Math.max(zoom, 1), MOST_ZOOM);

// [west, south, east, north], or else the whole region.
function showBox(figure, box) {
  const [west, south, east, north] = box ?? [0, 0, ...figure.map.size];
  const { width, height } = mapSize(figure);
  const scale = 0.9 * Math.min(width / (east - west), height / (north - south));
  look(figure, { zoom: allowed(scale / scaleOf(figure, 1)), x: (west + east) / 2, y: (south + north) / 2 });
}

// Carries the place under one point to another, and zooms around it. Points are pixels from the middle.
function move(figure, factor, from = [0, 0], to = from) {
  const old = viewportOf(figure);
  const zoom = allowed(old.zoom * factor);
  const [before, after] = [scaleOf(figure), scaleOf(figure, zoom)];
  handled = figure;
  if (factor !== 1 || Math.hypot(to[0] - from[0], to[1] - from[1]) > 0) hideReading();
  clearTimeout(settling);
  settling = setTimeout(() => (handled = null), 250);
  look(figure, { zoom, x: old.x + from[0] / before - to[0] / after, y: old.y - from[1] / before + to[1] / after });
}

function pointOf(figure, { clientX, clientY }) {
  const { left, top } = figure.holder.getBoundingClientRect();
  const { width, height } = mapSize(figure);
  return [clientX - left - width / 2, clientY - top - height / 2];
}

// One pointer drags, and two pinch.
function followPointers(figure) {
  const pointers = new Map();
  const grip = () => {
    const [a, b = a] = pointers.values();
    return { middle: [(a[0] + b[0]) / 2, (a[1] + b[1]) / 2], span: Math.hypot(a[0] - b[0], a[1] - b[1]) || 1 };
  };
  let start;
  figure.holder.addEventListener("pointerdown", (event) => {
    if (event.button) return;
    pointers.set(event.pointerId, (start = pointOf(figure, event)));
    figure.wasDragged = false;
  });
  addEventListener("pointermove", (event) => {
    if (!pointers.has(event.pointerId)) return;
    const [before, point] = [grip(), pointOf(figure, event)];
    pointers.set(event.pointerId, point);
    figure.wasDragged ||= Math.hypot(point[0] - start[0], point[1] - start[1]) > 4;
    move(figure, grip().span / before.span, before.middle, grip().middle);
  });
  for (const type of ["pointerup", "pointercancel"]) addEventListener(type, (event) => pointers.delete(event.pointerId));
}

function enlarge(figure, button) {
  button.ariaPressed = figure.element.classList.toggle("enlarged");
  figure.element.scrollIntoView();
  refresh([figure]);
}

const ARROWS = { ArrowLeft: [40, 0], ArrowRight: [-40, 0], ArrowUp: [0, 40], ArrowDown: [0, -40] };
const ZOOMS = { "+": 2, "=": 2, "-": 0.5 };

for (const figure of figures.filter(({ map }) => map)) {
  const frame = figure.holder.parentElement;
  const tools = { in: () => move(figure, 2), out: () => move(figure, 0.5), whole: () => showWhole(figure), enlarge: (button) => enlarge(figure, button) };
  for (const button of frame.querySelectorAll("button")) button.addEventListener("click", () => tools[button.name](button));
  followPointers(figure);
  figure.holder.addEventListener("dblclick", (event) => move(figure, 2, pointOf(figure, event)));
  // One finger up or down scrolls the page, and so does the wheel unless Ctrl is held.
  frame.addEventListener("touchmove", (event) => event.touches.length > 1 && event.cancelable && event.preventDefault(), { passive: false });
  frame.addEventListener("wheel", (event) => {
    if (!event.ctrlKey && !event.metaKey) return;
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
    move(figure, 2 ** (-Math.sign(pixels) * Math.min(Math.abs(pixels), 50) / 100), pointOf(figure, event));
  }, { passive: false });
  frame.addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey || !(event.key in ARROWS || event.key in ZOOMS)) return;
    event.preventDefault();
    move(figure, ZOOMS[event.key] ?? 1, [0, 0], ARROWS[event.key]);
  });
}
addEventListener("resize", () => refresh(figures.filter(({ map }) => map)));
