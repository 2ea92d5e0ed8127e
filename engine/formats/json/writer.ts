// Writes JSON as UTF-8, from values or straight from columns, so that a row never becomes a string.
import { ByteWriter } from '../../state/encoding/bytes.ts';
import { bytesToText } from '../../support/bytes.ts';
import { FreshetError } from '../../support/errors.ts';
import { SourceBuilder } from '../../support/source-builder.ts';
import { type Column, Flag, ListColumn, RowColumn, TextColumn } from '../../types/column.ts';
import { type DataType, type Field, INT } from '../../types/data-type.ts';
import { isApproximate, isBinary, isDatetime, isString } from '../../types/kinds.ts';
import type { Printer } from '../../types/text.ts';
import type { Row, Value } from '../../types/value.ts';
import { type CellWriter, cellWriterOf, type TypeWriter, type ValueWriter } from '../column-writer.ts';
import { fieldPrinter } from '../text/field-text.ts';
import type { RecordWriter } from '../text/line-encoder.ts';
import { numberWriter } from '../text/number-writer.ts';
import { CLOSE_BRACE, CLOSE_BRACKET, COLON, COMMA, OPEN_BRACE, OPEN_BRACKET } from './characters.ts';
import type { JsonOptions } from './options.ts';
import { textCellWriter, writeString } from './string-writer.ts';

function orNull(write: ValueWriter): ValueWriter {
  return (out, value) => (value === null ? out.latin1('null') : write(out, value));
}

const stringWriter: TypeWriter = {
  write: (out, text) => (text === null ? out.latin1('null') : writeString(out, text as string)),
  direct: (column) => (column instanceof TextColumn ? textCellWriter(column) : undefined),
};

function listCellWriter({ flags, bounds, items, keys }: ListColumn, item: TypeWriter): CellWriter {
  const [writeItem, writeKey] = [cellWriterOf(item, items), keys && cellWriterOf(stringWriter, keys)];
  return (out, index) => {
    if ((flags[index] & Flag.present) === 0) return out.latin1('null');
    out.byte(writeKey ? OPEN_BRACE : OPEN_BRACKET);
    for (let start = bounds[2 * index], at = start; at < bounds[2 * index + 1]; at++) {
      if (at > start) out.byte(COMMA);
      if (writeKey) {
        writeKey(out, at);
        out.byte(COLON);
      }
      writeItem(out, at);
    }
    out.byte(writeKey ? CLOSE_BRACE : CLOSE_BRACKET);
  };
}

function arrayWriter(element: TypeWriter): TypeWriter {
  const { write } = element;
  return {
    write: orNull((out, array) => {
      out.byte(OPEN_BRACKET);
      for (let i = 0; i < (array as Row).length; i++) {
        if (i > 0) out.byte(COMMA);
        write(out, (array as Row)[i]);
      }
      out.byte(CLOSE_BRACKET);
    }),
    direct: (column) => (column instanceof ListColumn ? listCellWriter(column, element) : undefined),
  };
}

function mapWriter(values: TypeWriter, { nullKeys: { mode, literal, optionName } }: JsonOptions): TypeWriter {
  return {
    write: orNull((out, map) => {
      out.byte(OPEN_BRACE);
      const start = out.length;
      for (const [key, value] of map as ReadonlyMap<Value, Value>) {
        if (key === null && mode === 'FAIL')
          throw new FreshetError('A map has a NULL key, which JSON cannot hold.', {
            hint: `Set '${optionName}' to 'DROP' or 'LITERAL'.`,
          });
        if (key === null && mode === 'DROP') continue;
        if (out.length > start) out.byte(COMMA);
        writeString(out, (key ?? literal) as string);
        out.byte(COLON);
        values.write(out, value);
      }
      out.byte(CLOSE_BRACE);
    }),
    direct: (column) => (column instanceof ListColumn ? listCellWriter(column, values) : undefined),
  };
}

