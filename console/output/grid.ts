import stringWidth from 'string-width';
import { printable } from '../terminal.ts';

/** Lays rows out under a heading, in columns that line up whatever the characters' widths. */
export function grid(
  heading: readonly string[],
  rows: readonly (readonly string[])[],
  rightAligned: readonly boolean[] = [],
): string {
  const cells = [heading, ...rows].map((row) => row.map((cell) => printable(cell)));
  const widths = heading.map((_, column) =>
    cells.reduce((widest, row) => Math.max(widest, stringWidth(row[column])), 0),
  );
  const pad = (cell: string, column: number) => {
    const space = ' '.repeat(widths[column] - stringWidth(cell));
    return rightAligned[column] ? space + cell : cell + space;
  };
  const [top, ...body] = cells.map((row) => row.map(pad).join('  ').trimEnd());
  const rule = widths.map((width) => '─'.repeat(width)).join('  ');
  return `${[top, rule, ...body].join('\n')}\n`;
}
