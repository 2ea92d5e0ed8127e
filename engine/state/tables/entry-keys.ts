// The keys under which state is stored. Each starts with its table's prefix: a hash of the owner's id (4 bytes),
// the table's kind (1) and a hash of its name (2). What follows:
//   value   the key's hash (4), the key
//   map     the key's hash (4), the key, the entry's key
//   timers  the time (8, in sorting order), the key's hash (4), the key
import type { Key } from '../../types/value.ts';
import { ByteReader, ByteWriter } from '../encoding/bytes.ts';
import { readValue, writeValue } from '../encoding/codec.ts';
import { hashKey, hashText } from '../encoding/key-hash.ts';
import { prefixLength } from '../tree/leads.ts';
import type { Span } from '../tree/tree-reader.ts';

export type TableKind = 'value' | 'map' | 'timers';

export { prefixLength };

const hashLength = 4;
const timeLength = 8;

const scratch = new ByteWriter();

/** What the keys of all of one owner's tables start with. */
export function ownerPrefix(ownerId: string): string {
  scratch.uint32(hashText(ownerId));
  return scratch.takeLatin1();
}

export function isTimerEntry(entryKey: string): boolean {
  return entryKey[hashLength] === 't';
}

export function hashOfEntryKey(entryKey: string): number {
  const start = prefixLength + (isTimerEntry(entryKey) ? timeLength : 0);
  return Buffer.from(entryKey.slice(start, start + hashLength), 'latin1').readUInt32BE();
}

export function tablePrefix(ownerId: string, kind: TableKind, name: string): string {
  const nameHash = hashText(name);
  scratch.uint32(hashText(ownerId));
  scratch.latin1(kind[0]);
  scratch.byte(nameHash >>> 24);
  scratch.byte(nameHash & 0xff);
  return scratch.takeLatin1();
}

/** A Map does not tell the two zeros apart, so stored keys must not. */
function writeKey(out: ByteWriter, key: Key): void {
  writeValue(out, key === 0 ? 0 : key);
}

export function writeEntryKey(out: ByteWriter, prefix: string, key: Key, mapEntry?: Key): void {
  out.latin1(prefix);
  out.uint32(hashKey(key));
  writeKey(out, key);
  if (mapEntry !== undefined) writeKey(out, mapEntry);
}

export function keyedEntryKey(prefix: string, key: Key, mapEntry?: Key): string {
  writeEntryKey(scratch, prefix, key, mapEntry);
  return scratch.takeLatin1();
}

export function spanStartingWith(start: string): Span {
  return { from: start, to: `${start}\u0100` };
}

export interface KeyedEntryKey {
  readonly key: Key;
  readonly mapEntry: Key;
}

/** The reader stands at the entry's key, and is left at its end. */
export function readKeyedEntryKey(reader: ByteReader, end: number): KeyedEntryKey {
  reader.skip(prefixLength + hashLength);
  const key = readValue(reader) as Key;
  return { key, mapEntry: reader.offset < end ? (readValue(reader) as Key) : null };
}

export function parseKeyedEntryKey(entryKey: string): KeyedEntryKey {
  return readKeyedEntryKey(new ByteReader(Buffer.from(entryKey, 'latin1')), entryKey.length);
}

const time = new DataView(new ArrayBuffer(timeLength));
const signBit = 1 << 31;

/** It sets the sign bit of a positive double and inverts a negative one, so that the bytes sort as the numbers do. */
function writeTime(out: ByteWriter, timeMs: number): void {
  const inverted = timeMs < 0 ? -1 : 0;
  time.setFloat64(0, timeMs === 0 ? 0 : timeMs);
  out.uint32(time.getInt32(0) ^ (inverted | signBit));
  out.uint32(time.getInt32(4) ^ inverted);
}

/** Where the timers of one time start. */
export function timePrefix(prefix: string, timeMs: number): string {
  scratch.latin1(prefix);
  writeTime(scratch, timeMs);
  return scratch.takeLatin1();
}

export function writeTimerEntryKey(out: ByteWriter, prefix: string, timeMs: number, key: Key): void {
  out.latin1(prefix);
  writeTime(out, timeMs);
  out.uint32(hashKey(key));
  writeKey(out, key);
}

/** The reader stands at the entry's key. */
export function readTimerEntryKey(reader: ByteReader): { timeMs: number; key: Key } {
  reader.skip(prefixLength);
  const high = reader.int32();
  const inverted = high < 0 ? 0 : -1;
  time.setInt32(0, high ^ (inverted | signBit));
  time.setInt32(4, reader.int32() ^ inverted);
  reader.skip(hashLength);
  return { timeMs: time.getFloat64(0), key: readValue(reader) as Key };
}

export function parseTimerEntryKey(entryKey: string): { timeMs: number; key: Key } {
  return readTimerEntryKey(new ByteReader(Buffer.from(entryKey, 'latin1')));
}
