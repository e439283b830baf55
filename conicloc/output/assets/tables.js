"use strict";
// Sorting and filtering. The rows beyond those shown wait as text: a line a row, with tabs between the cells.
const create = (tag, properties) => Object.assign(document.createElement(tag), properties);

// Text as it is compared: without case, accents or thousands separators.
const PLAIN_LETTERS = { ß: "ss", æ: "ae", œ: "oe", ø: "o", ł: "l", đ: "d", ı: "i" };
const folded = (text) =>
  text
    .normalize("NFKD")
    .toLowerCase()
    .replace(/\p{Diacritic}|(?<=\d),(?=\d)/gu, "")
    .replace(/[ßæœøłđı]/g, (letter) => PLAIN_LETTERS[letter]);
const numberIn = (text) => parseFloat(text.replace(/[,<]/g, ""));

document.querySelectorAll(".table").forEach((box) => {
  const [scroller, body, rest, count, more] = [".scroll", "tbody", ".rest", ".count", ".more"].map((s) => box.querySelector(s));
  const headings = [...box.querySelectorAll("th")];
  const numeric = headings.map((heading) => heading.matches(".number"));
  const [most, unbroken] = [box.dataset.most, box.dataset.unbroken].map(Number);
  const filter = create("input", { type: "search", placeholder: "Filter", ariaLabel: "Filter the rows" });
  const scope = create("select", { ariaLabel: "The column to filter by" });
  scope.append(new Option("in any column", ""));
  headings.forEach((heading, column) => scope.append(new Option(`in ${heading.firstChild.textContent}`, column)));
  let [given, sorted] = [null, null];

  // A large table is read only once it is wanted.
  function rows() {
    given ??= [
      ...[...body.rows].map((row) => [...row.cells].map((cell) => cell.textContent)),
      ...(rest.textContent ? rest.textContent.split("\n").map((line) => line.split("\t")) : []),
    ].map((cells) => ({ cells, plain: folded(cells.join("\t")) }));
    return given;
  }

  function cell(textContent, column) {
    const className = numeric[column] ? "number" : textContent.length > unbroken ? "prose" : "";
    return create("td", { textContent, className });
  }

  function matching(all) {
    const query = folded(filter.value).trim();
    const hasWords = (text) => query.split(/\s+/).every((word) => text.includes(word));
    if (!query) return all;
    if (!scope.value) return all.filter((row) => hasWords(row.plain));
    const text = (row) => row.plain.split("\t")[scope.value];
    const [, side, limit] = (numeric[scope.value] && query.match(/^([<>])\s*(-?[\d.]+)$/)) || [];
    if (side) return all.filter((row) => (side === "<" ? numberIn(text(row)) < limit : numberIn(text(row)) > limit));
    // Scenario 3 is not scenario 13, so whole cells win over parts of cells.
    const equal = all.filter((row) => text(row) === query);
    return equal.length ? equal : all.filter((row) => hasWords(text(row)));
  }

  function draw() {
    const found = matching(sorted ?? rows());
    body.replaceChildren();
    for (const row of found.slice(0, most)) body.insertRow().append(...row.cells.map(cell));
    scroller.scrollTop = 0;
    const [some, all] = [found.length, given.length].map((number) => number.toLocaleString("en"));
    const tally = filter.value ? `${some} of ${all} rows match` : `${all} rows`;
    count.textContent = found.length > most ? `${tally}; the first ${most} are shown` : tally;
  }

  // Ascending, descending, and back to the order given. Empty cells go last either way.
  function sort(heading, column) {
    const order = { none: "ascending", ascending: "descending", descending: "none" }[heading.ariaSort];
    for (const each of headings) each.ariaSort = each === heading ? order : "none";
    const key = (text) => (numeric[column] ? numberIn(text) : text);
    const compare = numeric[column] ? (a, b) => a - b : new Intl.Collator("en", { numeric: true }).compare;
    const sign = { none: 0, ascending: 1, descending: -1 }[order];
    const keyed = rows().map((row) => ({ row, key: key(row.cells[column]), empty: sign && row.cells[column] === "–" }));
    sorted = keyed.sort((a, b) => a.empty - b.empty || sign * compare(a.key, b.key)).map(({ row }) => row);
    draw();
  }

  // Phones hide their scroll bars, so the columns that are out of sight are counted in words.
  function countHidden() {
    const edge = scroller.getBoundingClientRect().left + scroller.clientWidth;
    const hidden = headings.filter((heading) => heading.getBoundingClientRect().right > edge + 2).length;
    more.hidden = scroller.scrollWidth <= scroller.clientWidth + 2;
    more.textContent = hidden ? `Scroll for ${hidden} more column${hidden > 1 ? "s" : ""} →` : "← Scroll back";
    box.classList.toggle("cut", hidden > 0);
  }

  headings.forEach((heading, column) => {
    Object.assign(heading, { ariaSort: "none", tabIndex: 0, title: "Sort" });
    heading.addEventListener("click", () => sort(heading, column));
    heading.addEventListener("keydown", (event) => {
      if (event.key !== "Enter" && event.key !== " ") return;
      event.preventDefault();
      sort(heading, column);
    });
  });
  filter.addEventListener("input", draw);
  scope.addEventListener("change", draw);
  scroller.addEventListener("scroll", countHidden, { passive: true });
  const observer = new ResizeObserver(countHidden);
  for (const element of [scroller, body]) observer.observe(element);
  if (body.rows.length > 7) {
    box.prepend(create("div", { className: "filter" }));
    box.firstChild.append(filter, scope);
  }
});
