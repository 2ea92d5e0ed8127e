import { FreshetError } from '../../support/errors.ts';
import { InPlace } from '../../types/column.ts';
import { equalityOf } from '../../types/compare.ts';
import { type DataType, type Field, INT, withNullability } from '../../types/data-type.ts';
import { arrayType, isInteger, isScalar, isString, mapType, partsOf, withoutTimeAttribute } from '../../types/kinds.ts';
import type { Row, Value } from '../../types/value.ts';
import { coerce, commonType } from '../cast.ts';
import { constantOf, define, unify } from '../define.ts';
import type { Expression } from '../expression.ts';
import type { CallSite, FunctionEntry } from '../function-entry.ts';
import { valueKeyOf } from '../key.ts';

type ValueMap = ReadonlyMap<Value, Value>;
type Entry = readonly [Value, Value];

/** Of equal keys, the last one's value counts. */
function mapMaker(type: DataType): (entries: readonly Entry[]) => ValueMap {
  const [keyType] = partsOf(type);
  if (isScalar(keyType)) return (entries) => new Map(entries);
  const keyOf = valueKeyOf(keyType);
  return (entries) => new Map(new Map(entries.map((entry) => [keyOf(entry[0]), entry])).values());
}

function lookupOf(keyType: DataType): (map: ValueMap, key: Value) => Value {
  if (isScalar(keyType)) return (map, key) => map.get(key) ?? null;
  const equal = equalityOf(keyType);
  return (map, key) => [...map].find(([candidate]) => equal(candidate, key))?.[1] ?? null;
}

const elementOf = (array: Row, position: Value): Value => array[Number(position) - 1] ?? null;

function typedElements(site: CallSite, args: readonly Expression[]) {
  if (args.length === 0) throw site.mismatch('It needs at least one element.');
  const unified = unify(site, args);
  if (unified.type.kind === 'NULL') throw site.mismatch('Give a NULL its type, as in CAST(NULL AS INT).');
  return unified;
}

const listCode: FunctionEntry['emit'] = ({ args }, scope) => `[${args.map((arg) => scope.code(arg)).join(', ')}]`;

function rowItem(row: Expression, fields: readonly Field[], selector: Expression): Expression {
  const names = fields.map(({ name }) => name);
  const given = isString(selector.type) || isInteger(selector.type) ? constantOf(selector) : undefined;
  const index = typeof given === 'string' ? names.indexOf(given) : Number(given) - 1;
  if (index in fields) return { kind: 'field', row, index, type: withNullability(fields[index].type, true) };
  const fault = given === undefined ? 'The field of a ROW must be written out.' : `This ROW has no field ${given}.`;
  throw new FreshetError(fault, { hint: `Write a position from 1, or one of: '${names.join("', '")}'.` });
}

function resolveItem(site: CallSite): Expression {
  if (site.args.length !== 2) throw site.mismatch();
  const [collection, index] = site.args;
  const { type } = collection;
  if (type.kind === 'ROW') return rowItem(collection, type.fields, index);
  if (type.kind === 'ARRAY' && isInteger(index.type)) {
    const position = constantOf(index);
    if (typeof position === 'number' && position < 1)
      throw new FreshetError(`An array has no element ${position}.`, { hint: 'The first element of an array is [1].' });
    return site.call(site.args, type.element, true);
  }
  if (type.kind !== 'MAP' || commonType([type.key, index.type]) === undefined) throw site.mismatch();
  const heldAlike = [isString, isInteger].some((family) => family(type.key) && family(index.type));
  return site.call([collection, heldAlike ? index : coerce(index, type.key, site.at)], type.value, true);
}

