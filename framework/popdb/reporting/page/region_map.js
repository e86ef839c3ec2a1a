// The map: the regions coloured by a column of their table, and reached by pointer or arrow keys.

const outlines = JSON.parse(byId("map-data").textContent);
// ColorBrewer's PuOr and YlGnBu (Cynthia Brewer), which colour-blind readers can tell apart.
const DIVERGING = ["#b35806", "#f1a340", "#fee0b6", "#f7f7f7", "#d8daeb", "#998ec3", "#542788"];
const SEQUENTIAL = ["#ffffcc", "#c7e9b4", "#7fcdbb", "#41b6c4", "#1d91c0", "#225ea8", "#0c2c84"];
const NO_FIGURE = "url(#hatching)", MOST_ZOOM = 16;
const HINT = "Point at a region for its figure, and choose it for its page. The arrow keys and Enter do the same.";

// A region that would be lost at the size of the whole map is a dot.
const dot = Math.max(...outlines.size) / 200;
const shapes = outlines.shapes.map(([name, d, [x, y, across]], at) => {
  const node = d && across > dot / 2 ? make("path", { d }) : make("circle", { cx: x, cy: y, r: dot / 2 });
  node.dataset.shape = at;
  return { name, x, y, across, node };
});
const mapSvg = make("svg",
  { viewBox: `0 0 ${outlines.size.join(" ")}`, tabindex: 0, role: "application", "aria-label": `Map. ${HINT}` },
  make("pattern", { id: "hatching", width: dot * 2, height: dot * 2, patternUnits: "userSpaceOnUse", patternTransform: "rotate(45)" },
    make("line", { y2: dot * 2, stroke: "#b4bac0", "stroke-width": dot / 2 })),
  make("path", { d: outlines.background, fill: NO_FIGURE, class: "background" }),
  // The small ones lie on top, as a town does within its district.
  ...[...shapes].sort((a, b) => b.across - a.across).map(({ node }) => node));
let mapRun, currentShape, highlight, zoom = 1;

// The limits between the classes, and the classes' colours. A few extreme regions do not set them.
function classesOf(variable, values) {
  if (variable === "chance_of_decline") {
    return { limits: [10, 25, 40, 60, 75, 90], colours: [...DIVERGING].reverse(), decimals: 0, unit: "%" };
  }
  const sorted = [...values].sort((a, b) => a - b), at = (share) => sorted[Math.round(share * (sorted.length - 1))] ?? 0;
  const [low, high] = [at(0.03), at(0.97)];
  if (variable.endsWith("_change")) {
    const rough = Math.max(-low, high, 0.6) / 6, power = 10 ** Math.floor(Math.log10(rough));
    const step = power * [10, 5, 3, 2, 1].find((multiple) => multiple * power <= rough * 1.2);
    return { limits: [-5, -3, -1, 1, 3, 5].map((i) => i * step), colours: DIVERGING, decimals: step < 1 ? 1 : 0, unit: "%" };
  }
  if (variable.startsWith("population")) {
    const even = [1, 2, 3, 4, 5, 6].map((i) => Number(Math.round(at(i / 7)).toPrecision(2)));
    return spreadOver([...new Set(even)], 0);
  }
  const { values: limits, decimals } = ticks(low, high, 5, variable.startsWith("median_age") ? 0.1 : 0.001);
  return spreadOver(limits.length ? limits : [low], decimals);
}

function spreadOver(limits, decimals) {
  const colours = [...limits, 0].map((_, i) => SEQUENTIAL[Math.round((6 * i) / limits.length)]);
  return { limits, colours, decimals, unit: "" };
}

function drawMap(run) {
  const select = byId("map-measure");
  if (run !== mapRun) {
    const chosen = select.value;
    select.replaceChildren(...run.columns.map(({ variable, heading }) => make("option", { value: variable }, heading)));
    if (run.columns.some(({ variable }) => variable === chosen)) select.value = chosen;
    mapRun = run;
  }
  const valueOf = (each, name) => (each.named.has(name) ? cellOf(each, each.named.get(name), select.value)?.[2] : null) ?? null;
  // All runs of a dataset have the same classes, so that their maps can be compared.
  const alike = regional.runs.filter((each) => each.dataset === run.dataset);
  const values = alike.flatMap((each) => shapes.map(({ name }) => valueOf(each, name))).filter((value) => value !== null);
  const { limits, colours, decimals, unit } = classesOf(select.value, values);
  for (const { name, node } of shapes) {
    const value = valueOf(run, name);
    node.setAttribute("fill", value === null ? NO_FIGURE : colours[limits.filter((limit) => value >= limit).length]);
    node.classList.toggle("given", Boolean(run.named.get(name)?.given));
  }
  const texts = limits.map((limit) => format(limit, decimals));
  const label = (i) => (i === 0 ? `under ${texts[0]}${unit}`
    : i === texts.length ? `${texts[i - 1]}${unit} or more` : `${texts[i - 1]} to ${texts[i]}${unit}`);
  legend(byId("map-legend"), colours.map((colour, i) => [label(i), colour, 1]));
  const explain = (look, text) => byId("map-legend").append(make("span", {}, make("i", { class: look }), text));
  if (outlines.background || shapes.some(({ name }) => valueOf(run, name) === null)) explain("hatched", "no figure");
  if (mapSvg.querySelector(".given")) explain("given", "has an assumption");
  byId("map-figure").hidden = !shapes.some(({ name }) => run.named.has(name));
  sizeMap();
  pointAt(currentShape);
}

