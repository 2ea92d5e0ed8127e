import type { Convention, Readings } from './conventions.ts';
import { decisionKey, type FieldContext, type Path } from './field-context.ts';

type Mark = '.' | ',';

const plain = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;
const withDecimalPoint = /^[+-]?[1-9]\d{0,2}([, '’\u00a0\u202f])\d{3}(\1\d{3})*(\.\d+)?$/;
const withDecimalComma = /^[+-]?(\d+|[1-9]\d{0,2}([. '’\u00a0\u202f])\d{3}(\2\d{3})*)(,\d+)?(e[+-]?\d+)?$/i;

/** A number in plain spelling, under each mark. Text that neither explains is left as it is. */
function readingsOf(padded: string): Readings<Mark, string> {
  const text = padded.trim();
  const grouped = withDecimalPoint.test(text) ? text.replace(/[^\d.+-]/g, '') : undefined;
  const point = plain.test(text) ? text : grouped;
  const comma = withDecimalComma.test(text) ? text.replace(/[^\deE,+-]/g, '').replace(',', '.') : undefined;
  return point === undefined && comma === undefined ? { '.': text, ',': text } : { '.': point, ',': comma };
}

export const decimalMark: Convention<Mark, string> = {
  option: 'decimal-separator',
  choices: ['.', ','],
  given: (spelling) => spelling.decimalSeparator,
  readingsOf,
  // Flink reads 1.500, and not 1,500.
  fallback: (text, { reading }) => (text.includes('.') ? { choice: '.', isSaid: reading.expectsCommas } : undefined),
  isPlain: (text, meaning) => text.trim() === meaning,
  describe: (mark) => `a decimal ${mark === '.' ? 'point' : 'comma'}`,
  show: String,
};

/** Whether a column's numbers are by now read with a decimal point. */
export function takesPoint(path: Path, { spelling, reading }: FieldContext): boolean {
  return (spelling.decimalSeparator ?? reading.decided[decisionKey(decimalMark.option, path)]) === '.';
}

/** Flink reads no mark in an integer. Between semicolons, though, a point before three digits marks thousands. */
export const wholeNumberMark: Convention<Mark, string> = {
  ...decimalMark,
  fallback: (text, { reading, spelling }) =>
    reading.expectsCommas && !spelling.strict && text.includes('.') ? { choice: ',', isSaid: true } : undefined,
};
