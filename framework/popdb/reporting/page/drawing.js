"use strict";
// Building blocks for the charts. Text only ever enters the page as text nodes.

const SVG_TAGS = new Set(["svg", "path", "line", "text", "title", "circle", "pattern"]);

function make(tag, attributes = {}, ...children) {
  const node = SVG_TAGS.has(tag)
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

function format(value, decimals) {
  const digits = { minimumFractionDigits: decimals, maximumFractionDigits: decimals };
  return (Number(value.toFixed(decimals)) + 0).toLocaleString("en", digits).replace("-", "−");
}

function extent(values) {
  return values.reduce(([low, high], v) => [Math.min(low, v), Math.max(high, v)], [Infinity, -Infinity]);
}

// Round values between low and high, about `count` of them.
function ticks(low, high, count, smallest = 0) {
  const rough = Math.max((high - low) / count, smallest);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((multiple) => multiple * power >= rough * 0.999);
  const values = [];
  for (let i = Math.ceil(low / step); i * step <= high; i++) values.push(i * step);
  return { values, decimals: Math.max(0, -Math.floor(Math.log10(step) + 1e-9)) };
}

function padded([low, high]) {
  const margin = (high - low) * 0.05 || Math.abs(high) * 0.05 || 1;
  return [low >= 0 ? Math.max(0, low - margin) : low - margin, high + margin];
}

// Axes that fill `holder`, with functions that draw in the data's own units.
function chart(holder, { height, x: [x0, x1], y: [y0, y1], xLabel, label, yTicks = 6 }) {
  const width = holder.clientWidth;
  const rows = ticks(y0, y1, yTicks);
  const left = 12 + 7 * Math.max(...rows.values.map((v) => format(v, rows.decimals).length));
  const x = (v) => left + ((v - x0) / (x1 - x0)) * (width - left - 18);
  const y = (v) => 8 + ((y1 - v) / (y1 - y0)) * (height - 34);
  const svg = make("svg", { width, height, viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": label });
  const text = (px, py, anchor, words) => svg.append(make("text", { x: px, y: py, "text-anchor": anchor }, words));
  for (const v of rows.values) {
    svg.append(make("line", { x1: left, x2: x(x1), y1: y(v), y2: y(v), stroke: "#e8eaec" }));
    text(left - 6, y(v) + 4, "end", format(v, rows.decimals));
  }
  for (const v of ticks(x0, x1, Math.max(4, width / 90), 1).values) text(x(v), height - 6, "middle", xLabel(v));
  holder.replaceChildren(svg);
  const trace = (points) => "M" + points.map(([a, b]) => `${x(a).toFixed(1)},${y(b).toFixed(1)}`).join("L");
  return {
    svg, x, y, text,
    area(one, other, fill, opacity) {
      svg.append(make("path", { d: trace([...one, ...[...other].reverse()]) + "Z", fill, opacity, class: "band" }));
    },
    line(points, stroke, thickness, name, more = {}) {
      // A lone point is drawn as a dot.
      const d = trace(points.length > 1 ? points : [points[0], points[0]]);
      const style = { "stroke-width": thickness * (points.length > 1 ? 1 : 3), "stroke-linecap": "round", "stroke-linejoin": "round" };
      svg.append(make("path", { d, fill: "none", stroke, ...style, ...more }, make("title", {}, name)));
    },
  };
}

function swatch(colour, opacity) {
  const style = `background:${colour};opacity:${opacity ?? 1}`;
  return make("i", opacity ? { style } : { style, class: "stroke" });
}

function legend(holder, entries) {
  holder.replaceChildren(...entries.map(([name, ...look]) => make("span", {}, swatch(...look), name)));
}
