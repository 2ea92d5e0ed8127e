import avro from 'avsc';
import { readString, type Tap } from './strings.ts';

// The library trusts the count at the head of an array or map, so a few damaged bytes could keep it busy for hours.

interface Readable {
  _read(tap: Tap): unknown;
}

function readBlocks(tap: Tap, readItem: () => void): void {
  for (let start = tap.pos, count = tap.readLong(); count !== 0; count = tap.readLong()) {
    // A negative count is followed by the block's size.
    if (count < 0) tap.readLong();
    if (!(Math.abs(count) <= tap.buf.length - tap.pos && tap.pos > start)) {
      tap.pos = tap.buf.length + 1;
      return;
    }
    start = tap.pos;
    for (let i = Math.abs(count); i > 0; i--) readItem();
  }
}

class BoundedArray extends avro.types.ArrayType {
  _read(tap: Tap): unknown[] {
    const items: unknown[] = [];
    readBlocks(tap, () => items.push((this.itemsType as unknown as Readable)._read(tap)));
    return items;
  }
}

class BoundedMap extends avro.types.MapType {
  _read(tap: Tap): Map<unknown, unknown> {
    const entries = new Map<unknown, unknown>();
    readBlocks(tap, () => entries.set(readString(tap), (this.valuesType as Readable)._read(tap)));
    return entries;
  }
}

/** A type hook for arrays and maps that stop at the end of their input. A map is read as a Map, which keeps its order. */
export function boundedCollection(schema: avro.Schema, options: unknown): avro.Type | undefined {
  const { type } = schema as { type?: unknown };
  if (type === 'array') return new BoundedArray(schema, options);
  return type === 'map' ? new BoundedMap(schema, options) : undefined;
}
