// A row exists if it has a cell in any declared column. So all of those are fetched, and only the wanted ones are decoded.
import type { DecodeListener } from '../../formats/format.ts';
import { fitContext } from '../../formats/typed/fit.ts';
import { ownBytes, textToBytes } from '../../support/bytes.ts';
import { FreshetError } from '../../support/errors.ts';
import type { Field } from '../../types/data-type.ts';
import type { Row, Value } from '../../types/value.ts';
import { lookupListener } from '../shared/lookup-listener.ts';
import type { Lookup, LookupRequest, Source, SourceRequest } from '../source.ts';
import { nullBytesOf, printable, valueReader, valueWriter } from './cells.ts';
import { base64Of, bytesOf, Gateway, rowKeyBytesMax, type StoredRow } from './gateway.ts';
import type { HbaseTable } from './options.ts';

type ColumnReader = (key: string, cells: ReadonlyMap<string, string>) => Value;

function rowReader(config: HbaseTable, { columns }: Pick<SourceRequest, 'columns'>, listener: DecodeListener) {
  const context = fitContext(listener, 'UTC');
  function cellReader(family: string, { name: qualifier, type }: Field): ColumnReader {
    const [name, column] = [`${family}.${qualifier}`, base64Of(`${family}:${qualifier}`)];
    const read = valueReader({ name, type }, context);
    const nullText = type.nullable ? nullBytesOf(type, config.nullString).toString('base64') : undefined;
    return (_key, cells) => {
      const text = cells.get(column) ?? nullText;
      if (text === undefined)
        throw new FreshetError(`The column ${name} is NOT NULL, but the row has no such cell.`, {
          hint: 'Let it be NULL.',
        });
      return text === nullText ? null : read(bytesOf(text));
    };
  }
  const readers = columns.map((column): ColumnReader => {
    const [index, inner] = column.kind === 'physical' ? column.path : [];
    const { name, type } = config.table.fields[index];
    if (type.kind !== 'ROW') {
      const read = valueReader({ name, type }, context);
      return (key) => read(bytesOf(key));
    }
    if (inner !== undefined) return cellReader(name, type.fields[inner]);
    const all = type.fields.map((field) => cellReader(name, field));
    return (key, cells) => all.map((read) => read(key, cells));
  });
  return ({ key, Cell }: StoredRow): Row => {
    const cells = new Map(Cell.map(({ column, $ }) => [column, $]));
    try {
      return readers.map((read) => read(key, cells));
    } catch (error) {
      const at = { file: `the HBase table ${config.tableName}, row '${printable(bytesOf(key))}'` };
      throw error instanceof FreshetError ? error.withDefaults({ at }) : error;
    }
  };
}

/** Reads a table in the order of its keys. A position is the last key that was read. */
export function openHbaseSource(config: HbaseTable, request: SourceRequest): Source {
  const gateway = new Gateway(config, request.services);
  return {
    finiteSplits: true,
    splits: async () => [{ id: 'rows', parents: [] }],
    async *read(splitId, from, signal) {
      const listener = request.listenerOf(splitId);
      const readRow = rowReader(config, request, listener);
      function convert(stored: StoredRow): Row[] {
        try {
          return [readRow(stored)];
        } catch (error) {
          if (!(error instanceof FreshetError)) throw error;
          listener.bad({ bytes: textToBytes(JSON.stringify(stored)), error });
          return [];
        }
      }
      // Rows that others keep adding after this one do not keep the scan from ending.
      const last = await gateway.lastKey(signal);
      for (let position = from as Uint8Array | undefined; last && (!position || last.compare(position) > 0); ) {
        const page = await gateway.rowsAfter(position, signal);
        if (page.length === 0) return;
        position = ownBytes(bytesOf(page[page.length - 1].key));
        yield { batch: { rows: page.flatMap(convert), kinds: null }, position };
      }
    },
    check: () => gateway.check(),
  };
}

export function openHbaseLookup(config: HbaseTable, request: LookupRequest): Lookup {
  const { table, keyIndex } = config;
  const { name, type } = table.fields[keyIndex];
  if (String(request.keyFields) !== String(keyIndex)) {
    throw new FreshetError(`The table ${table.name} can only be looked up by its row key.`, {
      at: table.at,
      hint: `Join on an equality with ${name}, and on none with a whole column family.`,
    });
  }
  const gateway = new Gateway(config, request.services);
  const [writeKey, readRow] = [valueWriter(type), rowReader(config, request, lookupListener(table.name, request))];
  return {
    async find(keys) {
      const rowKeys = keys.map(([key]) => writeKey(key));
      const stored = await gateway.get(rowKeys.filter(({ length }) => length > 0 && length <= rowKeyBytesMax));
      const found = new Map(stored.map((row) => [row.key, [readRow(row)]]));
      return rowKeys.map((key) => found.get(key.toString('base64')) ?? []);
    },
    check: () => gateway.check(),
  };
}
