// Sorts and pages each sweep's table. Only one page of rows is ever in the document.

const PAGE_ROWS = 15;

// Gives each column `key(row)`, a number to sort by, and `text(row)`.
async function readColumns({ rows, columns }) {
  let stride = rows;
  for (const column of columns) {
    const { words, digits } = column, values = column.values && (await unpack(column.values));
    const step = values ? 0 : (stride /= words.length); // the last dimension varies fastest
    const at = values ? (row) => values[row] : (row) => Math.floor(row / step) % words.length;
    const alphabet = words && !column.numeric && [...words].sort((a, b) => a.localeCompare(b));
    const places = alphabet && new Map(alphabet.map((word, place) => [word, place]));
    column.key = places ? (row) => places.get(words[at(row)]) : at;
    column.text = words ? (row) => words[at(row)] : (row) => spell(at(row), digits);
  }
  return columns;
}

function spell(value, digits) {
  if (!Number.isFinite(value)) return Number.isNaN(value) ? "–" : "∞";
  const short = digits && value.toPrecision(digits);
  return digits && (+short !== 1 || value === 1) ? short : `${value}`;
}

// Rows with no value come last in either direction.
function sorted(order, column, sign) {
  const keys = new Float64Array(order.length);
  for (let row = 0; row < keys.length; row++) keys[row] = sign * column.key(row);
  const known = order.filter((row) => !Number.isNaN(keys[row]));
  known.sort((a, b) => keys[a] - keys[b] || a - b);
  const all = new Uint32Array(order.length);
  all.set(known);
  all.set(order.filter((row) => Number.isNaN(keys[row])), known.length);
  return all;
}

async function tabulate(box) {
  const table = JSON.parse(box.querySelector("script").textContent);
  const columns = await readColumns(table), status = columns.find((c) => c.title === "status");
  const [body, filter, range] = ["tbody", "select", "output"].map((tag) => box.querySelector(tag));
  const [previous, next] = box.querySelectorAll(".pager button"), heads = box.querySelectorAll("th");
  const natural = new Uint32Array(table.rows).map((_, row) => row);
  let order = natural, rows = order, first = 0;

  function show(start) {
    first = start;
    const page = rows.subarray(first, first + PAGE_ROWS);
    body.replaceChildren();
    for (const row of page) {
      const line = body.insertRow();
      for (const column of columns) {
        const cell = line.insertCell();
        cell.textContent = column.text(row);
        cell.className = column.numeric ? "number" : column === status ? column.text(row) : "";
      }
    }
    const [from, to, all] = [first + 1, first + page.length, rows.length].map((n) => n.toLocaleString("en"));
    range.textContent = `${from} to ${to} of ${all}`;
    previous.disabled = first === 0;
    next.disabled = first + PAGE_ROWS >= rows.length;
  }

  function select() {
    rows = filter?.value ? order.filter((row) => status.text(row) === filter.value) : order;
    show(0);
  }

  heads.forEach((head, index) => head.addEventListener("click", () => {
    const falling = head.getAttribute("aria-sort") === "ascending";
    heads.forEach((other) => other.removeAttribute("aria-sort"));
    head.setAttribute("aria-sort", falling ? "descending" : "ascending");
    order = sorted(natural, columns[index], falling ? -1 : 1);
    select();
  }));
  filter?.addEventListener("change", select);
  previous.addEventListener("click", () => show(first - PAGE_ROWS));
  next.addEventListener("click", () => show(first + PAGE_ROWS));
  box.querySelector(".pager").hidden = table.rows <= PAGE_ROWS;
  select();
  box.dataset.ready = "true";
}

document.querySelectorAll(".results").forEach(tabulate);
