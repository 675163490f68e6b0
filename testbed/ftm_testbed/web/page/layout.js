// Fit a chart that was made for a report to the room that it has on this screen.

const AXES = 62, GAP = 45, LETTER = 6.5, TALLEST = 160, ROW = 22, ROW_NAMES = 90;

// Whether it has several panels, and so should get the page's whole width.
export const hasPanels = (spec) => Boolean(spec.facet || spec.hconcat || spec.concat || spec.vconcat);

export function fitted(original, room) {
  const spec = structuredClone(original);
  const narrow = room < 560;
  const rows = Math.max(0, ...[...uses("y", spec)].map((y) => namesOn(y).length));
  delete spec.title;
  spec.config.legend = { ...spec.config.legend, labelLimit: room - AXES - 30, titleLimit: room - AXES, ...legendShape(spec, rows ? room - ROW_NAMES : room) };
  for (const { legend } of uses("color", spec)) if (legend) for (const key of ["columns", "titleOrient"]) delete legend[key];
  if (spec.hconcat) [spec.concat, spec.hconcat] = [spec.hconcat, undefined];
  if (spec.facet?.column && !spec.facet.row) spec.facet = spec.facet.column;
  const panels = spec.concat ?? [spec.spec ?? spec];
  if (spec.concat || spec.facet?.field) {
    spec.columns = evenColumns(spec.concat?.length ?? panelsOf(spec), Math.floor((room - AXES) / (panels[0].width + GAP)));
    const width = spec.columns > 1 ? (room - AXES) / spec.columns - GAP : room - AXES - 10;
    for (const panel of panels) resize(panel, width, !spec.concat);
    if (narrow && spec.facet) spec.resolve = { ...spec.resolve, axis: { x: "independent" } };
  } else if (!spec.facet) {
    Object.assign(spec, { width: room - 12, autosize: { type: "fit-x", contains: "padding" } });
    // Vega-Lite fits the width only of a chart whose height is a number.
    spec.height ??= rows ? rows * ROW : undefined;
    for (const x of uses("x", spec)) slantIfCrowded(x, room - AXES);
  } else if (!spec.facet.column) {
    resize(spec.spec, room - 2 * AXES, true);
  }
  return JSON.parse(JSON.stringify(spec));
}

const namesOn = ({ sort, scale }) => [sort, scale?.domain].find((names) => Array.isArray(names) && typeof names[0] === "string") ?? [];

function slantIfCrowded(x, width) {
  const names = namesOn(x);
  const longest = Math.max(0, ...names.map((name) => name.length + 1));
  if (x.axis !== null && names.length * longest * LETTER > width) x.axis = { ...x.axis, labelAngle: -50 };
}

function panelsOf({ facet, data, datasets }) {
  const records = data?.values ?? datasets?.[data?.name] ?? [];
  return new Set(records.map((record) => record[facet.field])).size;
}

// Six panels with room for five go into two rows of three.
function evenColumns(panels, most) {
  const rows = Math.ceil(panels / (most || 1));
  return Math.ceil(panels / rows) || most || 1;
}

// One of a row of like panels keeps its shape, since it may be a map, and grows only a little.
function resize(panel, most, keepsShape) {
  if (typeof panel.width !== "number") return;
  if (!keepsShape) return void (panel.width = most);
  const factor = Math.min(most / panel.width, Math.max(1, TALLEST / panel.height || 1));
  panel.width *= factor;
  if (typeof panel.height === "number") panel.height *= factor;
}

// Each use of a channel, such as colour, in any layer or panel.
function* uses(channel, part) {
  if (part.encoding?.[channel]) yield part.encoding[channel];
  for (const inner of [part.spec, part.layer, part.concat, part.hconcat].flat().filter(Boolean)) yield* uses(channel, inner);
}

// A legend is one line if that fits. Otherwise its title goes above as many columns as do fit.
function legendShape(spec, room) {
  const colours = [...uses("color", spec)];
  const widthOf = (text) => LETTER * String(text).length + 32;
  const names = [...new Set(colours.flatMap(({ scale }) => (Array.isArray(scale?.domain) ? scale.domain : [])))];
  const widths = names.length ? names.map(widthOf) : Array(6).fill(widthOf("a name of some length"));
  const title = Math.max(0, ...colours.map((colour) => widthOf(colour.title ?? "") - 16));
  if (widths.reduce((sum, width) => sum + width, title) < room - AXES) return { columnPadding: 14 };
  return { columnPadding: 14, titleOrient: "top", columns: Math.max(1, Math.floor((room - AXES) / Math.max(...widths))) };
}
