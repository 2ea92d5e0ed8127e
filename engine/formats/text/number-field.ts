import type { Spelling } from '../spelling.ts';

const withDecimalPoint = /^[+-]?[1-9]\d{0,2}([, '’\u00a0\u202f])\d{3}(\1\d{3})*(\.\d+)?$/;
const withDecimalComma = /^[+-]?(\d+|[1-9]\d{0,2}([. \u00a0\u202f])\d{3}(\2\d{3})*)(,\d+)?$/;

/** What a number with thousands marks or a decimal comma can mean, in plain spelling. */
export function numberReadings(text: string, { decimalSeparator }: Spelling): string[] {
  const readings = new Set<string>();
  if (decimalSeparator !== ',' && withDecimalPoint.test(text)) readings.add(text.replace(/[^\d.+-]/g, ''));
  if (decimalSeparator !== '.' && withDecimalComma.test(text))
    readings.add(text.replace(/[^\d,+-]/g, '').replace(',', '.'));
  return [...readings];
}

export function ambiguousNumberHint(text: string, spelling: Spelling): string | undefined {
  const readings = numberReadings(text.trim(), spelling);
  if (readings.length < 2) return undefined;
  return `It may mean ${readings.join(' or ')}. Set '${spelling.prefix}decimal-separator' to '.' or ','.`;
}
