"use strict";
const table = document.getElementById("rows");
const collator = new Intl.Collator(undefined, { numeric: true });

// A number if the cell has one, or else its text.
function keyOf(cell) {
  const key = cell.dataset.key;
  return key === undefined ? cell.firstChild.textContent : Number(key.replace("inf", "Infinity"));
}

function sortBy(heading) {
  const body = table.tBodies[0];
  const rows = Array.from(body.rows, (row) => [keyOf(row.cells[heading.cellIndex]), row]);
  const words = typeof rows[0][0] === "string";
  const now = heading.getAttribute("aria-sort");
  // Labels start from the first, and measures from the largest.
  const up = now ? now === "descending" : words || heading.cellIndex === 0;
  const compare = words ? collator.compare : (a, b) => a - b;
  // Cells without a value go last, whichever way the rest run.
  rows.sort(([a], [b]) => Number.isNaN(a) - Number.isNaN(b) || (up ? 1 : -1) * compare(a, b) || 0);
  body.append(...rows.map(([, row]) => row));
  for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", up ? "ascending" : "descending");
}

for (const heading of table ? table.tHead.rows[0].cells : []) {
  const button = document.createElement("button");
  button.append(...heading.childNodes);
  heading.append(button);
  heading.addEventListener("click", () => sortBy(heading));
}
