import { detach } from '../support/detach.ts';
import { SourceBuilder } from '../support/source-builder.ts';
import type { DataType } from '../types/data-type.ts';
import { isBinary, isString, partsOf } from '../types/kinds.ts';
import type { Row, Value } from '../types/value.ts';

// Decoded strings and bytes are views of a whole chunk of input. What goes into state is copied, to let that go.

type Keeper = (value: Value) => Value;

const asItIs: Keeper = (value) => value;

function presentKeeper(type: DataType): Keeper {
  if (isString(type)) return detach as Keeper;
  if (isBinary(type)) return (bytes) => new Uint8Array(bytes as Uint8Array);
  const keepers = partsOf(type).map(keeperOf);
  if (keepers.every((keeper) => keeper === asItIs)) return asItIs;
  const [keepFirst, keepSecond = asItIs] = keepers;
  if (type.kind === 'ARRAY') return (array) => (array as Row).map((element) => keepFirst(element));
  if (type.kind === 'ROW') return (row) => (row as Row).map((field, index) => keepers[index](field));
  return (map) => new Map(Array.from(map as Map<Value, Value>, ([key, value]) => [keepFirst(key), keepSecond(value)]));
}

export function keeperOf(type: DataType): Keeper {
  const keep = presentKeeper(type);
  return keep === asItIs ? keep : (value) => (value === null ? null : keep(value));
}

/** A JavaScript expression for the value, fit to be kept. It may read `value` twice. */
export function keepCode(code: SourceBuilder, type: DataType, value: string): string {
  const keep = presentKeeper(type);
  return keep === asItIs ? value : `(${value} === null ? null : ${code.constant(keep)}(${value}))`;
}

/** Gives an equal row that is fit to be kept. */
export function compileKeep(types: readonly DataType[]): (row: Row) => Row {
  if (types.every((type) => presentKeeper(type) === asItIs)) return (row) => row;
  const code = new SourceBuilder();
  return code.build('row', `return [${types.map((type, i) => keepCode(code, type, `row[${i}]`)).join(', ')}];`);
}
