// The front end of chart_grid.py.

const ERRORS_ONLY = 1; // Vega warns of every layer that has no rows
const EMBED = {actions: false, renderer: "svg", mode: "vega-lite", logLevel: ERRORS_ONLY, tooltip: {theme: "light"}};
const WIDTH_STEP = 20;

// Vega marks the rows that it is given, and the model's copy may feed other views.
const copy = (value) => structuredClone(value);

// Vega is loaded once for the page, however many grids it has.
function load(library) {
  const loaded = (globalThis[Symbol.for("wrtoolkit.vega")] ??= new Map());
  if (!loaded.has(library)) {
    const url = URL.createObjectURL(new Blob([library], {type: "text/javascript"}));
    loaded.set(library, import(url).finally(() => URL.revokeObjectURL(url)));
  }
  return loaded.get(library);
}

async function render({model: script, el}) {
  const model = await script.widget_manager.get_model(script.get("grid_id"));
  const grid = el.appendChild(document.createElement("div"));
  grid.className = "wr-charts";
  let cells = [];
  let drawing = false;
  let behind = false;
  let closed = false;
  let clicks = 0;

  async function create(chart, rows) {
    const element = document.createElement("div");
    element.className = chart.wide ? "wr-chart wr-wide" : "wr-chart";
    const spec = copy(chart.spec);
    spec.datasets = {...spec.datasets, ...copy(rows)};
    const {default: vegaEmbed} = await load(model.get("library"));
    const {view, finalize} = await vegaEmbed(element, spec, EMBED);
    if (chart.picks) {
      element.classList.add("wr-picks");
      view.addEventListener("click", (_, item) => {
        if (item?.datum?.node === undefined) return;
        model.set("clicked", {node: item.datum.node, count: ++clicks});
        model.save_changes();
      });
    }
    return {element, view, finalize};
  }

  async function drawOnce() {
    const [charts, rows, columns] = ["charts", "rows", "columns"].map((name) => model.get(name));
    const next = [];
    for (const [k, chart] of charts.entries()) {
      const [spec, data] = [JSON.stringify(chart), JSON.stringify(rows[k])];
      const cell = cells.find((old) => old.spec === spec && !next.includes(old));
      if (cell && cell.data !== data) {
        for (const [name, values] of Object.entries(rows[k])) cell.view.data(name, copy(values));
        await cell.view.resize().runAsync();
      }
      next.push(Object.assign(cell ?? (await create(chart, rows[k])), {spec, data}));
    }
    // New charts are drawn off the page and swapped in together, so nothing flickers.
    if (next.length !== cells.length || next.some((cell, k) => cell !== cells[k])) {
      grid.replaceChildren(...next.map((cell) => cell.element));
    }
    grid.style.gridTemplateColumns = `repeat(${columns}, minmax(0, 1fr))`;
    cells.filter((cell) => closed || !next.includes(cell)).forEach((cell) => cell.finalize());
    cells = next;
  }

  // Changes that arrive during a drawing are answered by one more, of the newest.
  async function draw() {
    behind = true;
    if (drawing) return;
    drawing = true;
    try {
      while (behind && !closed) {
        await null; // lets the rest of one message's changes arrive
        behind = false;
        await drawOnce();
      }
    } catch (error) {
      // Old charts under new figures would mislead.
      cells.splice(0).forEach((cell) => cell.finalize());
      grid.textContent = `The charts could not be drawn: ${error.message}`;
      console.error(error);
    } finally {
      drawing = false;
      grid.classList.add("wr-drawn");
    }
  }

  let settling;
  const sizes = new ResizeObserver(() => {
    clearTimeout(settling);
    settling = setTimeout(() => {
      const width = WIDTH_STEP * Math.floor(grid.clientWidth / WIDTH_STEP);
      if (width > 0 && width !== model.get("width")) {
        model.set("width", width);
        model.save_changes();
      }
    }, 150);
  });
  sizes.observe(grid);

  const events = ["change:charts", "change:rows", "change:columns"];
  events.forEach((event) => model.on(event, draw));
  draw();
  return () => {
    closed = true;
    clearTimeout(settling);
    sizes.disconnect();
    events.forEach((event) => model.off(event, draw));
    cells.forEach((cell) => cell.finalize());
  };
}

export default {render};
