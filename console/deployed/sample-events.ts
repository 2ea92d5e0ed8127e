import type { Generator } from '../../engine/connectors/datagen/generated-source.ts';
import { generatorOf } from '../../engine/connectors/datagen/generators.ts';
import { readFormat } from '../../engine/connectors/format-option.ts';
import type { Field } from '../../engine/types/data-type.ts';
import { Options } from '../../engine/types/options.ts';
import type { TableRef } from '../../engine/types/table.ts';

const distinctTexts = 5;

/** Few distinct values, so that groups and joins have something to work on, and times just before now. */
function sampleOf({ name, type }: Field): Generator {
  if (type.kind === 'VARCHAR') {
    return { next: () => `${name}-${1 + Math.floor(Math.random() * distinctTexts)}`.slice(-type.length) };
  }
  if (type.kind === 'ROW') {
    const fields = type.fields.map(sampleOf);
    return { next: (moment) => fields.map((field) => field.next(moment)) };
  }
  const isNumber = /INT$|FLOAT|DOUBLE/.test(type.kind) || (type.kind === 'DECIMAL' && type.precision - type.scale > 2);
  return generatorOf(type, new Options({ options: isNumber ? { min: '1', max: '100' } : { 'max-past': '1 s' } }));
}

/** Gives a function that makes up events for a table, in the table's format. */
export async function eventSampler(
  table: TableRef,
  timeZone: string,
): Promise<(count: number) => Promise<Uint8Array[]>> {
  const encoder = await readFormat(new Options(table), table.fields).encoder({ timeZone });
  const columns = table.fields.map(sampleOf);
  return (length) => {
    const nowMs = Date.now();
    const rows = Array.from({ length }, (_, index) => columns.map((column) => column.next({ index, nowMs, timeZone })));
    return encoder.encodeMessages({ rows, kinds: null });
  };
}
