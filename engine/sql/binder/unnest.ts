import { nullableFields } from '../../plan/logical/build.ts';
import type { Relation, Unnest } from '../../plan/relation.ts';
import { FreshetError } from '../../support/errors.ts';
import { type DataType, type Field, INT, notNull } from '../../types/data-type.ts';
import { bareTypeName } from '../../types/text.ts';
import type { FromOf } from '../syntax/query.ts';
import type { QueryBlock } from './context.ts';
import { bindTerm } from './terms.ts';

function elementFields(type: DataType): readonly Field[] | undefined {
  if (type.kind === 'MAP')
    return nullableFields([
      { name: 'KEY', type: type.key },
      { name: 'VALUE', type: type.value },
    ]);
  if (type.kind !== 'ARRAY' && type.kind !== 'MULTISET') return undefined;
  const { element } = type;
  if (element.kind !== 'ROW') return [{ name: 'EXPR$0', type: element }];
  return element.nullable ? nullableFields(element.fields) : element.fields;
}

/** Each of the block's rows with each element of its collection. */
export function bindUnnest(
  { collection: term, ordinality, at }: FromOf<'unnest'>,
  block: QueryBlock,
  outer: boolean,
): Relation & Unnest {
  const collection = bindTerm(term, block);
  const elements = elementFields(collection.type);
  if (!elements) {
    const message = `UNNEST takes an array, a map or a multiset, but this is ${bareTypeName(collection.type)}.`;
    throw new FreshetError(message, { at: term.at, hint: 'To make an array of text, use SPLIT.' });
  }
  const added = ordinality ? [...elements, { name: 'ORDINALITY', type: notNull(INT) }] : elements;
  const input = block.relation;
  return {
    kind: 'unnest',
    input,
    collection,
    ordinality,
    outer,
    fields: [...input.fields, ...(outer ? nullableFields(added) : added)],
    at,
  };
}
