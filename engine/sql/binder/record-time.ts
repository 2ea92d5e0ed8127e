// $rowtime is the timestamp of a table's record in a stream or a topic. It is there only for a statement that names it.
import { definitionNamed } from '../../connectors/registry.ts';
import { notNull, quoteName, timestampLtzType } from '../../types/data-type.ts';
import type { Name } from '../syntax/expression.ts';
import type { Formula, TableDefinition, WatermarkDefinition } from '../syntax/statement.ts';

export const recordTimeName = '$rowtime';

/** Whether the name stands anywhere in some syntax. */
export function namesRecordTime(syntax: object): boolean {
  const seen = new Set<object>([syntax]);
  for (const node of seen) {
    if ((node as Partial<Name>).text === recordTimeName) return true;
    for (const part of Object.values(node)) if (typeof part === 'object' && part !== null) seen.add(part);
  }
  return false;
}

/** Producers' clocks differ a little, so a table with no watermark of its own allows this much disorder. */
export function defaultWatermark(name: Name): WatermarkDefinition {
  const { at } = name;
  const disorder = { kind: 'interval', text: '0.2', qualifier: { from: 'SECOND' }, at } as const;
  const args = [{ kind: 'name', parts: [name], at } as const, disorder];
  const text = `${quoteName(name.text)} - INTERVAL '0.2' SECOND`;
  return { column: name, formula: { term: { kind: 'call', name: '-', args, at }, text } };
}

export function isSourceWatermark({ term }: Formula): boolean {
  return term.kind === 'call' && term.name === 'SOURCE_WATERMARK' && term.args.length === 0;
}

/** No connector makes watermarks of its own. The default one suits a record's timestamp, and may not suit another time. */
export function sourceWatermarkWarning({ watermark, columns }: TableDefinition, table: string): string | undefined {
  if (!watermark || !isSourceWatermark(watermark.formula)) return undefined;
  const { text } = watermark.column;
  const column = columns.find(({ name }) => name.text === text);
  if (text === recordTimeName || (column?.kind === 'metadata' && (column.key ?? text) === 'timestamp'))
    return undefined;
  return `SOURCE_WATERMARK() lets the rows of ${table} be 0.2 s out of order, and later ones are late. To allow more, write WATERMARK FOR ${text} AS ${text} - INTERVAL '5' SECOND.`;
}

/** Adds the column, last, if the definition or else the statement names it. */
export function withRecordTime(definition: TableDefinition, isNamedByStatement = () => false): TableDefinition {
  const { columns, options, watermark } = definition;
  const option = options.findLast(({ key }) => key === 'connector');
  const connector = option ? { text: option.value, at: option.at } : definition.connector;
  if (!connector || !definitionNamed(connector.text)?.hasRecordTime) return definition;
  if (columns.some(({ name }) => name.text === recordTimeName)) return definition;
  if (!namesRecordTime(definition) && !isNamedByStatement()) return definition;
  const name = { text: recordTimeName, at: connector.at };
  const type = notNull(timestampLtzType(3));
  return {
    ...definition,
    columns: [...columns, { kind: 'metadata', name, type, key: 'timestamp', virtual: true }],
    watermark: watermark ?? defaultWatermark(name),
  };
}
