import { FreshetError } from '../../support/errors.ts';

/** The names of the fields that hold such values. */
export type FieldOf<T, Value> = { [Name in keyof T]: T[Name] extends Value ? Name : never }[keyof T];

/** A field's name or index. Elements that are themselves such values need none. */
export type FieldArgument<T, Value> = [T] extends [Value]
  ? []
  : [field: FieldOf<T, Value> | (T extends unknown[] ? number : never)];

export type Summable = number | bigint;
export type Ordered = number | bigint | string | Date;

type Folded = (a: unknown, b: unknown) => unknown;

function add(a: unknown, b: unknown): unknown {
  if (typeof a === 'number' && typeof b === 'number') return a + b;
  return BigInt(a as Summable) + BigInt(b as Summable);
}

const isBelow = (a: unknown, b: unknown) => (a as Ordered) < (b as Ordered);

const folds = {
  sum: add,
  min: (a, b) => (isBelow(b, a) ? b : a),
  max: (a, b) => (isBelow(a, b) ? b : a),
} satisfies Record<string, Folded>;

function read(value: unknown, field: unknown, name: keyof typeof folds): unknown {
  const part = field === undefined ? value : Reflect.get(Object(value), field as PropertyKey);
  const isNumeric = typeof part === 'number' || typeof part === 'bigint';
  if (isNumeric || (name !== 'sum' && (typeof part === 'string' || part instanceof Date))) return part;
  const subject = field === undefined ? 'The element' : `The field ${String(field)}`;
  throw new FreshetError(`${subject} is ${part === null ? 'null' : typeof part}, which ${name} cannot take.`, {
    hint: "Check the field's name, and filter out the elements that lack it.",
  });
}

/** As in Flink, the other fields stay those of the first element. @internal */
export function fieldReducer<T>(name: keyof typeof folds, field: unknown): (a: T, b: T) => T {
  return (a, b) => {
    const result = folds[name](read(a, field, name), read(b, field, name));
    return (field === undefined ? result : Object.assign(a as object, { [field as PropertyKey]: result })) as T;
  };
}

/** Keeps the whole element, and the first of those that tie. @internal */
export function elementReducer<T>(name: 'min' | 'max', field: unknown): (a: T, b: T) => T {
  return (a, b) => {
    const first = read(a, field, name);
    return folds[name](first, read(b, field, name)) === first ? a : b;
  };
}
