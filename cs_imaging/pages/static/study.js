// Starts the report of a study: a click on a heading sorts its table.

import { enableCopying } from "pages/dom.js";

const words = new Intl.Collator("en", { numeric: true });

/** The number that a cell starts with, or NaN. */
const numberIn = (text) =>
  parseFloat(
    text
      .replace(/−/g, "-")
      .replace(/^[≤ ]+/, "")
      .replace(/^inf/, "Infinity"),
  );

function sortBy(heading) {
  const body = heading.closest("table").tBodies[0];
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of heading.parentElement.children) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const keyed = [...body.rows].map((row) => {
    const text = row.cells[heading.cellIndex].textContent;
    return { row, text, number: numberIn(text) };
  });
  // Either way, numbers come before words, and empty cells last.
  const rank = ({ text, number }) => Number.isNaN(number) + !text;
  keyed.sort((a, b) => rank(a) - rank(b) || sign * (a.number - b.number || words.compare(a.text, b.text)));
  body.append(...keyed.map(({ row }) => row));
}

for (const heading of document.querySelectorAll("th")) heading.addEventListener("click", () => sortBy(heading));
enableCopying();
