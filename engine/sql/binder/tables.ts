import { connectorOf, definitionNamed, sourceOf } from '../../connectors/registry.ts';
import { castTo } from '../../expr/cast.ts';
import { column, type Expression, literal, substitute } from '../../expr/expression.ts';
import { columnAt, operator, outputTypeOf, project, singleRow } from '../../plan/logical/build.ts';
import type { Relation } from '../../plan/relation.ts';
import { FreshetError, type Place } from '../../support/errors.ts';
import { type DataType, type Field, INT, notNull, STRING, withNullability } from '../../types/data-type.ts';
import type { MetadataOrigin, ReadColumn, TableRef } from '../../types/table.ts';
import { columnIndexes, withOutlines } from '../../types/table.ts';
import { bareTypeName } from '../../types/text.ts';
import { type StoredTable, shortName, type View } from '../catalog/objects.ts';
import { unsupported } from '../parser/cursor.ts';
import { suggest } from '../suggest.ts';
import { findTerms } from '../syntax/expression.ts';
import type { Hint } from '../syntax/query.ts';
import type { ColumnDefinition, Formula, TableDefinition, WatermarkDefinition } from '../syntax/statement.ts';
import { type BindContext, newBlock } from './context.ts';
import { optionSourceOf, readTableHints } from './hints.ts';
import { bindQuery } from './queries.ts';
import { defaultWatermark, isSourceWatermark, namesRecordTime, withRecordTime } from './record-time.ts';
import { indexOfName, Scope, uniqueNames } from './scope.ts';
import { isSubquery } from './subqueries.ts';
import { bindTerm } from './terms.ts';

export interface TableSchema {
  /** One for each column of the definition. */
  readonly fields: readonly Field[];
  /** Each column's value, over a row in which those that are not computed stand at their own index. */
  readonly values: readonly Expression[];
  readonly watermark?: Expression;
}

export type MetadataDefinition = ColumnDefinition & { readonly kind: 'metadata' };

export function metadataKeyOf(definition: MetadataDefinition): string {
  return definition.key ?? definition.name.text;
}

function storedType({ name, type }: ColumnDefinition & { type: DataType }, { primaryKey }: TableDefinition): DataType {
  return primaryKey?.columns.some((key) => key.text === name.text) ? notNull(type) : type;
}

function bindFormula({ term }: Formula, scope: Scope, context: BindContext): Expression {
  const [subquery] = findTerms([term], isSubquery);
  if (subquery) throw unsupported("A subquery in a table's definition", subquery.at, 'Use a view.');
  return bindTerm(term, newBlock({ ...context, outer: undefined }, singleRow, scope));
}

/** Types a table's computed columns and its watermark. */
export function bindSchema(declared: TableDefinition, context: BindContext): TableSchema {
  const definition = withRecordTime(declared);
  const { columns } = definition;
  const stored = columns.map((each, i) =>
    each.kind === 'computed' ? undefined : column(i, storedType(each, definition)),
  );
  const scope = new Scope(
    stored.flatMap((value, i) => (value ? [{ name: columns[i].name.text, table: [], value }] : [])),
  );
  const values = columns.map((each, i) =>
    each.kind === 'computed' ? bindFormula(each.formula, scope, context) : (stored[i] as Expression),
  );
  const fields = columns.map(({ name }, i) => ({ name: name.text, type: outputTypeOf(values[i]) }));
  if (!definition.watermark) return { fields, values };
  const index = indexOfName(
    definition.watermark.column,
    fields.map((field) => field.name),
    'The table',
  );
  const watermark = bindWatermark(definition.watermark, fields, index, context);
  if (context.settings.mode === 'batch') return { fields, values };
  fields[index] = { ...fields[index], type: { ...fields[index].type, timeAttribute: 'rowtime' } };
  return { fields, values, watermark };
}

