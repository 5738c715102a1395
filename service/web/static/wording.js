// Numbers, limits and schemes as the page prints them.

/** Empty for a value that is missing or not finite. */
export function figure(value, digits = 4) {
  if (!Number.isFinite(value)) return "";
  const rounded = Number(value.toPrecision(digits));
  const size = Math.abs(rounded);
  return size !== 0 && (size < 1e-4 || size >= 1e6) ? rounded.toExponential().replace("e+", "e") : String(rounded);
}

/** A growth factor, with enough digits to tell it from 1. */
export function factor(value) {
  const distance = Math.abs(value - 1);
  return figure(value, distance > 1e-12 && distance < 0.01 ? 3 - Math.floor(Math.log10(distance)) : 4);
}

/** Never above the value, except by the rounding error of a computed limit. */
export function roundedDown(value, digits) {
  const [mantissa, exponent] = value.toExponential(8).split("e");
  return Number(`${mantissa.slice(0, digits + 1)}e${exponent}`);
}

export function stepLimit(limit) {
  if (limit === undefined) return "";
  if (limit === null) return "any step";
  return limit === 0 ? "no step" : `steps up to ${figure(roundedDown(limit, 4))}`;
}

export function schemeName(scheme) {
  if (!scheme || typeof scheme === "string") return scheme ?? "";
  const { name, stencil, ...options } = scheme;
  const parts = Object.entries(options).map(([option, value]) => `${option} ${figure(value) || value}`);
  return parts.length ? `${name} (${parts.join(", ")})` : name;
}