function sizeMap() {
  const [width, height] = outlines.size, holder = byId("map");
  const scale = zoom * Math.min((holder.offsetWidth - 2) / width, (0.85 * window.innerHeight - 4) / height);
  if (scale <= 0) return;
  mapSvg.setAttribute("width", Math.floor(width * scale));
  mapSvg.setAttribute("height", Math.floor(height * scale));
  byId("zoom-out").setAttribute("aria-disabled", zoom === 1);
  byId("zoom-in").setAttribute("aria-disabled", zoom === MOST_ZOOM);
}

// About the middle of what is seen.
function zoomBy(factor) {
  const holder = byId("map");
  const across = (holder.scrollLeft + holder.clientWidth / 2) / holder.scrollWidth;
  const down = (holder.scrollTop + holder.clientHeight / 2) / holder.scrollHeight;
  zoom = Math.min(MOST_ZOOM, Math.max(1, zoom * factor));
  sizeMap();
  holder.scrollTo(across * holder.scrollWidth - holder.clientWidth / 2, down * holder.scrollHeight - holder.clientHeight / 2);
}

function pointAt(shape) {
  const area = mapRun.named.get(shape?.name);
  currentShape = area && shape;
  highlight?.remove();
  if (!area) return byId("map-readout").replaceChildren(make("span", { class: "quiet" }, HINT));
  highlight = shape.node.cloneNode();
  highlight.setAttribute("class", "current");
  delete highlight.dataset.shape;
  mapSvg.append(highlight);
  const select = byId("map-measure"), [text, range] = cellOf(mapRun, area, select.value);
  byId("map-readout").replaceChildren(make("b", {}, area.name), `. ${select.selectedOptions[0].text}: ${text || "no figure"} ${range}`,
    area.given ? ` It was given ${area.given.text}.` : "");
}

// The nearest region that way. One that lies more aside than ahead is the last resort.
function nextShape([dx, dy]) {
  const from = currentShape ?? { x: outlines.size[0] / 2, y: outlines.size[1] / 2 };
  let best = currentShape, least = Infinity;
  for (const shape of shapes) {
    const ahead = (shape.x - from.x) * dx + (shape.y - from.y) * dy;
    const aside = Math.abs((shape.x - from.x) * dy - (shape.y - from.y) * dx);
    const cost = (Math.abs(ahead) + 2 * aside) * (aside > Math.abs(ahead) ? 10 : 1);
    if ((ahead > 0 || !currentShape) && cost < least && mapRun.named.has(shape.name)) [best, least] = [shape, cost];
  }
  return best;
}

function openShape(shape) {
  if (mapRun.named.has(shape?.name)) location.hash = regionAddress(shape.name, mapRun);
}

byId("map").append(mapSvg);
// Not pointerover, which also comes when the arrow keys scroll the map under a resting pointer.
mapSvg.addEventListener("pointermove", ({ target }) => {
  if (shapes[target.dataset.shape] !== currentShape) pointAt(shapes[target.dataset.shape]);
});
mapSvg.addEventListener("click", (event) => openShape(shapes[event.target.dataset.shape]));
mapSvg.addEventListener("keydown", (event) => {
  const direction = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] }[event.key];
  if (event.key === "Enter") openShape(currentShape);
  if (!direction || event.altKey || event.metaKey) return;
  event.preventDefault();
  pointAt(nextShape(direction));
  highlight.scrollIntoView({ block: "nearest", inline: "nearest" });
});
byId("map-measure").addEventListener("input", () => drawMap(mapRun));
byId("zoom-in").addEventListener("click", () => zoomBy(2));
byId("zoom-out").addEventListener("click", () => zoomBy(0.5));
window.addEventListener("resize", sizeMap);
