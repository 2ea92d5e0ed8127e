import { sinkOf } from '../../connectors/registry.ts';
import { castTo } from '../../expr/cast.ts';
import { type Expression, literal } from '../../expr/expression.ts';
import { stringLiteral } from '../../expr/literals.ts';
import { columnAt, project } from '../../plan/logical/build.ts';
import type { Output, Relation } from '../../plan/relation.ts';
import { FreshetError, type Place } from '../../support/errors.ts';
import { type Field, withNullability } from '../../types/data-type.ts';
import type { MetadataColumn, TableRef } from '../../types/table.ts';
import { bareTypeName, valueToText } from '../../types/text.ts';
import { type StoredTable, shortName } from '../catalog/objects.ts';
import type { Insert } from '../syntax/statement.ts';
import { enforceConstraints } from './constraints.ts';
import type { BindContext } from './context.ts';
import { bindQuery } from './queries.ts';
import { indexOfName, refuseRepeats } from './scope.ts';
import { metadataKeyOf, metadataTypeOf, tableRefOf } from './tables.ts';
import { bindConstant } from './terms.ts';

export function bindInsert(insert: Insert, context: BindContext): Output {
  const table = context.catalogs.get(insert.path);
  if (table.kind === 'table') return bindSink(table, bindQuery(insert.query, context), insert, context);
  throw new FreshetError(`${shortName(table.id)} is a view, so nothing can be inserted into it.`, {
    at: insert.path[0].at,
    hint: 'Insert into a table.',
  });
}

/** Sends a relation's rows to a table. */
export function bindSink(
  table: StoredTable,
  rows: Relation,
  insert: Omit<Insert, 'kind' | 'path' | 'query'>,
  context: BindContext,
): Output {
  const { overwrite, onConflict, at } = insert;
  const declared = tableRefOf(table, insert.hints, context);
  const used = context.redirect(declared, 'sink');
  const traits = sinkOf(used);
  if (overwrite && context.settings.mode !== 'batch') {
    throw new FreshetError('INSERT OVERWRITE needs an input that ends.', {
      at,
      hint: "Add SET 'execution.runtime-mode' = 'batch'; before it.",
    });
  }
  if (overwrite && !traits.canOverwrite)
    throw new FreshetError(`The table ${used.name} cannot be overwritten.`, { at, hint: 'Use INSERT INTO.' });
  // A table that stands in for another has the conflicts resolved before it, whatever it takes.
  if (onConflict && traits.accepts === 'append' && used.options.connector === declared.options.connector) {
    throw new FreshetError(`ON CONFLICT needs a table that takes updates, and ${used.name} only takes new rows.`, {
      at: onConflict.at,
      hint: 'Remove the clause. To write only the first row of each key, deduplicate with ROW_NUMBER.',
    });
  }

  const writable = table.definition.columns.flatMap((each): Field[] => {
    if (each.kind === 'metadata') return each.virtual ? [] : [{ name: each.name.text, type: each.type }];
    return used.fields.filter((field) => field.name === each.name.text);
  });
  const partition = bindStaticPartition(insert.partition, declared, context);
  const values = assignColumns(rows, writable, partition, { ...insert, table: used.name });

  const projections = used.fields.map(({ name }) => values.get(name) as Expression);
  const names = used.fields.map((field) => field.name);
  const metadata: MetadataColumn[] = [];
  for (const each of table.definition.columns) {
    if (each.kind !== 'metadata' || each.virtual) continue;
    const type = metadataTypeOf(each, traits.metadata, { declared, used, verb: 'written' });
    if (!type) continue;
    metadata.push({ key: metadataKeyOf(each), type });
    names.push(each.name.text);
    projections.push(
      castTo(values.get(each.name.text) as Expression, withNullability(type, true), 'explicit', each.name.at),
    );
  }
  const input = enforceConstraints(project(rows, projections, names), used, context.settings, at);
  const staticPartition = Object.fromEntries([...partition].map(([name, { text }]) => [name, text]));
  return { kind: 'sink', input, table: used, metadata, overwrite, staticPartition, onConflict, at };
}

