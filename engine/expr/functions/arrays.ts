import { FreshetError } from '../../support/errors.ts';
import { comparatorOf, equalityOf } from '../../types/compare.ts';
import { BOOLEAN, type DataType, INT, STRING } from '../../types/data-type.ts';
import { arrayType, isNumeric, isString, partsOf } from '../../types/kinds.ts';
import type { Key, Row, Value } from '../../types/value.ts';
import { coerce, commonType } from '../cast.ts';
import { type Definition, define, firstType, unify } from '../define.ts';
import type { Call, Expression } from '../expression.ts';
import type { CallSite, FunctionEntry } from '../function-entry.ts';
import { valueKeyOf } from '../key.ts';

function elementType([{ type }]: readonly Expression[]): DataType {
  return partsOf(type)[0];
}

/** Gives an array and a value one element type. */
function withElement(args: Expression[], site: CallSite): Expression[] {
  const element = commonType([elementType(args), args[1].type]);
  if (element === undefined || (isNumeric(element) && element.kind !== elementType(args).kind))
    throw site.mismatch("CAST the value to the type of the array's elements.");
  return [coerce(args[0], arrayType(element)), coerce(args[1], element)];
}

function sameArrays(args: Expression[], site: CallSite): Expression[] {
  return unify(site, args).args;
}

function commonArrayType(args: readonly Expression[], site: CallSite): DataType {
  return unify(site, args).type;
}

/** A function of an array and a value, which may be NULL. */
function elementFunction(
  name: string,
  help: string,
  returns: Definition['returns'],
  run: (array: Row, value: Value, isValue: (element: Value) => boolean) => Value,
): FunctionEntry {
  return define({
    signature: `${name}(array ARRAY, value ANY)`,
    help,
    returns,
    adapt: withElement,
    nullable: name === 'ARRAY_POSITION' ? true : 'as-first',
    takesNulls: true,
    prepare({ args }) {
      const equal = equalityOf(elementType(args));
      return (array: Row | null, value: Value) => array && run(array, value, (element) => equal(element, value));
    },
  });
}

function grownType(args: readonly Expression[]): DataType {
  return arrayType(commonType([elementType(args), args[1].type]) ?? args[1].type);
}

function distinct(array: Row, keyOf: (value: Value) => Key): Row {
  return [...new Map(array.map((value) => [keyOf(value), value])).values()];
}

function setFunction(name: string, help: string, run: (a: Row, b: Row, keyOf: (value: Value) => Key) => Row) {
  return define({
    signature: `${name}(first ARRAY, second ARRAY)`,
    help,
    adapt: sameArrays,
    returns: commonArrayType,
    prepare({ args }) {
      const keyOf = valueKeyOf(elementType(args));
      return (a: Row, b: Row) => run(a, b, keyOf);
    },
  });
}

function filterBy(wanted: boolean) {
  return (a: Row, b: Row, keyOf: (value: Value) => Key) => {
    const keys = new Set(b.map(keyOf));
    return distinct(a, keyOf).filter((value) => keys.has(keyOf(value)) === wanted);
  };
}

function sorter({ args }: Call) {
  const compare = comparatorOf(elementType(args));
  return (array: Row, ascending = true, nullsFirst: boolean = ascending): Row => {
    const values = array.filter((value) => value !== null).sort(ascending ? compare : (a, b) => compare(b, a));
    const nulls = array.filter((value) => value === null);
    return nullsFirst ? [...nulls, ...values] : [...values, ...nulls];
  };
}

function extreme(name: string, help: string, ascending: boolean): FunctionEntry {
  return define({
    signature: `${name}(array ARRAY)`,
    help,
    returns: elementType,
    nullable: true,
    prepare(call) {
      const sort = sorter(call);
      return (array: Row) => sort(array, ascending, false)[0] ?? null;
    },
  });
}

function slice(array: Row, start: number, end = array.length): Row {
  const [first, last] = [start, end].map((position) => (position < 0 ? array.length + position + 1 : position || 1));
  return array.slice(Math.max(0, first - 1), Math.max(0, last));
}

