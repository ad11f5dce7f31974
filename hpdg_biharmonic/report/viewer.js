// Draws the plan of any field and case from its grid. Texts are only ever set as textContent.
"use strict";

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const [columns, rows] = data.counts;
const [[left, bottom], [right, top_]] = data.corners;
const svg = byId("plan");
const whole = svg.getAttribute("viewBox").split(" ").map(Number);
// An envelope shows each field on the side that governs it.
const views = [
  ...data.envelopes.map(({ name, sides }) => ({
    name,
    plans: sides.map(([field, side]) =>
      data.views.find((view) => view.name === side).plans.find((each) => each.name === field)),
  })),
  ...data.views,
].filter((view) => view.plans.length > 0);
let box = [...whole];
let mark = [whole[0] + whole[2] / 2, whole[1] + whole[3] / 2];
let plan;
let values;

function element(name, attributes, text = "") {
  const made = document.createElementNS(svg.namespaceURI, name);
  for (const [key, value] of Object.entries(attributes)) made.setAttribute(key, value);
  made.textContent = text;
  return made;
}

// Beyond the grid the field is lower than any level, so every contour closes.
function valueAt(i, j) {
  return i < 0 || j < 0 || i >= columns || j >= rows ? -Infinity : values[j * columns + i];
}

// The outline of the area above a level, by marching squares.
function outline(level) {
  const next = new Map();
  const places = new Map();
  for (let j = -1; j < rows; j++) {
    for (let i = -1; i < columns; i++) {
      const count = (valueAt(i, j) > level) + (valueAt(i + 1, j) > level)
        + (valueAt(i + 1, j + 1) > level) + (valueAt(i, j + 1) > level);
      if (count % 4 === 0) continue;
      const ring = [[i, j], [i + 1, j], [i + 1, j + 1], [i, j + 1]];
      const crossings = [];
      ring.forEach((a, k) => {
        const b = ring[(k + 1) % 4];
        const leaves = valueAt(...a) > level;
        if (leaves === valueAt(...b) > level) return;
        const [high, low] = leaves ? [a, b] : [b, a];
        const share = (valueAt(...high) - level) / (valueAt(...high) - valueAt(...low));
        const key = `${a[0] + b[0]} ${a[1] + b[1]}`;
        places.set(key, high.map((x, axis) => x + share * (low[axis] - x)));
        crossings.push({ key, leaves });
      });
      crossings.forEach(({ key, leaves }, k) => {
        if (leaves) next.set(key, crossings[(k + 1) % crossings.length].key);
      });
    }
  }
  let path = "";
  for (let key of next.keys()) {
    const points = [];
    while (next.has(key)) {
      const [i, j] = places.get(key);
      const x = left + (i * (right - left)) / (columns - 1);
      const y = bottom + (j * (top_ - bottom)) / (rows - 1);
      points.push(`${x.toFixed(2)} ${y.toFixed(2)}`);
      const after = next.get(key);
      next.delete(key);
      key = after;
    }
    path += `M${points.join(" ")}z`;
  }
  return path;
}

function draw() {
  const { plans } = views[byId("case").selectedIndex];
  for (const option of byId("field").options) {
    option.disabled = !plans.some((each) => each.name === option.text);
  }
  plan = plans.find((each) => each.name === byId("field").value) ?? plans[0];
  byId("field").value = plan.name;
  const bytes = Uint8Array.from(atob(plan.values), (letter) => letter.charCodeAt(0));
  values = Float64Array.from(new Int16Array(bytes.buffer), (count) => count * plan.step);
  const bands = [-Number.MAX_VALUE, ...plan.levels].map((level, k) =>
    element("path", { d: outline(level), fill: plan.colours[k], stroke: "#6b7280" }));
  byId("bands").replaceChildren(...bands);
  byId("colours").replaceChildren(...plan.labels.map((label, k) => {
    const band = document.createElement("span");
    band.style.borderColor = plan.colours[k] ?? "transparent";
    band.append(Object.assign(document.createElement("b"), { textContent: label }));
    return band;
  }));
  svg.setAttribute("aria-label", plan.title);
  byId("reading").textContent = plan.title;
  show(box);
}

