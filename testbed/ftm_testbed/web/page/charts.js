// The server makes the charts, as it does for the report. Here they are fitted to the screen.
import { el } from "./dom.js";

const AXES = 62;
let library;

function loaded() {
  library ??= new Promise((resolve, reject) => {
    const failed = () => {
      library = undefined;
      reject(new Error("The chart library could not be loaded."));
    };
    document.head.append(el("script", { src: "/vega.js", onload: resolve, onerror: failed }));
  });
  return library;
}

function fitted(original, room) {
  const spec = structuredClone(original);
  const narrow = innerWidth < 600;
  delete spec.title;
  spec.config.legend = { ...spec.config.legend, labelLimit: room - 50, ...(narrow && { columns: 1 }) };
  if (spec.hconcat) [spec.concat, spec.hconcat] = [spec.hconcat, undefined];
  if (spec.facet?.column && !spec.facet.row) spec.facet = spec.facet.column;
  const panels = spec.concat ?? [spec.spec ?? spec];
  if (spec.concat || spec.facet?.field) {
    spec.columns = Math.max(1, Math.floor(room / (panels[0].width + AXES)));
    const most = room - AXES - 10;
    for (const panel of panels) panel.width = narrow ? most : Math.min(panel.width, most);
    if (narrow && spec.facet) spec.resolve = { ...spec.resolve, axis: { x: "independent" } };
  } else if (!spec.facet) {
    Object.assign(spec, { width: room - 12, autosize: { type: "fit-x", contains: "padding" } });
  } else if (!spec.facet.column) {
    spec.spec.width = Math.min(spec.spec.width, room - 2 * AXES);
  }
  return JSON.parse(JSON.stringify(spec));
}

// Returns the figure. Its `feed` gives a live chart new records, or says why there are none.
export function figure(chart) {
  const canvas = el("div.scroll", { role: "img", "aria-label": chart.title }, el("div"));
  const empty = el("p.empty", { hidden: true });
  const caption = el("figcaption.aside", {}, chart.caption);
  const node = el("figure", {}, el("h2", {}, chart.title), canvas, empty, caption);
  let view, records, room, drawing = Promise.resolve();

  const fill = () => records && view?.data("live", structuredClone(records)).resize().runAsync();
  async function draw() {
    const width = node.clientWidth;
    if (!node.isConnected) return view?.finalize();
    if (canvas.hidden || !width || width === room) return;
    room = width;
    await loaded();
    view?.finalize();
    const spec = { ...fitted(chart.spec, room), ...(records && { datasets: { live: structuredClone(records) } }) };
    // With `ast`, expressions are interpreted, which the page's security policy allows.
    ({ view } = await window.vegaEmbed(canvas.firstChild, spec, { actions: false, renderer: "svg", ast: true, tooltip: false }));
  }
  const inTurn = (step) => {
    drawing = drawing.then(step).catch((error) => Object.assign(empty, { hidden: false, textContent: error.message }));
  };
  new ResizeObserver(() => inTurn(draw)).observe(node);

  node.feed = (latest, whyNone, more = "") => {
    caption.textContent = `${chart.caption} ${more}`;
    [canvas.hidden, empty.hidden, empty.textContent] = [!latest.length, latest.length > 0, whyNone];
    if (!latest.length || JSON.stringify(latest) === JSON.stringify(records)) return;
    records = latest;
    inTurn(draw);
    inTurn(fill);
  };
  return node;
}