function bindWatermark(
  { column: name, formula }: WatermarkDefinition,
  fields: readonly Field[],
  index: number,
  context: BindContext,
): Expression {
  const isTime = (type: DataType) =>
    (type.kind === 'TIMESTAMP' || type.kind === 'TIMESTAMP_LTZ') && type.precision <= 3;
  const { type } = fields[index];
  if (type.timeAttribute)
    throw new FreshetError('Processing time needs no watermark.', { at: name.at, hint: 'Remove the WATERMARK line.' });
  if (!isTime(type)) {
    const hint = type.kind.startsWith('TIMESTAMP')
      ? `Declare it as ${type.kind}(3).`
      : `Add a column such as ts AS ${type.kind === 'BIGINT' ? `TO_TIMESTAMP_LTZ(${name.text}, 3)` : `TO_TIMESTAMP(${name.text})`}, and use that.`;
    throw new FreshetError(
      `A watermark needs a timestamp of precision 3 or less, but ${name.text} is ${bareTypeName(type)}.`,
      { at: name.at, hint },
    );
  }
  const { term } = formula;
  const example = `Write one such as ${name.text} - INTERVAL '5' SECOND.`;
  const meant = isSourceWatermark(formula) ? defaultWatermark(name).formula : formula;
  const watermark = bindFormula(meant, Scope.of({ ...singleRow, fields }), context);
  if (isTime(watermark.type) && watermark.type.kind === type.kind) return watermark;
  throw new FreshetError(
    `The watermark must be a ${type.kind} like its column, but it is ${bareTypeName(watermark.type)}.`,
    { at: term.at, hint: example },
  );
}

/** The table as declared, with the options of its hints. */
export function tableRefOf(
  { id, definition, connectorOptions = definition.options, at }: StoredTable,
  hints: readonly Hint[],
  context: BindContext,
): TableRef {
  const fields = definition.columns.flatMap((each) =>
    each.kind === 'physical' ? [{ name: each.name.text, type: storedType(each, definition) }] : [],
  );
  const source = optionSourceOf([...connectorOptions, ...readTableHints(hints, context)]);
  const impliedKey = definitionNamed(source.options.connector)?.impliedKey?.(fields) ?? [];
  const table: TableRef = {
    name: shortName(id),
    fields,
    partitionKeys: definition.partitionKeys.map((name) => name.text),
    primaryKey: definition.primaryKey?.columns.map((name) => name.text) ?? impliedKey,
    ...source,
    at,
  };
  return withOutlines(table, context.custom);
}

/** The connector's type for a metadata column. A table that was redirected to another connector may have none. */
export function metadataTypeOf(
  definition: MetadataDefinition,
  offered: Readonly<Record<string, DataType>>,
  { declared, used, verb }: { declared: TableRef; used: TableRef; verb: 'read' | 'written' },
): DataType | undefined {
  const key = metadataKeyOf(definition);
  if (Object.hasOwn(offered, key)) return offered[key];
  if (declared.options.connector !== used.options.connector) return undefined;
  const { source, sink } = connectorOf(used);
  const otherWay =
    verb === 'written'
      ? { traits: source, hint: 'Add VIRTUAL to the column, so that it is only read.' }
      : { traits: sink, hint: 'It can only be written. Read through a second table, which lacks this column.' };
  const hint = Object.hasOwn(otherWay.traits?.metadata ?? {}, key)
    ? otherWay.hint
    : suggest(key, Object.keys(offered), 'metadata keys');
  throw new FreshetError(`The metadata '${key}' of ${used.name} cannot be ${verb}.`, { at: definition.name.at, hint });
}

/** A stream's record never lacks its metadata, so one in a file that does is a bad record. */
function metadataInField(
  table: TableRef,
  { field, epochDigits }: Extract<MetadataOrigin, { field: string }>,
  at: Place,
): Expression {
  const [index] = columnIndexes(table, [field]);
  const stored = column(index, withNullability(table.fields[index].type, true));
  const value = epochDigits === undefined ? stored : operator('TO_TIMESTAMP_LTZ', stored, literal(epochDigits, INT));
  const message = `A record of ${table.name} has no ${epochDigits === undefined ? '' : 'time in '}${field}, which --metadata names.`;
  const hint = "Check the field's name, and give every record a value.";
  const args = [value, operator('IS NOT NULL', value), literal(message, STRING), literal(hint, STRING)];
  return { kind: 'call', name: '$ASSERT', args, type: value.type, at };
}