/** Statements that write some bytes, four at a time. */
function constantCode(before: string, name: string): string {
  const key = new ByteWriter();
  key.latin1(before);
  writeString(key, name);
  key.byte(COLON);
  const words = key.dataView();
  let statements = `view = out.roomView(${key.length + 3}); at = out.length;`;
  for (let at = 0; at < key.length; at += 4)
    statements += `view.setInt32(at + ${at}, ${words.getInt32(at, true)}, true);`;
  return `${statements} out.length = at + ${key.length};`;
}

/** Statements that write an object. `valueCode` gives those for a field's value. */
function objectCode(fields: readonly Field[], options: JsonOptions, valueCode: (index: number) => string): string {
  const members = fields.map(({ name }, i) => {
    if (!options.ignoreNullFields) return `${constantCode(i === 0 ? '' : ',', name)} ${valueCode(i)}`;
    // Only NULL starts with an n.
    return `before = out.length; if (before > start) out.byte(${COMMA}); ${constantCode('', name)}
      at = out.length; ${valueCode(i)} if (out.room(0)[at] === 110) out.length = before;`;
  });
  return `out.byte(${OPEN_BRACE});
    const start = out.length;
    let view, at, before;
    ${members.join('\n')}
    out.byte(${CLOSE_BRACE});`;
}

export function objectWriter(fields: readonly Field[], options: JsonOptions): RecordWriter {
  const writers = fields.map(({ type }) => typeWriter(type, options));
  const code = new SourceBuilder();
  const valueCode = (i: number) => `${code.constant(writers[i].write)}(out, row[${i}]);`;
  let writeCells: ((out: ByteWriter, index: number, cells: readonly CellWriter[]) => void) | undefined;
  return {
    writeRow: code.build('out, row', objectCode(fields, options, valueCode)),
    ofColumns(columns: readonly Column[]): CellWriter {
      writeCells ??= code.build<NonNullable<typeof writeCells>>(
        'out, index, cells',
        objectCode(fields, options, (i) => `cells[${i}](out, index);`),
      );
      const [write, cells] = [writeCells, columns.map((column, i) => cellWriterOf(writers[i], column))];
      return (out, index) => write(out, index, cells);
    },
  };
}

function rowWriter(fields: readonly Field[], options: JsonOptions): TypeWriter {
  const { writeRow, ofColumns } = objectWriter(fields, options);
  return {
    write: orNull(writeRow as ValueWriter),
    direct(column) {
      if (!(column instanceof RowColumn)) return undefined;
      const [{ flags }, write] = [column, ofColumns(column.fields)];
      return (out, index) => ((flags[index] & Flag.present) === 0 ? out.latin1('null') : write(out, index));
    },
  };
}

function typeWriter(type: DataType, options: JsonOptions): TypeWriter {
  if (isString(type)) return stringWriter;
  if (type.kind === 'ROW') return rowWriter(type.fields, options);
  if (type.kind === 'ARRAY') return arrayWriter(typeWriter(type.element, options));
  if (type.kind === 'MAP' || type.kind === 'MULTISET')
    return mapWriter(typeWriter(type.kind === 'MAP' ? type.value : INT, options), options);
  const print = fieldPrinter(type, options);
  const quoted: ValueWriter = (out, value) => writeString(out, print(value));
  if (isDatetime(type) || isBinary(type)) return { write: orNull(quoted) };
  const bare = numberWriter(type, print, options.plainDecimals ? 'kept' : 'stripped');
  return {
    write: orNull(isApproximate(type) ? (out, value) => (Number.isFinite(value) ? bare : quoted)(out, value) : bare),
  };
}

export function jsonPrinter(type: DataType, options: JsonOptions): Printer {
  const [{ write }, out] = [typeWriter(type, options), new ByteWriter()];
  return (value) => {
    out.length = 0;
    write(out, value);
    return bytesToText(out.view());
  };
}
