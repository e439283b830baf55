"use strict";
// Sorting and filtering. The rows beyond those shown wait as text: a line a row, with tabs between the cells.
document.querySelectorAll(".table").forEach((box) => {
  const [body, rest, count] = ["tbody", ".rest", ".count"].map((selector) => box.querySelector(selector));
  const headings = [...box.querySelectorAll("th")];
  const numeric = headings.map((heading) => heading.matches(".number"));
  const [most, unbroken] = [box.dataset.most, box.dataset.unbroken].map(Number);
  const filter = Object.assign(document.createElement("input"), { type: "search", placeholder: "Filter", ariaLabel: "Filter the rows" });
  let [given, sorted] = [null, null];

  // A large table is read only once it is wanted.
  function rows() {
    given ??= [
      ...[...body.rows].map((row) => [...row.cells].map((cell) => cell.textContent)),
      ...(rest.textContent ? rest.textContent.split("\n").map((line) => line.split("\t")) : []),
    ];
    return given;
  }

  function cell(textContent, column) {
    const className = numeric[column] ? "number" : textContent.length > unbroken ? "prose" : "";
    return Object.assign(document.createElement("td"), { textContent, className });
  }

  function draw() {
    const words = filter.value.toLowerCase().split(/\s+/);
    const matches = (line) => words.every((word) => line.includes(word));
    const found = (sorted ?? rows()).filter((row) => matches(row.join("\t").toLowerCase()));
    body.replaceChildren();
    for (const row of found.slice(0, most)) body.insertRow().append(...row.map(cell));
    const [some, all] = [found.length, given.length].map((number) => number.toLocaleString("en"));
    const tally = filter.value ? `${some} of ${all} rows match` : `${all} rows`;
    count.textContent = found.length > most ? `${tally}; the first ${most} are shown` : tally;
  }

  // Ascending, descending, and back to the order given. Empty cells go last either way.
  function sort(heading, column) {
    const order = { none: "ascending", ascending: "descending", descending: "none" }[heading.ariaSort];
    for (const each of headings) each.ariaSort = each === heading ? order : "none";
    const key = (text) => (numeric[column] ? parseFloat(text.replace(/[,<]/g, "")) : text);
    const compare = numeric[column] ? (a, b) => a - b : new Intl.Collator("en", { numeric: true }).compare;
    const sign = { none: 0, ascending: 1, descending: -1 }[order];
    const keyed = rows().map((row) => ({ row, key: key(row[column]), empty: sign && row[column] === "–" }));
    sorted = keyed.sort((a, b) => a.empty - b.empty || sign * compare(a.key, b.key)).map(({ row }) => row);
    draw();
  }

  headings.forEach((heading, column) => {
    Object.assign(heading, { ariaSort: "none", tabIndex: 0, title: "Sort" });
    heading.addEventListener("click", () => sort(heading, column));
    heading.addEventListener("keydown", (event) => event.key === "Enter" && sort(heading, column));
  });
  filter.addEventListener("input", draw);
  if (body.rows.length > 7) box.prepend(filter);
});
