// How a DataStream's elements travel: as rows of the value, its timestamp or null, and a third column that holds
// the key after keyBy, the side output's id after an operator that has any, and the watermark after a strategy.
import { decodeValue, encodeValue } from '../../state/encoding/codec.ts';
import { bufferOf } from '../../support/bytes.ts';
import { FreshetError } from '../../support/errors.ts';
import { copyOf, isPlainObject } from '../../support/plain-data.ts';
import { BIGINT, type Field, RAW } from '../../types/data-type.ts';
import type { Key, Row, Value } from '../../types/value.ts';

export const elementFields: readonly Field[] = [
  { name: 'value', type: RAW },
  { name: 'timestamp', type: BIGINT },
  { name: 'key', type: RAW },
];

export const keyColumn = 2;

export function element(value: unknown, timestampMs: Value, third: Key = null): Row {
  return [value as Value, timestampMs, third];
}

export function holdsElements(fields: readonly Field[]): boolean {
  return fields[0]?.type.kind === 'RAW';
}

export function timestampOf(row: Row, need: string): number {
  if (row[1] !== null) return row[1] as number;
  throw new FreshetError(`${need} needs event time, and this element has no timestamp.`, {
    hint: 'Give the source a WatermarkStrategy, or call assignTimestampsAndWatermarks before this step.',
  });
}

/** Plain data as a string. */
export function packed(value: unknown): string {
  return bufferOf(encodeValue(value)).toString('latin1');
}

export function unpacked(text: string): unknown {
  return decodeValue(Buffer.from(text, 'latin1'));
}

const packedMark = '\0';

/** Equal keys get one form, whatever the order of their properties. */
function canonical(key: unknown): unknown {
  if (Array.isArray(key)) return key.map(canonical);
  if (key instanceof Map || key instanceof Set)
    throw new FreshetError(`A key cannot hold a ${key.constructor.name}.`, { hint: 'Use a sorted array.' });
  if (!isPlainObject(key)) return key === 0 ? 0 : key;
  const names = Object.keys(key).sort();
  return Object.fromEntries(names.map((name) => [name, canonical(key[name])]));
}

/** Keys are stored, so this form never changes: a simple one as it is, and any other packed behind a mark. */
export function encodeKey(key: unknown): Key {
  if (typeof key === 'string' && !key.startsWith(packedMark)) return key;
  if (typeof key === 'number' && Number.isFinite(key)) return key + 0;
  if (typeof key === 'boolean' || key === null) return key;
  if (key === undefined)
    throw new FreshetError('The key is undefined.', { hint: "Check the property's name, or give null for no key." });
  return packedMark + packed(canonical(copyOf(key, 'key')));
}

export function decodeKey(key: Key): unknown {
  return typeof key === 'string' && key.startsWith(packedMark) ? unpacked(key.slice(1)) : key;
}
