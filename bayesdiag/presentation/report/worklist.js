const table = document.getElementById("work"), search = document.getElementById("search");
const inOrder = [...table.tBodies], machines = inOrder.filter(body => body.matches(".machine"));
const headers = [...table.tHead.rows[0].cells];
const byName = new Intl.Collator(undefined, {numeric: true});
const words = new Map(machines.map(body => [body, body.rows[0].textContent.toLowerCase()]));
let grouped = true;

function filter() {
  const sought = search.value.toLowerCase().split(/\s+/).filter(Boolean);
  for (const body of inOrder)
    body.hidden = words.has(body)
      ? !sought.every(word => words.get(body).includes(word))
      : !grouped || sought.length > 0;
  document.getElementById("found").textContent =
    sought.length ? `${machines.filter(body => !body.hidden).length} of ${machines.length}` : "";
}

function sort(column) {
  const header = headers[column], was = header.getAttribute("aria-sort");
  const down = was ? was === "ascending" : "down" in header.firstChild.dataset;
  headers.forEach(other => other.removeAttribute("aria-sort"));
  header.setAttribute("aria-sort", down ? "descending" : "ascending");
  const cell = body => body.rows[0].cells[column], sign = down ? -1 : 1;
  const numeric = machines.some(body => "key" in cell(body).dataset);
  const compare = (one, other) => {
    if (!numeric) return sign * byName.compare(cell(one).textContent, cell(other).textContent);
    const [a, b] = [one, other].map(body => Number(cell(body).dataset.key));
    return isNaN(a) - isNaN(b) || sign * ((a > b) - (a < b));  // blanks stay last
  };
  grouped = column === 0 && !down;
  const rows = grouped ? inOrder : column ? [...machines].sort(compare) : [...machines].reverse();
  table.append(...rows);
  filter();
}

table.addEventListener("click", ({target}) => {
  if (target.closest("thead button")) return sort(target.closest("th").cellIndex);
  const opener = target.closest(".row")?.querySelector("details");
  if (opener && !target.closest("summary")) opener.open = !opener.open;
});
search.addEventListener("input", filter);
search.hidden = false;
