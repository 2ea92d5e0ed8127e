import { FreshetError, type Place, unreachable } from '../../support/errors.ts';
import { notNull } from '../../types/data-type.ts';
import { indexOfName, refuseRepeats } from '../binder/scope.ts';
import { findTerms, type Name } from '../syntax/expression.ts';
import type { Formula, KeyDefinition, SchemaElements, TableChange, TableDefinition } from '../syntax/statement.ts';
import { columnNamesOf } from './table-definitions.ts';

export function keyNameOf({ name, columns }: KeyDefinition): string {
  return name ?? `PK_${columns.map((column) => column.text).join('_')}`;
}

function expectPresence(part: unknown, expected: boolean, what: string, at: Place): void {
  if ((part !== undefined) === expected) return;
  const [message, hint] = expected
    ? [`The table has no ${what}.`, 'Use ADD to give it one.']
    : [`The table already has a ${what}.`, 'Use MODIFY to change it.'];
  throw new FreshetError(message, { at, hint });
}

/** The definition after the change. The caller checks it as a whole. */
export function alterTable(table: TableDefinition, change: TableChange, at: Place): TableDefinition {
  switch (change.kind) {
    case 'add':
    case 'modify':
      return withElements(table, change.elements, change.kind === 'modify');
    case 'add-distribution':
    case 'modify-distribution':
      expectPresence(table.distribution, change.kind === 'modify-distribution', 'distribution', at);
      return { ...table, distribution: change.distribution };
    case 'drop-distribution':
      expectPresence(table.distribution, true, 'distribution', at);
      return { ...table, distribution: undefined };
    case 'drop-watermark':
      expectPresence(table.watermark, true, 'watermark', at);
      return { ...table, watermark: undefined };
    case 'drop-key':
      return withoutKey(table, change.name, at);
    case 'drop-columns': {
      refuseRepeats(change.names);
      const dropped = change.names.map((name) => indexOfName(name, columnNamesOf(table), 'The table'));
      const rest = { ...table, columns: table.columns.filter((_, i) => !dropped.includes(i)) };
      for (const name of change.names) refuseUsed(rest, name, table.primaryKey?.columns);
      return rest;
    }
    case 'rename-column': {
      const { from, to } = change;
      const index = indexOfName(from, columnNamesOf(table), 'The table');
      refuseUsed(table, from);
      const columns = table.columns.with(index, { ...table.columns[index], name: to });
      const key = table.primaryKey;
      return {
        ...table,
        columns,
        primaryKey: key && {
          ...key,
          name: keyNameOf(key),
          columns: key.columns.map((name) => (name.text === from.text ? to : name)),
        },
      };
    }
    case 'set':
      return { ...table, options: [...table.options, ...change.options] };
    case 'reset': {
      const connector = change.keys.find((key) => key.text === 'connector');
      if (connector)
        throw new FreshetError("A table cannot do without 'connector'.", {
          at: connector.at,
          hint: 'SET it to another value instead.',
        });
      return {
        ...table,
        options: table.options.filter((option) => !change.keys.some((key) => key.text === option.key)),
      };
    }
    default:
      return unreachable(change);
  }
}

function withElements(
  table: TableDefinition,
  { columns: changed, watermark, primaryKey }: SchemaElements,
  exist: boolean,
): TableDefinition {
  refuseRepeats(changed.map((column) => column.name));
  const columns = [...table.columns];
  const indexOf = (name: Name) => indexOfName(name, columnNamesOf({ columns }), 'The table');
  for (const { position, ...column } of changed) {
    const { text, at } = column.name;
    if (!exist)
      expectPresence(
        columns.find((other) => other.name.text === text),
        false,
        `column ${text}`,
        at,
      );
    let index = exist ? indexOf(column.name) : columns.length;
    const [old] = columns.splice(index, 1);
    if (position) index = position === 'first' ? 0 : indexOf(position.after) + 1;
    columns.splice(index, 0, { ...column, comment: column.comment ?? old?.comment });
  }
  if (watermark) expectPresence(table.watermark, exist, 'watermark', watermark.column.at);
  if (primaryKey) expectPresence(table.primaryKey, exist, 'primary key', primaryKey.at);
  const kept =
    primaryKey && table.primaryKey
      ? withoutKey({ ...table, columns }, undefined, primaryKey.at)
      : { ...table, columns };
  return { ...kept, watermark: watermark ?? table.watermark, primaryKey: primaryKey ?? table.primaryKey };
}

/** The key's columns stay NOT NULL. */
function withoutKey(table: TableDefinition, name: Name | undefined, at: Place): TableDefinition {
  const key = table.primaryKey;
  expectPresence(key, true, 'primary key', at);
  if (name && key && name.text !== keyNameOf(key)) {
    throw new FreshetError(`The table has no constraint ${name.text}.`, {
      at: name.at,
      hint: `Its primary key is named ${keyNameOf(key)}.`,
    });
  }
  const columns = table.columns.map((column) =>
    column.kind === 'physical' && key?.columns.some(({ text }) => text === column.name.text)
      ? { ...column, type: notNull(column.type) }
      : column,
  );
  return { ...table, columns, primaryKey: undefined };
}

function refuseUsed(table: TableDefinition, { text, at }: Name, keyColumns: readonly Name[] = []): void {
  const lists = (names: readonly Name[] = []) => names.some((name) => name.text === text);
  const reads = ({ term }: Formula) =>
    findTerms([term], (inner) => inner.kind === 'name' && inner.parts[0].text === text).length > 0;
  const computed = table.columns.find((column) => column.kind === 'computed' && reads(column.formula));
  const { watermark } = table;
  const user = [
    computed && `the computed column ${computed.name.text}`,
    watermark && (watermark.column.text === text || reads(watermark.formula)) && 'the watermark',
    lists(keyColumns) && 'the primary key',
    lists(table.partitionKeys) && 'PARTITIONED BY',
    lists(table.distribution?.columns) && 'the distribution',
  ].find(Boolean);
  if (user)
    throw new FreshetError(`The column ${text} is used by ${user}.`, { at, hint: 'Drop or change that first.' });
}
