import type { Relation } from '../../plan/relation.ts';
import { FreshetError, type Place } from '../../support/errors.ts';
import type { RowKind } from '../../types/batch.ts';
import { STRING } from '../../types/data-type.ts';
import { isString, partsOf, withoutTimeAttribute } from '../../types/kinds.ts';
import { bareTypeName } from '../../types/text.ts';
import { suggest } from '../suggest.ts';
import type { Name, Term } from '../syntax/expression.ts';
import type { From, FromOf } from '../syntax/query.ts';
import type { BindContext } from './context.ts';
import { indexOfName } from './scope.ts';
import { arrangeArguments, wrongArguments } from './table-arguments.ts';
import { bindConstant } from './terms.ts';

export const changelogFunctions = ['TO_CHANGELOG', 'FROM_CHANGELOG'];

/** Indexed by kind. They are the default codes too. */
const kindNames = ['INSERT', 'UPDATE_BEFORE', 'UPDATE_AFTER', 'DELETE'];

type Mapping = readonly (readonly [string, string])[];

interface Arguments {
  readonly input: Relation;
  readonly op: Name;
  readonly mapping: Mapping;
  readonly mappingAt: Place;
}

/** A key may list several, with commas between them. */
function bindMapping(term: Term | undefined, context: BindContext): Mapping {
  const map = term && bindConstant(term, context);
  if (!term || !map || (map.kind === 'literal' && map.value === null)) return kindNames.map((name) => [name, name]);
  const isMapOfText = map.kind === 'literal' && map.type.kind === 'MAP' && partsOf(map.type).every(isString);
  const entries = isMapOfText ? [...(map.value as ReadonlyMap<string, string>)] : [];
  if (entries.length === 0 || entries.flat().some((text) => text === null))
    throw new FreshetError('op_mapping must be a constant map of text, with no NULL in it.', {
      at: term.at,
      hint: "Write MAP['…', '…'].",
    });
  const mapping = entries.flatMap(([keys, value]) => keys.split(',').map((key) => [key.trim(), value] as const));
  const repeated = mapping.find(([key], i) => mapping.findIndex(([other]) => other === key) < i);
  if (!repeated) return mapping;
  throw new FreshetError(`op_mapping names '${repeated[0]}' twice.`, { at: term.at, hint: 'Remove one.' });
}

function kindNamed(name: string, at: Place): RowKind {
  if (kindNames.includes(name)) return kindNames.indexOf(name) as RowKind;
  throw new FreshetError(`There is no kind of change '${name}'.`, { at, hint: suggest(name, kindNames, 'kinds') });
}

/** As in Flink, no column is a time attribute afterwards. */
function plainFields({ fields }: Relation): Relation['fields'] {
  return fields.map(({ name, type }) => ({ name, type: withoutTimeAttribute(type) }));
}

function toChangelog({ input, op, mapping, mappingAt }: Arguments, at: Place): Relation {
  if (input.fields.some(({ name }) => name === op.text))
    throw new FreshetError(`The table already has a column ${op.text}.`, {
      at: op.at,
      hint: 'Give the new column another name, with op => DESCRIPTOR(name).',
    });
  const codeOf = new Map<number, string>(mapping.map(([name, code]) => [kindNamed(name, mappingAt), code]));
  const codes = kindNames.map((_, kind) => codeOf.get(kind) ?? null);
  const fields = [{ name: op.text, type: STRING }, ...plainFields(input)];
  return { kind: 'changelog', input, spec: { kind: 'to-changelog', codes }, fields, at };
}

function fromChangelog({ input, op, mapping, mappingAt }: Arguments, at: Place): Relation {
  const opColumn = indexOfName(
    op,
    input.fields.map(({ name }) => name),
    "FROM_CHANGELOG's table",
  );
  const { type } = input.fields[opColumn];
  if (!isString(type))
    throw new FreshetError(`The op column must be text, but ${op.text} is ${bareTypeName(type)}.`, {
      at: op.at,
      hint: 'CAST it to STRING in a view.',
    });
  const kinds = mapping.map(([code, name]) => [code, kindNamed(name.trim(), mappingAt)] as const);
  const names = kinds.map(([, kind]) => kindNames[kind]);
  if (names.includes('UPDATE_AFTER') && !names.includes('UPDATE_BEFORE'))
    throw new FreshetError(
      'op_mapping has UPDATE_AFTER without UPDATE_BEFORE, so old rows would never be taken back.',
      {
        at: mappingAt,
        hint: "Add the code of UPDATE_BEFORE. If the input has none, keep each key's last row with ROW_NUMBER instead.",
      },
    );
  const fields = plainFields(input).toSpliced(opColumn, 1);
  return { kind: 'changelog', input, spec: { kind: 'from-changelog', opColumn, kinds, at }, fields, at };
}

export function bindChangelogFunction(
  call: FromOf<'function'>,
  context: BindContext,
  bindInput: (from: From) => Relation,
): Relation {
  const { name, at } = call;
  const usage = `Write ${name}(input => TABLE t [, op => DESCRIPTOR(column)] [, op_mapping => MAP['…', '…']]), with no PARTITION BY.`;
  const [table, op, mapping, uid] = arrangeArguments(call, ['INPUT', 'OP', 'OP_MAPPING', 'UID'], usage);
  if (table?.kind !== 'table' || table.partitionBy.length > 0) throw wrongArguments(name, usage, table?.at ?? at);
  if (op && (op.kind !== 'descriptor' || op.columns.length > 1)) throw wrongArguments(name, usage, op.at);
  if (mapping && mapping.kind !== 'term') throw wrongArguments(name, usage, mapping.at);
  // Flink takes a uid for every such function. These keep no state, so it names nothing.
  if (uid && uid.kind !== 'term') throw wrongArguments(name, usage, uid.at);
  const args = {
    input: bindInput(table.input),
    op: op?.columns[0] ?? { text: 'op', at },
    mapping: bindMapping(mapping?.term, context),
    mappingAt: mapping?.at ?? at,
  };
  return name === 'TO_CHANGELOG' ? toChangelog(args, at) : fromChangelog(args, at);
}
