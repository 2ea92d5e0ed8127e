// Programs may change their values in place, and rows and state may not change. So values are copied as they cross.
import { detach } from './detach.ts';
import { FreshetError } from './errors.ts';

/** `kept` also lets go of the input that strings were cut from. `lenient` passes on what is not plain data. */
type CopyMode = 'strict' | 'kept' | 'lenient';

const depthMax = 190;

/** Gathers the path to a value as it passes up through the containers. */
class NotPlain extends Error {
  readonly path: string[] = [];
}

export function isPlainObject(value: unknown): value is Record<string, unknown> {
  if (typeof value !== 'object' || value === null) return false;
  const prototype = Object.getPrototypeOf(value);
  return prototype === Object.prototype || prototype === null;
}

function copyPart(part: unknown, container: unknown, step: unknown, mode: CopyMode, depth: number): unknown {
  try {
    return copy(part, mode, depth);
  } catch (error) {
    if (!(error instanceof NotPlain)) throw error;
    if (container instanceof Map) error.path.unshift(`.get(${String(step)})`);
    else error.path.unshift(typeof step === 'number' ? `[${step}]` : `.${step}`);
    throw error;
  }
}

function copyObject(value: object, mode: CopyMode, depth: number): unknown {
  if (depth > depthMax) throw new NotPlain(`a value that holds itself, or is nested over ${depthMax} deep`);
  if (isPlainObject(value)) {
    const result = { ...value };
    for (const name in result) {
      const part = result[name];
      const isOwnCopy = typeof part === 'number' || (typeof part === 'string' && mode !== 'kept');
      if (!isOwnCopy) result[name] = copyPart(part, value, name, mode, depth);
    }
    return result;
  }
  if (Array.isArray(value)) return value.map((part, index) => copyPart(part, value, index, mode, depth));
  if (value instanceof Date) return new Date(value.getTime());
  if (value instanceof Uint8Array) return new Uint8Array(value);
  if (value instanceof Set) return new Set(Array.from(value, (part, i) => copyPart(part, value, i, mode, depth)));
  if (value instanceof Map) {
    const copyEntry = ([key, part]: [unknown, unknown]) =>
      [copyPart(key, value, key, mode, depth), copyPart(part, value, key, mode, depth)] as const;
    return new Map(Array.from(value, copyEntry));
  }
  if (mode === 'lenient') return value;
  throw new NotPlain(`an instance of ${value.constructor?.name ?? 'a class'}`);
}

function copy(value: unknown, mode: CopyMode, depth: number): unknown {
  if (typeof value === 'object') return value === null ? null : copyObject(value, mode, depth + 1);
  if (typeof value === 'string') return mode === 'kept' ? detach(value) : value;
  const isForeign = typeof value === 'function' || typeof value === 'symbol';
  if (isForeign && mode !== 'lenient') throw new NotPlain(`a ${typeof value}`);
  return value;
}

/** A copy that shares nothing with the value. `name` starts the path in the error for what cannot be stored. */
export function copyOf<T>(value: T, name = 'value', mode: CopyMode = 'strict'): T {
  try {
    return copy(value, mode, 0) as T;
  } catch (error) {
    if (!(error instanceof NotPlain)) throw error;
    const hint = /Promise/.test(error.message)
      ? 'Only the function of mapAsync may be async.'
      : 'Keep to plain data: numbers, bigints, strings, booleans, bytes, Dates, arrays, Maps, Sets and plain objects.';
    throw new FreshetError(`Cannot store ${name}${error.path.slice(0, 12).join('')}: it is ${error.message}.`, {
      hint,
    });
  }
}

function partsOf(value: object): readonly unknown[] {
  if (value instanceof Date) return [value.getTime()];
  return Symbol.iterator in value ? [...(value as Iterable<unknown>)] : Object.entries(value);
}

/** Whether a value still equals the plain data that it was copied from, in order too. */
export function isUnchanged(original: unknown, value: unknown): boolean {
  if (typeof original !== 'object' || typeof value !== 'object' || !original || !value)
    return Object.is(original, value);
  if (Object.getPrototypeOf(original) !== Object.getPrototypeOf(value)) return false;
  const [before, after] = [partsOf(original), partsOf(value)];
  return before.length === after.length && before.every((part, index) => isUnchanged(part, after[index]));
}

/** How many values a copy is made of, with bytes counted by the 64. */
export function partCount(copy: unknown): number {
  if (typeof copy !== 'object' || copy === null) return 1;
  if (copy instanceof Uint8Array) return 1 + (copy.length >> 6);
  const isList = Array.isArray(copy) || copy instanceof Map || copy instanceof Set;
  let count = 1;
  if (isList) for (const part of copy) count += partCount(part);
  else if (isPlainObject(copy)) for (const name in copy) count += partCount(copy[name]);
  return count;
}
