// Maps a range of values to the unit interval. Charts work in that interval, so that 1e-40 and 1e300 plot as well as 1.

import { figure } from "../wording.js";

/** The least and greatest finite value in some lists. */
export function extent(lists) {
  let [low, high] = [Infinity, -Infinity];
  for (const list of lists) {
    for (const value of list) {
      if (!Number.isFinite(value)) continue;
      if (value < low) low = value;
      if (value > high) high = value;
    }
  }
  return low <= high ? [low, high] : [0, 0];
}

export class Scale {
  /** `margin` is the share of the unit interval left free at each end. */
  constructor([low, high], margin = 0) {
    // Halves, because the width of a range can overflow.
    this.middle = low / 2 + high / 2;
    this.radius = high / 2 - low / 2;
    const size = Math.abs(this.middle);
    if (this.radius <= 1e-13 * size || this.radius < 1e-300) this.radius = size > 1e-290 ? size / 10 : 1;
    this.share = 0.5 - margin;
  }

  toUnit(value) {
    return Number.isFinite(value) ? 0.5 + ((value - this.middle) / this.radius) * this.share : null;
  }

  fromUnit(unit) {
    return this.middle + ((unit - 0.5) / this.share) * this.radius;
  }

  /** A value with the digits that tell it from others in this range. */
  text(value) {
    return figure(value, digitsFor(value, this.radius / 500));
  }

  /** About `count` round values between two places in the unit interval, as [place, label]. */
  ticks(from, to, count) {
    const [low, high] = [from, to].map((unit) => Math.min(Math.max(this.fromUnit(unit), -1.7e308), 1.7e308));
    const rough = high / count - low / count;
    const power = 10 ** Math.floor(Math.log10(rough));
    const spacing = power * ([1, 2, 5].find((multiple) => multiple * power >= 0.85 * rough) ?? 10);
    const first = Math.ceil(low / spacing - 1e-9);
    const values = Array.from({ length: 2 * count }, (_, index) => (first + index) * spacing);
    return values
      .filter((value) => value <= high + 1e-9 * spacing)
      .map((value) => [this.toUnit(value), figure(value, digitsFor(value, spacing))]);
  }
}

function digitsFor(value, resolution) {
  return Math.min(16, Math.max(1, Math.ceil(Math.log10(Math.abs(value) / resolution)) + 1 || 1));
}
