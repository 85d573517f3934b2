const table = document.getElementById("work"), search = document.getElementById("search");
const inOrder = [...table.tBodies], machines = inOrder.filter(body => body.matches(".machine"));
const headers = [...table.tHead.rows[0].cells];
const byName = new Intl.Collator(undefined, {numeric: true});
const bare = text => text.replace(/[^\p{L}\p{N}]/gu, "");  // so that p112 finds P-112
const words = new Map(machines.map(body => {
  const cells = [...body.rows[0].cells].map(cell => cell.textContent);
  const name = body.querySelector("summary").firstChild.textContent;
  return [body, [...cells, body.dataset.points, bare(name)].join(" ").toLowerCase()];
}));
const holds = (text, word) => text.includes(word) || /\d/.test(word) && text.includes(bare(word));
let grouped = true;

function filter() {
  const sought = search.value.toLowerCase().split(/\s+/).filter(Boolean);
  for (const body of inOrder)
    body.hidden = words.has(body)
      ? !sought.every(word => holds(words.get(body), word))
      : !grouped || sought.length > 0;
  const count = machines.filter(body => !body.hidden).length;
  document.getElementById("found").textContent = sought.length
    ? `Showing only ${count} of ${machines.length} machines: those that match "${search.value}".`
    : "";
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
addEventListener("pageshow", () => setTimeout(filter));  // Back may refill the box
search.hidden = false;
filter();