export const constructorFunctions: readonly FunctionEntry[] = [
  {
    name: 'ROW',
    signature: 'ROW(value, …) | (value, value, …)',
    help: 'A row. CAST it to name its fields.',
    resolve(site) {
      const fields = site.types.map((type, i) => ({ name: `EXPR$${i}`, type: withoutTimeAttribute(type) }));
      return site.call(site.args, { kind: 'ROW', fields, nullable: false }, false);
    },
    emit: listCode,
  },
  {
    name: 'ARRAY',
    signature: 'ARRAY[value, …]',
    help: 'An array.',
    resolve(site) {
      const { type, args } = typedElements(site, site.args);
      return site.call(args, arrayType(type), false);
    },
    emit: listCode,
  },
  {
    name: 'MAP',
    signature: 'MAP[key, value, …]',
    help: 'A map. Of equal keys, the last counts.',
    resolve(site) {
      if (site.args.length % 2 === 1)
        throw new FreshetError('The last key of this MAP has no value.', { hint: 'Write MAP[key, value, …].' });
      const [keys, values] = [0, 1].map((side) =>
        typedElements(
          site,
          site.args.filter((_, i) => i % 2 === side),
        ),
      );
      const args = keys.args.flatMap((key, i) => [key, values.args[i]]);
      return site.call(args, mapType(keys.type, values.type), false);
    },
    emit({ args, type }, scope) {
      const pieces = args.map((arg, i) => (i % 2 === 0 ? `[${scope.code(arg)}` : `${scope.code(arg)}]`));
      return `${scope.constant(mapMaker(type))}([${pieces.join(', ')}])`;
    },
  },
  {
    name: 'ITEM',
    signature: 'array[position] | map[key] | row[field]',
    help: "An array's element, counting from 1, or a map's value; NULL if there is none. A row's field, by name or position.",
    resolve: resolveItem,
    emit({ args }, scope) {
      const { type } = args[0];
      const lookUp = type.kind === 'MAP' ? lookupOf(type.key) : elementOf;
      if (type.kind === 'MAP' && !isString(type.key))
        return scope.strict(args, (map, key) => `${scope.constant(lookUp)}(${map}, ${key})`);
      const itemCode = (list: string, key: string) =>
        `${list} instanceof ${scope.constant(InPlace)} ? ${list}.column.item(${list}.index, ${key}) : ${scope.constant(lookUp)}(${list}, ${key})`;
      return scope.strict(args, itemCode, scope.inPlace);
    },
  },
  define({
    signature: 'CARDINALITY(array ARRAY) | CARDINALITY(map MAP) | CARDINALITY(multiset MULTISET)',
    help: 'The number of elements or entries.',
    returns: INT,
    run: (collection: Row | ValueMap) => ('size' in collection ? collection.size : collection.length),
  }),
];

export const mapFunctions: readonly FunctionEntry[] = [
  define({
    signature: 'MAP_KEYS(map MAP)',
    help: 'The keys, as an array.',
    returns: ([{ type }]) => arrayType(partsOf(type)[0]),
    run: (map: ValueMap) => [...map.keys()],
  }),
  define({
    signature: 'MAP_VALUES(map MAP)',
    help: 'The values, as an array.',
    returns: ([{ type }]) => arrayType(partsOf(type)[1]),
    run: (map: ValueMap) => [...map.values()],
  }),
  define({
    signature: 'MAP_ENTRIES(map MAP)',
    help: 'The entries, as an array of ROW(key, value).',
    returns([{ type }]) {
      const fields = partsOf(type).map((part, i) => ({ name: i === 0 ? 'key' : 'value', type: part }));
      return arrayType({ kind: 'ROW', fields, nullable: true });
    },
    run: (map: ValueMap) => [...map],
  }),
  define({
    signature: 'MAP_UNION(map MAP, …)',
    help: 'The entries of all the maps. Of equal keys, the last counts.',
    adapt: (args, site) => unify(site, args).args,
    returns: (args, site) => unify(site, args).type,
    prepare({ type }) {
      const makeMap = mapMaker(type);
      return (...maps: ValueMap[]) => makeMap(maps.flatMap((map) => [...map]));
    },
  }),
  define({
    signature: 'MAP_FROM_ARRAYS(keys ARRAY, values ARRAY)',
    help: 'Pairs each key with the value at its position.',
    returns: ([keys, values]) => mapType(partsOf(keys.type)[0], partsOf(values.type)[0]),
    prepare({ type }) {
      const makeMap = mapMaker(type);
      return (keys: Row, values: Row) => {
        if (keys.length === values.length) return makeMap(keys.map((key, i) => [key, values[i]]));
        throw new FreshetError(`MAP_FROM_ARRAYS was given ${keys.length} keys and ${values.length} values.`, {
          hint: 'The arrays must be equally long.',
        });
      };
    },
  }),
];
