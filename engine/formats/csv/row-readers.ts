import { SourceBuilder } from '../../support/source-builder.ts';
import type { Field } from '../../types/data-type.ts';
import { isApproximate, isDatetime, isString } from '../../types/kinds.ts';
import type { Row, Value } from '../../types/value.ts';
import type { DecodeRequest } from '../format.ts';
import { distribute, selectionOf } from '../selection.ts';
import { decisionKey, explainIgnored, type FieldContext } from '../text/field-context.ts';
import { FieldError } from '../text/field-text.ts';
import { decimalMark } from '../text/number-field.ts';
import { scanCode } from '../text/scan-code.ts';
import type { Scanner } from '../text/scanner.ts';
import { cellParser } from './cells.ts';
import type { CsvOptions } from './options.ts';
import type { CsvSplitter } from './splitter.ts';

/** What the reader must know of one file, or batch of messages. */
export interface CellPlaces {
  /** Each column's cell, or -1. */
  cells: readonly number[];
  /** For each column, 1 once it is known to have a decimal point. The reader keeps it. */
  readonly hasPoint: Uint8Array;
  /** Our sink quotes a value that is spelt like the null literal. Other writers quote the literal too. */
  readonly quotesKeepValues: boolean;
}

/** Makes a row of the cells that were split last. It throws a FieldError. */
export type RowReader = (splitter: CsvSplitter, scanner: Scanner, places: CellPlaces) => Row;

/** Generates the reader. Usual spellings are read from the bytes, and any other from the cell's text. */
export function rowReaderOf(
  fields: readonly Field[],
  options: CsvOptions,
  { listener, columns }: DecodeRequest,
  context: FieldContext,
): RowReader {
  const { spelling, nullLiteral } = options;
  const code = new SourceBuilder();
  const steps = Array.from(selectionOf(columns).fields, ([index, selection]) => {
    const { name, type } = fields[index];
    const path = [name];
    const parse = cellParser(type, options, context, path);
    const markKey = decisionKey(decimalMark.option, path);
    const hasFraction = type.kind === 'DECIMAL' || isApproximate(type);
    const fromText = (splitter: CsvSplitter, cell: number, places: CellPlaces): Value => {
      const text = splitter.text(cell);
      const value = parse(text, text === nullLiteral && !(places.quotesKeepValues && splitter.isQuoted(cell)));
      if (hasFraction)
        places.hasPoint[index] = Number((spelling.decimalSeparator ?? context.reading.decided[markKey]) === '.');
      if (value !== undefined || splitter.damagedCell >= 0) return value ?? null;
      if (!options.ignoreParseErrors) throw new FieldError(path, type, text, context);
      listener.ignored(() => explainIgnored(new FieldError(path, type, text, context), context));
      return null;
    };
    // The scanner would take a null literal such as -1 for a value.
    const scan = /^(-?\d|true|false)/.test(nullLiteral ?? '') ? undefined : scanCode(type);
    const general = `v = ${code.constant(fromText)}(splitter, cell, places);`;
    let doubt = 'v === undefined || s.at !== ends[cell]';
    if (hasFraction) doubt += ` || (s.scale !== 0 && hasPoint[${index}] === 0)`;
    if (isDatetime(type)) doubt += ' || s.hasCutDigits';
    let read = scan
      ? `s.at = starts[cell]; v = ${scan}; if (${doubt}) { s.hasCutDigits = false; ${general} }`
      : general;
    if (isString(type) && nullLiteral === undefined && !options.emptyIsNull) read = 'v = splitter.text(cell);';
    const store =
      selection.fields.size === 0
        ? selection.slots.map((slot) => `row[${slot}] = v;`).join(' ')
        : `${code.constant(distribute)}(${code.constant(selection)}, v, row);`;
    return `cell = cells[${index}]; if (cell >= 0 && cell < count) { ${read} ${store} }`;
  });
  return code.build(
    'splitter, s, places',
    `const { starts, ends, count } = splitter, { cells, hasPoint } = places;
    const row = [${columns.map(() => 'null').join(', ')}];
    let cell, v; ${steps.join('\n')} return row;`,
  );
}