function show([x, y, width, height]) {
  box = [
    Math.min(Math.max(x, whole[0]), whole[0] + whole[2] - width),
    Math.min(Math.max(y, whole[1]), whole[1] + whole[3] - height),
    width,
    height,
  ];
  svg.setAttribute("viewBox", box.join(" "));
  svg.style.touchAction = width < whole[2] ? "none" : "auto";
  const pixel = 1 / (svg.getScreenCTM()?.a || 1);
  const isTaken = (x, y, k) =>
    data.names.slice(0, k).some(([, a, b]) => Math.hypot(x - a, y - b) < 25 * pixel);
  byId("names").replaceChildren(...data.names.map(([text, x, y], k) => element("text", {
    x: x + 6 * pixel,
    y: y + (isTaken(x, y, k) ? -6 : 14) * pixel,
    fill: "#4d5660",
    style: `font-size: ${11 * pixel}px; stroke-width: ${2 * pixel}px`,
  }, text)));
  byId("peaks").replaceChildren(...plan.peaks.flatMap(([text, cx, cy]) => {
    const side = cx > whole[0] + whole[2] / 2 ? -1 : 1;
    const drop = cy < whole[1] + whole[3] / 2 ? 18 : -9;
    return [
      element("circle", { cx, cy, r: 3.5 * pixel }),
      element("text", {
        x: cx + 7 * side * pixel,
        y: cy + drop * pixel,
        "text-anchor": side > 0 ? "start" : "end",
        style: `font-size: ${13 * pixel}px; stroke-width: ${3 * pixel}px`,
      }, text),
    ];
  }));
}

function zoom(factor, [x, y] = [box[0] + box[2] / 2, box[1] + box[3] / 2]) {
  const width = Math.min(Math.max(box[2] / factor, whole[2] / 32), whole[2]);
  const ratio = width / box[2];
  show([x - ratio * (x - box[0]), y - ratio * (y - box[1]), width, ratio * box[3]]);
}

function pointOf(event) {
  const point = new DOMPoint(event.clientX, event.clientY);
  const { x, y } = point.matrixTransform(svg.getScreenCTM().inverse());
  return [x, y];
}

function read([x, y]) {
  const u = ((x - left) / (right - left)) * (columns - 1);
  const v = ((y - bottom) / (top_ - bottom)) * (rows - 1);
  const blank = svg.querySelector("#bands + g path");
  const isOff = !(u >= 0 && v >= 0 && u <= columns - 1 && v <= rows - 1);
  if (isOff || blank.isPointInFill(new DOMPoint(10 * x, 10 * y))) return plan.title;
  const i = Math.min(Math.floor(u), columns - 2);
  const j = Math.min(Math.floor(v), rows - 2);
  const along = (row) => valueAt(i, row) + (u - i) * (valueAt(i + 1, row) - valueAt(i, row));
  const value = along(j) + (v - j) * (along(j + 1) - along(j));
  const decimals = Math.min(Math.max(Math.ceil(Math.log10(data.scale)), 0), 20);
  const place = [(x - left) / data.scale, (bottom - y) / data.scale]
    .map((offset, axis) => (data.origin[axis] + offset).toFixed(decimals));
  return `${plan.title} ≈ ${Number(value.toPrecision(3))} at (${place.join(", ")}) ${data.unit}`;
}

// The arrow keys move a mark, which the window follows, and the value at the mark is read.
function step(event) {
  const way = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] }[event.key];
  const factor = { "+": 1.5, "=": 1.5, "-": 1 / 1.5 }[event.key];
  if (!(way || factor) || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  const stride = box[2] / (event.shiftKey ? 200 : 40);
  mark = mark.map((x, axis) =>
    Math.min(Math.max(x + stride * (way?.[axis] ?? 0), whole[axis]), whole[axis] + whole[axis + 2]));
  if (factor) zoom(factor, mark);
  show([mark[0] - box[2] / 2, mark[1] - box[3] / 2, box[2], box[3]]);
  const [cx, cy] = mark;
  byId("mark").replaceChildren(element("circle", { cx, cy, r: box[2] / 150, fill: "#c92a2a" }));
  byId("reading").textContent = read(mark);
}

const fields = new Set(views.flatMap((view) => view.plans.map((each) => each.name)));
byId("case").append(...views.map((view) => new Option(view.name)));
byId("case").selectedIndex = Math.max(views.findIndex((view) => view.name === data.first), 0);
byId("field").append(...[...fields].map((name) => new Option(name)));
svg.onkeydown = step;
// After Back, the browser restores the selectors without telling them.
window.onpageshow = () => setTimeout(draw);
byId("case").onchange = byId("field").onchange = draw;
byId("zoom-in").onclick = () => zoom(1.5);
byId("zoom-out").onclick = () => zoom(1 / 1.5);
byId("zoom-all").onclick = () => show(whole);
svg.ondblclick = (event) => zoom(2, pointOf(event));
svg.onwheel = (event) => {
  // A plain turn of the wheel scrolls the page, unless the plan is zoomed already.
  if (!(event.ctrlKey || event.metaKey || box[2] < whole[2])) return;
  event.preventDefault();
  zoom(event.deltaY < 0 ? 1.25 : 0.8, pointOf(event));
};
svg.onpointerdown = svg.onpointermove = (event) => {
  if (event.buttons === 1) {
    const pixel = 1 / svg.getScreenCTM().a;
    show([box[0] - event.movementX * pixel, box[1] - event.movementY * pixel, box[2], box[3]]);
  }
  byId("reading").textContent = read(pointOf(event));
};
window.onresize = () => show(box);
byId("viewer").hidden = false;
draw();
