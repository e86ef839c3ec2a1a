// A chart's numbers as a CSV file.

// A spreadsheet runs a cell that begins like a formula, but not after an apostrophe.
function csvCell(value) {
  if (typeof value !== "string") return Number.isFinite(value) ? String(Number(value.toPrecision(10))) : "";
  return `"${value.replace(/^\s*[=+\-@]|^[\t\r\n]/, "'$&").replaceAll('"', '""')}"`;
}

function saveCsv(name, rows) {
  // The byte order mark tells Excel that the text is UTF-8.
  const text = "\ufeff" + rows.map((row) => row.map(csvCell).join(",") + "\r\n").join("");
  const href = URL.createObjectURL(new Blob([text], { type: "text/csv" }));
  const words = name.toLowerCase().match(/[\p{L}\p{M}\p{N}]+/gu) ?? ["numbers"];
  make("a", { href, download: `${words.join("-").slice(0, 80)}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

// `rows` is called when the reader asks for them.
function downloadButton(name, rows) {
  const button = make("button", { type: "button", class: "download", "aria-label": `Download CSV: ${name}` }, "Download CSV");
  button.addEventListener("click", () => saveCsv(name, rows()));
  return button;
}

// Charts that were drawn when the page was written carry their rows.
document.addEventListener("click", ({ target }) => {
  if (target.dataset?.rows) saveCsv(target.dataset.name, JSON.parse(target.dataset.rows));
});
