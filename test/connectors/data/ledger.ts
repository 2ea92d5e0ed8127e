import { appendFileSync } from 'node:fs';
import { defineConnector, defineFormat } from 'freshet';

/** Reads the numbers below `count` in pages of seven, squares a number that is looked up, and writes to a file. */
export const ledger = defineConnector({
  optionalOptions: ['count', 'file'],
  source: {
    bounded: true,
    start: 0,
    read({ table, position }) {
      const count = Number(table.options.count);
      const rows = Array.from({ length: Math.min(7, count - position) }, (_, i) => ({ n: position + i, more: true }));
      return { rows, position: position + rows.length, done: position + rows.length === count };
    },
  },
  lookup: ({ n }) => (Number(n) % 2 === 0 ? [{ n, square: Number(n) ** 2 }] : []),
  sink: {
    changelog: 'upsert',
    write(changes, { table, version }) {
      appendFileSync(table.options.file, changes.map((one) => `${JSON.stringify({ ...one, version })}\n`).join(''));
    },
  },
});

export const pairs = defineFormat({
  optionalOptions: ['separator'],
  extension: '.pairs',
  decode(bytes, { table }) {
    const text = new TextDecoder().decode(bytes);
    if (text.startsWith('#')) return [];
    if (!text.includes('=')) throw new Error('it has no pair');
    return [Object.fromEntries(text.split(table.options.separator ?? ' ').map((pair) => pair.split('=')))];
  },
  encode: (row, { table }) =>
    Object.entries(row)
      .map((pair) => pair.join('='))
      .join(table.options.separator ?? ' '),
});
