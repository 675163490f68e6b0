// Numbers, times and names as people read them.

export const count = (number) => number.toLocaleString("en");
export const counted = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
export const when = (time) => new Date(time).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });
export const metres = (value, signDisplay = "auto") =>
  `${value.toLocaleString("en", { minimumFractionDigits: 2, maximumFractionDigits: 2, signDisplay })} m`;

// A message's first word gets a capital, unless it may be the name of a file or a device.
export const sentence = (text) => text.replace(/^[a-z](?=[a-z]*[ ,])/, (letter) => letter.toUpperCase());

export function bytes(size) {
  const [unit, factor] = [["GB", 1e9], ["MB", 1e6]].find(([, least]) => size >= least) ?? ["kB", 1e3];
  return `${(size / factor).toFixed(size < 10 * factor ? 1 : 0)} ${unit}`;
}

export function duration(seconds) {
  const [hours, minutes] = [Math.floor(seconds / 3600), Math.floor((seconds % 3600) / 60)];
  if (hours) return `${hours} h ${minutes} min`;
  return minutes ? `${minutes} min ${Math.floor(seconds % 60)} s` : `${Math.ceil(seconds)} s`;
}

export const stemOf = (name) => name.replace(/(\.[a-z]\w{0,7})?(\.gz)?$/i, "");

export function freeName(stem, suffix, taken) {
  for (let n = 1; ; n++) {
    const name = `${stem.slice(0, 100)}${n > 1 ? `-${n}` : ""}${suffix}`;
    if (!taken.includes(name)) return name;
  }
}
