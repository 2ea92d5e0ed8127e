// The binary form of everything that is stored or shuffled: a tag byte, then the value.
import { FreshetError } from '../../support/errors.ts';
import { ByteReader, ByteWriter } from './bytes.ts';
import { Tag } from './tags.ts';

const depthMax = 200;

/** Gathers the path to a value as it passes up through the containers. */
class Unstorable extends Error {
  readonly path: string[] = [];
}

function within(error: unknown, step: string): unknown {
  if (error instanceof Unstorable) error.path.unshift(step);
  return error;
}

function writeNumber(out: ByteWriter, value: number): void {
  if (!Number.isSafeInteger(value) || Object.is(value, -0)) {
    out.byte(Tag.double);
    out.double(value);
    return;
  }
  out.tagged(value < 0 ? Tag.negative : Tag.whole, Math.abs(value));
}

/** Both forms keep every code unit, so half a surrogate pair comes back as it went in. */
function writeString(out: ByteWriter, value: string): void {
  const start = out.length;
  out.tagged(Tag.latin1, value.length);
  if (out.tryLatin1(value)) return;
  out.length = start;
  out.tagged(Tag.utf16, value.length);
  out.utf16(value);
}

function writeElements(out: ByteWriter, tag: number, elements: readonly unknown[], depth: number): void {
  out.tagged(tag, elements.length);
  let index = 0;
  try {
    // With `elements[index]`, V8 would turn each array of plain doubles that comes by into one of boxed numbers.
    for (; index < elements.length; index++) {
      const element = elements.at(index);
      // The usual ones save a call.
      if (typeof element === 'number') writeNumber(out, element);
      else if (typeof element === 'string') writeString(out, element);
      else write(out, element, depth);
    }
  } catch (error) {
    throw within(error, `[${index}]`);
  }
}

function writeFields(out: ByteWriter, object: Record<string, unknown>, depth: number): void {
  const names = Object.keys(object);
  out.tagged(Tag.object, names.length);
  for (const name of names) {
    try {
      writeString(out, name);
      write(out, object[name], depth);
    } catch (error) {
      throw within(error, `.${name}`);
    }
  }
}

function writeMap(out: ByteWriter, map: ReadonlyMap<unknown, unknown>, depth: number): void {
  out.tagged(Tag.map, map.size);
  for (const [key, value] of map) {
    try {
      write(out, key, depth);
      write(out, value, depth);
    } catch (error) {
      throw within(error, `.get(${String(key)})`);
    }
  }
}

function isPlain(value: object): value is Record<string, unknown> {
  const prototype = Object.getPrototypeOf(value);
  return prototype === Object.prototype || prototype === null;
}

function writeObject(out: ByteWriter, value: object, depth: number): void {
  if (depth > depthMax) throw new Unstorable(`a value that holds itself, or is nested over ${depthMax} deep`);
  if (Array.isArray(value)) {
    writeElements(out, Tag.array, value, depth);
  } else if (isPlain(value)) {
    writeFields(out, value, depth);
  } else if (value instanceof Uint8Array) {
    out.tagged(Tag.bytes, value.length);
    out.bytes(value);
  } else if (value instanceof Map) {
    writeMap(out, value, depth);
  } else if (value instanceof Set) {
    writeElements(out, Tag.set, [...value], depth);
  } else if (value instanceof Date) {
    out.byte(Tag.date);
    out.double(value.getTime());
  } else {
    throw new Unstorable(`an instance of ${value.constructor?.name ?? 'a class'}`);
  }
}

function write(out: ByteWriter, value: unknown, depth: number): void {
  if (typeof value === 'number') {
    writeNumber(out, value);
  } else if (typeof value === 'string') {
    writeString(out, value);
  } else if (value === null || value === undefined) {
    out.byte(value === null ? Tag.null : Tag.undefined);
  } else if (typeof value === 'object') {
    writeObject(out, value, depth + 1);
  } else if (typeof value === 'boolean') {
    out.byte(value ? Tag.true : Tag.false);
  } else if (typeof value === 'bigint') {
    const digits = value.toString();
    out.tagged(Tag.bigint, digits.length);
    out.latin1(digits);
  } else {
    throw new Unstorable(`a ${typeof value}`);
  }
}

