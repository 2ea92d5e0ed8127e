import { kindAt, rowKindSymbols } from '../../engine/types/batch.ts';
import { typeName } from '../../engine/types/data-type.ts';
import { displayValue } from '../../engine/types/display.ts';
import { printable } from '../terminal.ts';
import type { ResultPrinter, ResultShape } from './result-shape.ts';

/** For programs: a line with the columns, then one for each change. */
export function jsonlPrinter({ fields, timeZone }: ResultShape): ResultPrinter {
  // JSON.stringify leaves some control characters as they are, and their escapes mean the same.
  const line = (value: object) => `${printable(JSON.stringify(value))}\n`;
  return {
    start: () => line({ columns: fields.map(({ name, type }) => ({ name, type: typeName(type) })) }),
    print(batch) {
      let text = '';
      for (const [index, values] of batch.rows.entries()) {
        const row = fields.map(({ type }, column) => displayValue(values[column], type, timeZone));
        text += line({ op: rowKindSymbols[kindAt(batch, index)], row });
      }
      return text;
    },
    end: () => '',
  };
}