export function bindScan(table: StoredTable, hints: readonly Hint[], context: BindContext, at: Place): Relation {
  const definition = withRecordTime(table.definition, () => namesRecordTime(context.syntax ?? {}));
  const { fields, values, watermark } = bindSchema(definition, context);
  const declared = tableRefOf(table, hints, context);
  const metadataColumns = definition.columns.flatMap((each) =>
    each.kind === 'metadata' ? [{ key: metadataKeyOf(each), type: each.type }] : [],
  );
  const used = context.redirect(declared, 'source', metadataColumns);
  const { metadata } = sourceOf(used);
  const names = used.fields.map((field) => field.name);
  const columns: ReadColumn[] = names.map((_, i) => ({ kind: 'physical', path: [i] }));
  const storedValues = definition.columns.map((each, i) => {
    const { type } = values[i];
    if (each.kind !== 'metadata') return column(names.indexOf(each.name.text), type);
    const origin = used.standsIn?.metadata[metadataKeyOf(each)] ?? { key: metadataKeyOf(each) };
    if ('field' in origin) return castTo(metadataInField(used, origin, each.name.at), type, 'explicit', each.name.at);
    const { key } = origin;
    const readType = metadataTypeOf({ ...each, key }, metadata, { declared, used, verb: 'read' });
    const flag = `--metadata ${used.name}.${metadataKeyOf(each)}=FIELD`;
    const remedy = used.standsIn ? ` To take it from a field, add ${flag}.` : '';
    if (!readType && key === 'timestamp') {
      context.warn(
        `The column ${each.name.text} of ${used.name} is the time of reading, because this input has no timestamps.${remedy}`,
      );
      return castTo(operator('CURRENT_ROW_TIMESTAMP'), type, 'explicit', each.name.at);
    }
    if (!readType) {
      context.warn(
        `The column ${each.name.text} of ${used.name} is NULL, because this input has no '${metadataKeyOf(each)}'.${remedy}`,
      );
      return literal(null, type);
    }
    const index = columns.push({ kind: 'metadata', key, type: readType }) - 1;
    return castTo(column(index, readType), withNullability(type, readType.nullable), 'explicit', each.name.at);
  });
  const projections = values.map((value) => substitute(value, (index) => storedValues[index]));
  const key = used.primaryKey.map((name) => fields.findIndex((field) => field.name === name));
  return {
    kind: 'scan',
    table: used,
    columns,
    projections,
    watermark,
    primaryKey: key.length > 0 ? key : undefined,
    fields,
    at,
  };
}

export function bindView(view: View, context: BindContext, at: Place): Relation {
  const name = shortName(view.id);
  const known = context.views.get(view);
  if (known) return known;
  if (known === null)
    throw new FreshetError(`The view ${name} is defined by itself.`, { at, hint: 'Make it read other tables.' });
  context.views.set(view, null);
  const body = bindQuery(view.body.query, {
    ...context,
    namespace: view.namespace,
    syntax: view.body,
    commonTables: new Map(),
    outer: undefined,
  });
  const sources = uniqueNames(body.fields.map((field) => field.name));
  const values = view.columns.map(({ source }) => {
    const index = sources.indexOf(source);
    if (index >= 0) return columnAt(body, index);
    throw new FreshetError(`The view ${name} reads a column ${source} that is no longer there.`, {
      at,
      hint: 'Drop the view and create it again.',
    });
  });
  const names = view.columns.map((each) => each.name);
  const relation = { ...project(body, values, names), view: name };
  context.views.set(view, relation);
  return relation;
}
