// The server makes the charts, as it does for the report. Here they are drawn.
import { foldedBlocks } from "./blocks.js";
import { el } from "./dom.js";
import { fitted, hasPanels } from "./layout.js";
import { showTip } from "./tooltip.js";

let library;

export function loadLibrary() {
  library ??= new Promise((resolve, reject) => {
    const failed = () => {
      library = undefined;
      reject(new Error("The chart library could not be loaded."));
    };
    document.head.append(el("script", { src: "/vega.js", onload: resolve, onerror: failed }));
  });
  return library;
}

// Returns the figure. Its `feed` gives a live chart new records, and hides it while there are none.
export function figure(chart) {
  const canvas = el("div.scroll", { role: "img", "aria-label": chart.title }, el("div"));
  const problem = el("p.error");
  const caption = el("figcaption.aside", {}, chart.caption);
  let view, records, room, drawing = Promise.resolve();

  const saver = (format) => el("button.small", {
    "aria-label": `Save “${chart.title}” as ${format.toUpperCase()}`,
    onclick: async () => view && el("a", { href: await view.toImageURL(format, format === "png" ? 2 : 1), download: `${chart.name}.${format}` }).click(),
  }, format.toUpperCase());
  const head = el("div.head", {}, el("h2", {}, chart.title), saver("svg"), saver("png"));
  const node = el(hasPanels(chart.spec) ? "figure.wide" : "figure", {}, head, canvas, problem, caption, foldedBlocks("The numbers", chart.blocks));

  const refill = () => view?.data("live", structuredClone(records)).resize().runAsync();
  async function draw() {
    const width = node.clientWidth;
    if (!node.isConnected) return view?.finalize();
    if (!width || width === room) return;
    await loadLibrary();
    room = width;
    view?.finalize();
    const spec = { ...fitted(chart.spec, room), ...(records && { datasets: { live: structuredClone(records) } }) };
    // With `ast`, expressions are interpreted, which the page's security policy allows.
    const options = { actions: false, renderer: "svg", ast: true, tooltip: showTip };
    ({ view } = await window.vegaEmbed(canvas.firstChild, spec, options));
  }
  const inTurn = (step) => {
    drawing = drawing.then(step).catch((error) => (problem.textContent = error.message));
  };
  new ResizeObserver(() => inTurn(draw)).observe(node);

  node.feed = (latest, more = "") => {
    caption.textContent = `${chart.caption} ${more}`;
    node.hidden = !latest.length;
    if (!latest.length || JSON.stringify(latest) === JSON.stringify(records)) return;
    records = latest;
    inTurn(refill);
  };
  return node;
}
