// Describes columns to the kernel that writes them. It leaves any unusual value to the writer of that type.
import { ByteWriter } from '../../state/encoding/bytes.ts';
import {
  BooleanColumn,
  type Column,
  Flag,
  NanosColumn,
  NumberColumn,
  TextColumn,
  ValueColumn,
} from '../../types/column.ts';
import type { DataType } from '../../types/data-type.ts';
import { isExact, isString } from '../../types/kinds.ts';
import type { ValueWriter } from '../column-writer.ts';
import type { WriterNode } from '../kernel/writer-kernel.ts';
import * as layout from '../kernel/writer-layout.ts';
import { plainScaleMax, type Zeros } from './number-writer.ts';

/** Undefined for a column whose every value is left to the caller. */
export type LayoutDescriber = (base: Column) => WriterNode | undefined;

interface ScalarStyle {
  /** Between date and time. */
  readonly separator: string;
  readonly zeros: Zeros;
}

const decimalKinds = {
  kept: layout.plainDecimalKind,
  trimmed: layout.trimmedDecimalKind,
  stripped: layout.strippedDecimalKind,
};
const printed = new ByteWriter();
const numbersOfColumns = new WeakMap<ValueColumn, Float64Array>();
const textOfColumns = new WeakMap<ValueColumn, WriterNode | undefined>();
const joinedLengthMax = 2 ** 22;

function numberKindOf(type: DataType, { separator, zeros }: ScalarStyle): WriterNode | undefined {
  switch (type.kind) {
    case 'DECIMAL':
      return type.scale > plainScaleMax ? undefined : { kind: decimalKinds[zeros], argument: type.scale };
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

/** One call encodes all the strings, if they are ASCII. */
function textNodeOf({ values }: ValueColumn): WriterNode | undefined {
  const [flags, bounds] = [new Uint8Array(values.length), new Int32Array(2 * values.length)];
  let length = 0;
  for (let i = 0; i < values.length; i++) {
    const value = values[i];
    if (value === null) continue;
    if (typeof value !== 'string' || length + value.length > joinedLengthMax) return undefined;
    flags[i] = Flag.present;
    bounds[2 * i] = length;
    bounds[2 * i + 1] = length += value.length;
  }
  const data = Buffer.from(values.join(''));
  return data.length === length ? { kind: layout.textKind, flags, slots: bounds, data } : undefined;
}

export function scalarDescriber(type: DataType, style: ScalarStyle): LayoutDescriber {
  const numberKind = numberKindOf(type, style);
  return (base) => {
    if (base instanceof TextColumn)
      return { kind: layout.textKind, flags: base.flags, slots: base.bounds, data: base.bytes.buffer };
    if (base instanceof ValueColumn && isString(type)) {
      if (!textOfColumns.has(base)) textOfColumns.set(base, textNodeOf(base));
      return textOfColumns.get(base);
    }
    if (base instanceof NanosColumn)
      return numberKind && { ...numberKind, flags: base.millis.flags, slots: base.millis.numbers, data: base.nanos };
    const column = base instanceof BooleanColumn ? base.numbers : base;
    if (column instanceof NumberColumn)
      return numberKind && { ...numberKind, flags: column.flags, slots: column.numbers };
    return numberKind && column instanceof ValueColumn ? { ...numberKind, slots: numbersOf(column) } : undefined;
  };
}

export function nodeOf(
  { base, indexes }: Column,
  describe: LayoutDescriber | undefined,
  write: ValueWriter,
): WriterNode {
  function print(index: number): ByteWriter {
    printed.length = 0;
    write(printed, base.get(index));
    return printed;
  }
  return { kind: layout.deferredKind, ...describe?.(base), indexes, print };
}
