import { bufferOf } from '../support/bytes.ts';
import { SourceBuilder } from '../support/source-builder.ts';
import { type Batch, ColumnBatch, columnCode } from '../types/batch.ts';
import { type DataType, INT } from '../types/data-type.ts';
import { isExact, isScalar, isString } from '../types/kinds.ts';
import type { Key, Row, Value } from '../types/value.ts';

/*
 * Keys are stored, so their form never changes. It depends on how values are held and not on their declared
 * width, so an INT and a BIGINT, or a CHAR and a STRING, give the same key.
 *
 * - No column: null. One scalar column: its value.
 * - Two to four exact numbers or dates, each from 0 to under 2^floor(53 / count): one number, the first column highest.
 * - Otherwise a string, with a piece for each column. NULL is `!`. A string or bytes are `length:content`.
 *   Other scalars are `value,`. An array or row is `[pieces]`, and a map is `[pieces]` of its entries, sorted.
 */

type PieceWriter = (value: Value) => string;

const packedColumnsMax = 4;
/** Each may keep a chunk of input alive. */
const recentKeysMax = 256;

function pieceWriterOf(type: DataType): PieceWriter {
  const write = presentPieceWriter(type);
  return (value) => (value === null ? '!' : write(value));
}

function presentPieceWriter(type: DataType): PieceWriter {
  switch (type.kind) {
    case 'CHAR':
    case 'VARCHAR':
      return (text) => `${(text as string).length}:${text}`;
    case 'BINARY':
    case 'VARBINARY':
      return (bytes) => `${(bytes as Uint8Array).length}:${bufferOf(bytes as Uint8Array).toString('latin1')}`;
    case 'ARRAY': {
      const write = pieceWriterOf(type.element);
      return (array) => `[${(array as Row).map(write).join('')}]`;
    }
    case 'ROW': {
      const writers = type.fields.map((field) => pieceWriterOf(field.type));
      return (row) => `[${writers.map((write, i) => write((row as Row)[i])).join('')}]`;
    }
    case 'MAP':
      return mapPieceWriter(pieceWriterOf(type.key), pieceWriterOf(type.value));
    case 'MULTISET':
      return mapPieceWriter(pieceWriterOf(type.element), pieceWriterOf(INT));
    case 'BOOLEAN':
    case 'TINYINT':
    case 'SMALLINT':
    case 'INT':
    case 'BIGINT':
    case 'FLOAT':
    case 'DOUBLE':
    case 'DATE':
    case 'DECIMAL':
    case 'TIME':
    case 'TIMESTAMP':
    case 'TIMESTAMP_LTZ':
    case 'INTERVAL_MONTHS':
    case 'INTERVAL_MILLIS':
    case 'NULL':
    case 'RAW':
    case 'SYMBOL':
      return (value) => `${value},`;
  }
}

function mapPieceWriter(writeKey: PieceWriter, writeValue: PieceWriter): PieceWriter {
  return (map) => {
    const entries = Array.from(map as ReadonlyMap<Value, Value>, ([key, value]) => writeKey(key) + writeValue(value));
    return `[${entries.sort().join('')}]`;
  };
}

/** The key of a single value of a type. */
export function valueKeyOf(type: DataType): (value: Value) => Key {
  return isScalar(type) ? (value) => value as Key : pieceWriterOf(type);
}

const lengthPrefixes = Array.from({ length: 64 }, (_, length) => `${length}:`);

function stringPiece(text: string | null): string {
  if (text === null) return '!';
  return (text.length < lengthPrefixes.length ? lengthPrefixes[text.length] : `${text.length}:`) + text;
}

/** Reading a joined string flattens it, and a Map finds a flat string in half the time. */
function flattened(text: string): string {
  return text.charCodeAt(0) > 0 ? text : '';
}