type StaticPartition = ReadonlyMap<string, { readonly text: string; readonly value: Expression }>;

function bindStaticPartition(assignments: Insert['partition'], table: TableRef, context: BindContext): StaticPartition {
  refuseRepeats(assignments.map(({ name }) => name));
  return new Map(
    assignments.map(({ name, value: term }) => {
      const field = table.fields.find((each) => each.name === name.text);
      if (!field || !table.partitionKeys.includes(name.text)) {
        const hint =
          table.partitionKeys.length > 0
            ? `It is partitioned by ${table.partitionKeys.join(', ')}.`
            : 'Remove the PARTITION clause.';
        throw new FreshetError(`${name.text} is not a partition column of ${table.name}.`, { at: name.at, hint });
      }
      const given = bindConstant(term, context);
      if (given.kind !== 'literal' || given.value === null) {
        throw new FreshetError('A partition needs a constant that is not NULL.', {
          at: term.at,
          hint: 'Select the column in the query instead.',
        });
      }
      const text = valueToText(given.value, given.type, context.settings.timeZone) ?? '';
      return [name.text, { text, value: castTo(stringLiteral(text), field.type, 'explicit', term.at) }];
    }),
  );
}

/** The value of each column that can be written, by its name. */
function assignColumns(
  rows: Relation,
  writable: readonly Field[],
  partition: StaticPartition,
  { columns, table, at }: Pick<Insert, 'columns' | 'at'> & { table: string },
): Map<string, Expression> {
  const open = writable.filter(({ name }) => !partition.has(name));
  refuseRepeats(columns ?? []);
  const fixed = columns?.find(({ text }) => partition.has(text));
  if (fixed) {
    const hint = 'Leave it out of the list of columns, or out of PARTITION.';
    throw new FreshetError(`PARTITION already gives ${fixed.text} its value.`, { at: fixed.at, hint });
  }
  const targets =
    columns?.map(
      (name) =>
        open[
          indexOfName(
            name,
            open.map((field) => field.name),
            `What can be written to ${table}`,
          )
        ],
    ) ?? open;
  if (targets.length !== rows.fields.length) {
    const spell = (fields: readonly Field[]) =>
      fields.map(({ name, type }) => `${name} ${bareTypeName(type)}`).join(', ');
    throw new FreshetError(`The query gives ${rows.fields.length} columns, but ${table} takes ${targets.length}.`, {
      at,
      hint: `Columns are matched by position. The query has (${spell(rows.fields)}), and the table (${spell(targets)}).`,
    });
  }
  const valueFor = (field: Field) => {
    if (targets.includes(field)) return assign(rows, targets.indexOf(field), field, at);
    const fixed = partition.get(field.name)?.value;
    if (fixed || field.type.nullable) return fixed ?? literal(null, field.type);
    throw new FreshetError(`The column ${field.name} is NOT NULL, so it cannot be left out.`, {
      at,
      hint: 'Add it to the list of columns.',
    });
  };
  return new Map(writable.map((field) => [field.name, valueFor(field)]));
}

function assign(rows: Relation, index: number, target: Field, at: Place): Expression {
  const value = columnAt(rows, index);
  try {
    return castTo(value, target.type, 'assign', at);
  } catch (error) {
    if (!(error instanceof FreshetError)) throw error;
    const { name } = rows.fields[index];
    const [from, to] = [bareTypeName(value.type), bareTypeName(target.type)];
    throw new FreshetError(
      `Column ${index + 1} of the query, ${name}, is ${from}, but it goes into ${target.name}, which is ${to}.`,
      {
        at,
        hint: `Columns are matched by position. Reorder them, or write CAST(… AS ${to}).`,
      },
    );
  }
}