export const arrayFunctions: readonly FunctionEntry[] = [
  define({
    signature: 'ELEMENT(array ARRAY)',
    help: 'The only element, or NULL if there is none. More than one fails the job.',
    returns: elementType,
    nullable: true,
    run(array: Row) {
      if (array.length <= 1) return array[0] ?? null;
      throw new FreshetError(`ELEMENT was given an array of ${array.length} elements.`, {
        hint: 'Use [1] for the first.',
      });
    },
  }),
  define({
    signature: 'SPLIT(text STRING, separator STRING)',
    help: 'The pieces between separators, or the characters if the separator is empty.',
    returns: arrayType(STRING),
    run: (text: string, separator: string) => (text === '' || separator === '' ? [...text] : text.split(separator)),
  }),
  elementFunction('ARRAY_APPEND', 'The array with the value last.', grownType, (array, value) => [...array, value]),
  elementFunction('ARRAY_PREPEND', 'The array with the value first.', grownType, (array, value) => [value, ...array]),
  elementFunction('ARRAY_CONTAINS', 'Whether it holds the value, which may be NULL.', BOOLEAN, (array, _, isValue) =>
    array.some(isValue),
  ),
  elementFunction('ARRAY_POSITION', 'Where the value first is, counting from 1, or 0.', INT, (array, value, isValue) =>
    value === null ? null : array.findIndex(isValue) + 1,
  ),
  elementFunction('ARRAY_REMOVE', 'The array without the value.', firstType, (array, _, isValue) =>
    array.filter((element) => !isValue(element)),
  ),
  define({
    signature: 'ARRAY_CONCAT(array ARRAY, …)',
    help: 'The arrays joined.',
    adapt: sameArrays,
    returns: commonArrayType,
    run: (...arrays: Row[]) => arrays.flat(),
  }),
  define({
    signature: 'ARRAY_DISTINCT(array ARRAY)',
    help: 'The array without repeats.',
    returns: firstType,
    prepare({ args }) {
      const keyOf = valueKeyOf(elementType(args));
      return (array: Row) => distinct(array, keyOf);
    },
  }),
  define({
    signature: 'ARRAY_REVERSE(array ARRAY)',
    help: 'The elements in reverse order.',
    returns: firstType,
    run: (array: Row) => array.toReversed(),
  }),
  define({
    signature: 'ARRAY_SLICE(array ARRAY, start INT[, end INT])',
    help: 'The elements from start to end, both included. Negative positions count from the end.',
    returns: firstType,
    run: slice,
  }),
  define({
    signature: 'ARRAY_SORT(array ARRAY[, ascending BOOLEAN[, nulls_first BOOLEAN]])',
    help: 'The elements in order. By default NULL is the smallest.',
    returns: firstType,
    prepare: sorter,
  }),
  setFunction('ARRAY_UNION', 'The elements of either, without repeats.', (a, b, keyOf) =>
    distinct([...a, ...b], keyOf),
  ),
  setFunction('ARRAY_INTERSECT', 'The elements of both, without repeats.', filterBy(true)),
  setFunction('ARRAY_EXCEPT', 'The elements of the first that the second lacks, without repeats.', filterBy(false)),
  extreme('ARRAY_MAX', 'The largest element that is not NULL.', false),
  extreme('ARRAY_MIN', 'The smallest element that is not NULL.', true),
  define({
    signature: 'ARRAY_JOIN(array ARRAY, separator STRING[, for_null STRING])',
    help: 'The strings joined. NULLs are left out, unless a text is given for them.',
    returns(args, site) {
      if (isString(elementType(args))) return STRING;
      throw site.mismatch('The elements must be strings: use CAST(… AS ARRAY<STRING>).');
    },
    run: (array: Row, separator: string, forNull?: string) =>
      array.flatMap((text) => (text as string | null) ?? forNull ?? []).join(separator),
  }),
];
