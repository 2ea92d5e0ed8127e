import { coerce, commonType } from '../../expr/cast.ts';
import { allColumns } from '../../plan/logical/build.ts';
import { recursiveUnion } from '../../plan/logical/recursion.ts';
import { setOperation } from '../../plan/logical/set-operations.ts';
import type { Relation } from '../../plan/relation.ts';
import { pushFilters } from '../../plan/rewrite/push-filters.ts';
import { FreshetError } from '../../support/errors.ts';
import { type DataType, type Field, STRING, typeName, withNullability } from '../../types/data-type.ts';
import { isString, withoutTimeAttribute } from '../../types/kinds.ts';
import { bareTypeName } from '../../types/text.ts';
import type { CommonTable, From, Query } from '../syntax/query.ts';
import type { BindContext } from './context.ts';

export interface QueryBinder {
  bind(query: Query, context: BindContext): Relation;
  /** Gives the first part's columns the names in the definition. */
  named(relation: Relation): Relation;
}

/** How often the columns' types may widen before they settle. */
const wideningsMax = 8;

export function readsTable(query: Query, name: string): boolean {
  const seen = new Set<object>([query]);
  for (const node of seen) {
    const from = node as From;
    if (from.kind === 'table' && from.path?.length === 1 && from.path[0].text === name) return true;
    for (const part of Object.values(node)) if (typeof part === 'object' && part !== null) seen.add(part);
  }
  return false;
}

function unionParts(query: Query, all: boolean): Query[] {
  const isUnion = query.kind === 'set-operation' && query.operator === 'UNION' && query.all === all;
  return isUnion ? query.inputs.flatMap((input) => unionParts(input, all)) : [query];
}

/** Text and decimals may grow in every round, so they go straight to their widest. */
function widened(was: DataType, next: DataType): DataType | undefined {
  const common = commonType([was, next]);
  if (!common || isString(common)) return common && STRING;
  const type = withNullability(withoutTimeAttribute(common), true);
  if (type.kind !== 'DECIMAL') return type;
  const scale = Math.max(...[was, next].map((each) => (each.kind === 'DECIMAL' ? each.scale : 0)));
  return typeName(type) === typeName(was) && scale === type.scale ? type : { ...type, precision: 38, scale };
}

function withTypes(relation: Relation, fields: readonly Field[]): Relation {
  const projections = allColumns(relation).map((value, index) => coerce(value, fields[index].type));
  return { kind: 'project', input: relation, projections, fields };
}

function widenedFields(fields: readonly Field[], step: Relation, { name }: CommonTable): Field[] {
  if (step.fields.length !== fields.length) {
    const message = `The parts of ${name.text} differ in their number of columns: ${fields.length} and ${step.fields.length}.`;
    throw new FreshetError(message, { at: name.at, hint: 'Fill the gap with CAST(NULL AS type), or remove a column.' });
  }
  return fields.map((field, index) => {
    const type = widened(field.type, step.fields[index].type);
    if (type) return { ...field, type };
    const mixed = `${bareTypeName(field.type)} and ${bareTypeName(step.fields[index].type)}`;
    throw new FreshetError(`The column ${field.name} of ${name.text} mixes ${mixed}.`, {
      at: name.at,
      hint: 'CAST them to one type.',
    });
  });
}

/** A column's type is the narrowest that holds both parts' values, so that no round's value is cut to fit the first. */
export function bindRecursion(definition: CommonTable, context: BindContext, binder: QueryBinder): Relation {
  const { name, query } = definition;
  const all = query.kind === 'set-operation' && query.all;
  const parts = unionParts(query, all);
  const [firsts, steps] = [false, true].map((recurs) => parts.filter((part) => readsTable(part, name.text) === recurs));
  if (firsts.length === 0) {
    throw new FreshetError(`${name.text} reads itself, but is not a UNION with a part that does not.`, {
      at: name.at,
      hint: 'Write the first rows, UNION or UNION ALL, and then the part that reads it. ORDER BY and LIMIT belong in the query that follows.',
    });
  }
  const uncorrelated = { ...context, outer: undefined };
  const together = (queries: readonly Query[], within: BindContext) =>
    setOperation(
      { operator: 'UNION', all: true, at: query.at },
      queries.map((each) => binder.bind(each, within)),
    );
  const first = binder.named(together(firsts, uncorrelated));
  let fields: readonly Field[] = first.fields.map((field) => ({
    name: field.name,
    type: isString(field.type) ? STRING : withNullability(withoutTimeAttribute(field.type), true),
  }));
  for (let widenings = 0; widenings < wideningsMax; widenings++) {
    const added: Relation = { kind: 'round-input', index: 0, fields, at: name.at };
    const bound = together(steps, {
      ...uncorrelated,
      commonTables: new Map([...context.commonTables, [name.text, added]]),
    });
    const wider = widenedFields(fields, bound, definition);
    if (wider.every(({ type }, index) => typeName(type) === typeName(fields[index].type))) {
      // Conditions must be in their joins, and on the tables that never change, before those are cut off.
      const [step] = pushFilters([withTypes(bound, fields)], context.settings.timeZone);
      return recursiveUnion({
        name: name.text,
        distinct: !all,
        first: withTypes(first, fields),
        step,
        fields,
        at: name.at,
      });
    }
    fields = wider;
  }
  throw new FreshetError(`The types of ${name.text} grow with every round.`, {
    at: name.at,
    hint: 'CAST each column of its recursive part to one type.',
  });
}
