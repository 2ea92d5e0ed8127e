import { printable } from '../terminal.ts';
import { cut, pad, widestOf } from './fit.ts';

const gap = '  ';
const narrowest = 6;

/** Takes from the widest columns until the line fits, or they are all narrow. */
function narrowed(widths: number[], lineWidth: number): number[] {
  const lineUnder = (cap: number) =>
    widths.reduce((sum, width) => sum + Math.min(width, cap) + gap.length, -gap.length);
  let cap = Math.min(Math.max(...widths), lineWidth);
  while (cap > narrowest && lineUnder(cap) > lineWidth) cap--;
  return widths.map((width) => Math.min(width, cap));
}

/** Lays rows out under a heading, in columns that line up whatever the characters' widths. */
export function grid(
  heading: readonly string[],
  rows: readonly (readonly string[])[],
  rightAligned: readonly boolean[] = [],
  lineWidth = Infinity,
): string {
  const cells = [heading, ...rows].map((row) => row.map((cell) => printable(cell)));
  const widths = narrowed(widestOf(cells), lineWidth);
  const fit = (cell: string, column: number) => pad(cut(cell, widths[column]), widths[column], rightAligned[column]);
  const [top, ...body] = cells.map((row) => row.map(fit).join(gap).trimEnd());
  const rule = widths.map((width) => '─'.repeat(width)).join(gap);
  return `${[top, rule, ...body].join('\n')}\n`;
}