function pieceCode(code: SourceBuilder, type: DataType, value: string): string {
  if (isString(type)) return `${code.constant(stringPiece)}(${value})`;
  if (isScalar(type)) return `(${value} === null ? '!' : ${value} + ',')`;
  return `${code.constant(pieceWriterOf(type))}(${value})`;
}

function packs(types: readonly DataType[]): boolean {
  return types.length <= packedColumnsMax && types.every((type) => isExact(type) || type.kind === 'DATE');
}

/** A JavaScript expression for the key of some values, each of which it may read several times. */
export function keyCode(code: SourceBuilder, types: readonly DataType[], values: readonly string[]): string {
  if (types.length === 0) return 'null';
  if (types.length === 1 && isScalar(types[0])) return values[0];
  const pieces = types.map((type, i) => pieceCode(code, type, values[i]));
  const text = `${code.constant(flattened)}(${pieces.join(' + ')})`;
  if (!packs(types)) return text;
  const limit = 2 ** Math.floor(53 / types.length);
  const fits = values.map((value) => `${value} !== null && ${value} >= 0 && ${value} < ${limit}`).join(' && ');
  const packed = values.reduce((high, value) => `(${high}) * ${limit} + ${value}`);
  return `(${fits} ? ${packed} : ${text})`;
}

/**
 * Statements that give a string key, and remember it with its values in a place that the integers among them pick.
 * An id mostly comes again soon, and comparing values costs far less than joining them.
 */
function rememberingCode(
  code: SourceBuilder,
  types: readonly DataType[],
  values: readonly string[],
): string | undefined {
  const ids = values.filter((_, i) => types[i].kind === 'INT' || types[i].kind === 'BIGINT');
  if (ids.length === 0 || packs(types) || !types.every(isScalar)) return undefined;
  const width = values.length + 1;
  const recent = code.constant(new Array(width * recentKeysMax).fill(undefined));
  const mixed = ids
    .map((id) => `(typeof ${id} === 'number' ? ${id} | 0 : 0)`)
    .reduce((a, b) => `Math.imul(${a}, 31) + ${b}`);
  return `const at = ((${mixed}) & ${recentKeysMax - 1}) * ${width};
    if (${values.map((value, i) => `${recent}[at + ${i + 1}] === ${value}`).join(' && ')}) return ${recent}[at];
    ${values.map((value, i) => `${recent}[at + ${i + 1}] = ${value};`).join(' ')}
    return (${recent}[at] = ${keyCode(code, types, values)});`;
}

/** `types` are those of the whole row. */
export function compileKey(types: readonly DataType[], columns: readonly number[]): (row: Row) => Key {
  const code = new SourceBuilder();
  const reads = columns.map((column, i) => `const c${i} = row[${column}];`);
  const keyTypes = columns.map((column) => types[column]);
  const values = columns.map((_, i) => `c${i}`);
  const body = rememberingCode(code, keyTypes, values) ?? `return ${keyCode(code, keyTypes, values)};`;
  return code.build('row', `${reads.join(' ')} ${body}`);
}

/** The same for each row of a batch. Of columns, it reads only those of the key. */
export function compileKeys(types: readonly DataType[], columns: readonly number[]): (batch: Batch) => Key[] {
  const keyOf = compileKey(types, columns);
  const keyOfValues = compileKey(
    columns.map((column) => types[column]),
    [...columns.keys()],
  );
  const code = new SourceBuilder();
  const keysOfColumns = code.build<(batch: ColumnBatch) => Key[]>(
    'batch',
    `${[...new Set(columns)].map((column) => columnCode(column).declaration).join(' ')}
    const keys = new Array(batch.length);
    for (let i = 0; i < batch.length; i++)
      keys[i] = ${code.constant(keyOfValues)}([${columns.map((column) => columnCode(column).value).join(', ')}]);
    return keys;`,
  );
  return (batch) => (batch instanceof ColumnBatch && !batch.hasRows ? keysOfColumns(batch) : batch.rows.map(keyOf));
}
