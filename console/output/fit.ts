import { createRequire } from 'node:module';

let measurer: typeof import('string-width') | undefined;

/** The library takes longer to load than a small query takes to run, so it waits for the first text that needs it. */
function stringWidth(text: string): number {
  measurer ??= createRequire(import.meta.url)('string-width') as typeof import('string-width');
  return measurer.default(text);
}

/** Measuring is slow, and in most text each character takes one column. */
const narrowText = /^[ -~…─]*$/;

export function widthOf(text: string): number {
  return narrowText.test(text) ? text.length : stringWidth(text);
}

/** Cuts text that is wider than the columns, and marks the cut. */
export function cut(text: string, columns: number, mark = '…'): string {
  if (widthOf(text) <= columns) return text;
  if (narrowText.test(text)) return (text.slice(0, Math.max(0, columns - mark.length)) + mark).slice(0, columns);
  let kept = '';
  for (const character of text) {
    if (widthOf(kept + character) > columns - mark.length) break;
    kept += character;
  }
  return kept + mark.slice(0, columns);
}

export function pad(text: string, columns: number, rightAligned: boolean): string {
  const space = ' '.repeat(Math.max(0, columns - widthOf(text)));
  return rightAligned ? space + text : text + space;
}

export function widestOf(rows: readonly (readonly string[])[]): number[] {
  return rows[0].map((_, column) => rows.reduce((widest, row) => Math.max(widest, widthOf(row[column])), 0));
}
