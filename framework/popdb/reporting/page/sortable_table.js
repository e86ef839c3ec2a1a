// Sorting and searching a table whose headings are buttons, and whose cells have a data-value.

// Rows of a lower `rank` stay above the others, and what has no figure comes last.
function sortRows(table, rank = () => 0) {
  const heading = table.tHead.querySelector("[aria-sort]"), body = table.tBodies[0];
  if (!heading) return;
  const column = heading.cellIndex, sign = heading.getAttribute("aria-sort") === "descending" ? -1 : 1;
  const { compare } = new Intl.Collator(undefined, { numeric: true });
  const rows = [...body.rows].map((row) => (
    { row, rank: rank(row), name: row.querySelector("a").textContent, value: Number(row.cells[column]?.dataset.value) }));
  const order = column === 0
    ? (a, b) => sign * compare(a.name, b.name)
    : (a, b) => Number.isNaN(a.value) - Number.isNaN(b.value) || sign * (a.value - b.value) || 0;
  body.replaceChildren(...rows.sort((a, b) => a.rank - b.rank || order(a, b)).map(({ row }) => row));
}

function makeSortable(table, { rank, then } = {}) {
  table.tHead.addEventListener("click", (event) => {
    const heading = event.target.closest("th");
    if (!heading) return;
    const before = heading.getAttribute("aria-sort");
    const descending = before ? before === "ascending" : heading.cellIndex > 0;
    table.tHead.querySelector("[aria-sort]")?.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", descending ? "descending" : "ascending");
    sortRows(table, rank);
    then?.();
  });
}

// Hides the rows whose first cell lacks the text, and says how many are left.
function filterRows(table, text) {
  const letters = { "ø": "o", "æ": "ae", "ß": "ss", "ł": "l", "đ": "d", "ð": "d", "þ": "th" };
  const plain = (words) => words.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase().trim()
    .replace(/[øæßłđðþ]/g, (letter) => letters[letter]);
  const wanted = plain(text), rows = [...table.tBodies[0].rows];
  for (const row of rows) row.hidden = !plain(row.cells[0].textContent).includes(wanted);
  return wanted ? `${rows.filter((row) => !row.hidden).length} of ${rows.length}` : "";
}