export function writeValue(out: ByteWriter, value: Stored): void {
  try {
    write(out, value, 0);
  } catch (error) {
    if (!(error instanceof Unstorable)) throw error;
    throw new FreshetError(`Cannot store value${error.path.slice(0, 12).join('')}: it is ${error.message}.`, {
      hint: 'Keep to plain data: numbers, bigints, strings, booleans, bytes, Dates, arrays, Maps, Sets and plain objects.',
    });
  }
}

/** The text of the nearest array that has one, and how much of it has been used. */
let sharedText = '';
let sharedTextAt = 0;

function readElements(input: ByteReader, count = input.varint()): unknown[] {
  const elements = new Array<unknown>(count);
  for (let i = 0; i < elements.length; i++) elements[i] = readValue(input);
  return elements;
}

function readArrayWithText(input: ByteReader): unknown[] {
  const count = input.varint();
  const length = input.varint();
  if (length === 0) return readElements(input, count);
  const [outerText, outerAt] = [sharedText, sharedTextAt];
  sharedText = input.text('latin1', length);
  sharedTextAt = 0;
  const elements = readElements(input, count);
  sharedText = outerText;
  sharedTextAt = outerAt;
  return elements;
}

function readTextPart(input: ByteReader): string {
  const start = sharedTextAt;
  sharedTextAt += input.uint16();
  return sharedText.slice(start, sharedTextAt);
}

function readPairs(input: ByteReader): [unknown, unknown][] {
  const pairs = new Array<[unknown, unknown]>(input.varint());
  for (let i = 0; i < pairs.length; i++) pairs[i] = [readValue(input), readValue(input)];
  return pairs;
}

function readObject(input: ByteReader): Record<string, unknown> {
  const object: Record<string, unknown> = {};
  for (let left = input.varint(); left > 0; left--) {
    const name = readValue(input) as string;
    const value = readValue(input);
    // Assigning to this name would set the prototype.
    if (name === '__proto__')
      Object.defineProperty(object, name, { value, enumerable: true, writable: true, configurable: true });
    else object[name] = value;
  }
  return object;
}

export function readValue(input: ByteReader): Stored {
  const tag = input.byte();
  switch (tag) {
    case Tag.null:
      return null;
    case Tag.undefined:
      return undefined;
    case Tag.false:
      return false;
    case Tag.true:
      return true;
    case Tag.whole:
      return input.varint();
    case Tag.negative:
      return -input.varint();
    case Tag.double:
      return input.double();
    case Tag.bigint:
      return BigInt(input.text('latin1', input.varint()));
    case Tag.latin1:
      return input.text('latin1', input.varint());
    case Tag.utf16:
      return input.text('utf16le', input.varint() * 2);
    case Tag.bytes:
      return new Uint8Array(input.bytes(input.varint()));
    case Tag.array:
      return readElements(input);
    case Tag.map:
      return new Map(readPairs(input));
    case Tag.set:
      return new Set(readElements(input));
    case Tag.object:
      return readObject(input);
    case Tag.date:
      return new Date(input.double());
    case Tag.int32:
      return input.int32();
    case Tag.arrayWithText:
      return readArrayWithText(input);
    case Tag.textPart:
      return readTextPart(input);
    default:
      throw new Error(`Stored data has the unknown tag ${tag} at byte ${input.offset - 1}`);
  }
}

export function encodeValue(value: Stored): Uint8Array {
  const out = new ByteWriter();
  writeValue(out, value);
  return out.view();
}

/** The caller knows the type from where the bytes were stored. */
export function decodeValue<T>(bytes: Uint8Array): T {
  return readValue(new ByteReader(bytes)) as T;
}

/**
 * What state can hold: SQL values, undefined, Date, and arrays, Maps, Sets and plain objects of those.
 * It stays as it is in memory, and only what changed is serialised at a commit.
 */
export type Stored = unknown;
