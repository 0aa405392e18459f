/** Figures, as the page writes them. */

export const countText = (count: number, noun: string): string =>
  `${count.toLocaleString('en')} ${noun}${count === 1 ? '' : 's'}`;

const UNITS = [
  [86_400_000, 'd'],
  [3_600_000, 'h'],
  [60_000, 'min'],
  [1000, 's'],
] as const;

/** The two largest units, as in `1 h 5 min`. */
export function timeText(ms: number): string {
  const at = UNITS.findIndex(([size]) => ms >= size);
  if (at === -1) return ms === 0 ? '0 s' : `${Math.round(ms)} ms`;
  const [[size, unit], [smaller, smallerUnit] = [1, 'ms']] = UNITS.slice(at);
  const rest = Math.floor((ms % size) / smaller);
  return `${Math.floor(ms / size)} ${unit}${rest > 0 ? ` ${rest} ${smallerUnit}` : ''}`;
}

const compact = new Intl.NumberFormat('en', { notation: 'compact', maximumSignificantDigits: 3 });
export const rateText = (perSecond: number): string => compact.format(Math.round(perSecond));

export function bytesText(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log2(Math.max(1, bytes)) / 10));
  return `${Number((bytes / 1024 ** power).toFixed(1))} ${['B', 'KiB', 'MiB', 'GiB', 'TiB'][power]}`;
}
