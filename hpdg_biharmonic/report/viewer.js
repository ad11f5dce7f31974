// Draws the plan of any field and case from its grid. Texts are only ever set as textContent.
"use strict";

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const [columns, rows] = data.counts;
const [[left, bottom], [right, top_]] = data.corners;
const svg = byId("plan");
const whole = svg.getAttribute("viewBox").split(" ").map(Number);
let box = [...whole];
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
  plan = data.views[byId("case").selectedIndex].plans[byId("field").selectedIndex];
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

byId("case").append(...data.views.map((view) => new Option(view.name)));
byId("case").selectedIndex = data.first;
byId("field").append(...data.views[0].plans.map((each) => new Option(each.name)));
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
