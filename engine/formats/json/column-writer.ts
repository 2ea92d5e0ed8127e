// Has the kernel write columns. It leaves any unusual value to the writer of that type.
import { ByteWriter } from '../../state/encoding/bytes.ts';
import type { ColumnBatch } from '../../types/batch.ts';
import {
  BooleanColumn,
  type Column,
  ListColumn,
  NumberColumn,
  RowColumn,
  TextColumn,
  ValueColumn,
} from '../../types/column.ts';
import { type DataType, type Field, INT, STRING } from '../../types/data-type.ts';
import { isExact } from '../../types/kinds.ts';
import type { ValueWriter } from '../column-writer.ts';
import { sharedWriterKernel, type WriterNode } from '../kernel/writer-kernel.ts';
import * as layout from '../kernel/writer-layout.ts';
import { plainScaleMax } from '../text/number-writer.ts';
import { COLON } from './characters.ts';
import type { JsonOptions } from './options.ts';
import { writeString } from './string-writer.ts';

type Kind = Pick<WriterNode, 'kind' | 'argument'>;
type Describer = (column: Column) => WriterNode;

interface Style extends JsonOptions {
  writerOf(type: DataType): ValueWriter;
}

const printed = new ByteWriter();
const numbersOfColumns = new WeakMap<ValueColumn, Float64Array>();

export function keyBytes(before: string, name: string): ByteWriter {
  const key = new ByteWriter();
  key.latin1(before);
  writeString(key, name);
  key.byte(COLON);
  return key;
}

function numberKindOf(type: DataType, { separator, plainDecimals }: JsonOptions): Kind | undefined {
  switch (type.kind) {
    case 'DECIMAL':
      if (type.scale > plainScaleMax) return undefined;
      return { kind: plainDecimals ? layout.plainDecimalKind : layout.strippedDecimalKind, argument: type.scale };
    case 'BOOLEAN':
      return { kind: layout.booleanKind };
    case 'DOUBLE':
      return { kind: layout.doubleKind };
    case 'DATE':
      return { kind: layout.dateKind };
    case 'TIMESTAMP':
      return { kind: layout.timestampKind, argument: separator.charCodeAt(0) };
    case 'TIMESTAMP_LTZ':
      return { kind: layout.instantKind, argument: separator.charCodeAt(0) };
    default:
      return isExact(type) ? { kind: layout.integerKind } : undefined;
  }
}

/** With NaN for any other value. */
function numbersOf(column: ValueColumn): Float64Array {
  let numbers = numbersOfColumns.get(column);
  if (numbers === undefined) {
    const { values } = column;
    numbers = new Float64Array(values.length);
    for (let i = 0; i < values.length; i++)
      numbers[i] = typeof values[i] === 'number' ? (values[i] as number) : Number.NaN;
    numbersOfColumns.set(column, numbers);
  }
  return numbers;
}

function objectDescriber(fields: readonly Field[], style: Style): (columns: readonly Column[]) => WriterNode {
  const describers = fields.map(({ name, type }) => describer(type, style, keyBytes(',', name).view()));
  const argument = Number(style.ignoreNullFields);
  return (columns) => ({ kind: layout.objectKind, argument, parts: describers.map((each, i) => each(columns[i])) });
}

/** Undefined for a column that is not laid out as its type's are. */
function layoutDescriber(type: DataType, style: Style): (base: Column) => WriterNode | undefined {
  if (type.kind === 'ROW') {
    const describe = objectDescriber(type.fields, style);
    return (base) => (base instanceof RowColumn ? { ...describe(base.fields), flags: base.flags } : undefined);
  }
  if (type.kind === 'ARRAY' || type.kind === 'MAP' || type.kind === 'MULTISET') {
    const describeKeys = describer(STRING, style);
    const describeItems = describer(
      type.kind === 'ARRAY' ? type.element : type.kind === 'MAP' ? type.value : INT,
      style,
    );
    return (base) => {
      if (!(base instanceof ListColumn)) return undefined;
      const { flags, bounds: slots, keys, items } = base;
      if (keys === undefined) return { kind: layout.arrayKind, flags, slots, parts: [describeItems(items)] };
      return { kind: layout.mapKind, flags, slots, parts: [describeKeys(keys), describeItems(items)] };
    };
  }
  const numberKind = numberKindOf(type, style);
  return (base) => {
    if (base instanceof TextColumn)
      return { kind: layout.textKind, flags: base.flags, slots: base.bounds, text: base.bytes.buffer };
    const column = base instanceof BooleanColumn ? base.numbers : base;
    if (column instanceof NumberColumn)
      return numberKind && { ...numberKind, flags: column.flags, slots: column.numbers };
    return numberKind && column instanceof ValueColumn ? { ...numberKind, slots: numbersOf(column) } : undefined;
  };
}

function describer(type: DataType, style: Style, key?: Uint8Array): Describer {
  const describe = layoutDescriber(type, style);
  let write: ValueWriter | undefined;
  return ({ base, indexes }) => {
    function print(index: number): ByteWriter {
      write ??= style.writerOf(type);
      printed.length = 0;
      write(printed, base.get(index));
      return printed;
    }
    return { kind: layout.deferredKind, ...describe(base), indexes, key, print };
  };
}

/** It gives a line for each row, in bytes that are good until the next call. It gives none where the kernel cannot start. */
export function columnsWriter(fields: readonly Field[], style: Style): (batch: ColumnBatch) => Uint8Array | undefined {
  const describe = objectDescriber(fields, style);
  return ({ columns, length }) => sharedWriterKernel()?.writeLines(describe(columns), length);
}
