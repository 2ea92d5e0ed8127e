// The two ways from a record to values. The general one defines what the format means, and the kernel only agrees with it.
import type { Field } from '../../types/data-type.ts';
import { isApproximate } from '../../types/kinds.ts';
import type { Row, Value } from '../../types/value.ts';
import type { DecodeOutput } from '../decode-output.ts';
import type { DecodeRequest } from '../format.ts';
import { sharedKernel } from '../kernel/kernel.ts';
import { HeldMisfits, KernelBatch } from '../kernel/kernel-batch.ts';
import { objectKind } from '../kernel/layout.ts';
import { addNode, type Node } from '../kernel/node-tree.ts';
import { distribute, nullRow, selectionOf } from '../selection.ts';
import type { Chunk } from '../text/chunk.ts';
import { type Decisions, explainIgnored, type FieldContext } from '../text/field-context.ts';
import { FieldError } from '../text/field-text.ts';
import { takesPoint } from '../text/number-field.ts';
import { cellParser } from './cells.ts';
import type { CsvOptions } from './options.ts';
import type { CsvSplitter } from './splitter.ts';

/** What a reader must know of one file, or batch of messages. */
export interface CellPlaces {
  readonly delimiter: string;
  /** Each column's cell, or -1. */
  readonly cells: readonly number[];
  readonly width: number;
  /** Our sink quotes a value that is spelt like the null literal. Other writers quote the literal too. */
  readonly quotesKeepValues: boolean;
}

/** Makes a row of the cells that were split last. It throws a FieldError. */
export type RowReader = (splitter: CsvSplitter, places: CellPlaces) => Row;

/** Reads records and counts their lines. It gives the offset of the first one that it leaves to the general path. */
export type FastReader = (start: number, end: number, last: boolean) => number;
export type FastRecords = (places: CellPlaces, input: { chunk: Chunk; output: DecodeOutput }) => FastReader | undefined;

export function rowReaderOf(
  fields: readonly Field[],
  options: CsvOptions,
  { listener, columns }: DecodeRequest,
  context: FieldContext,
): RowReader {
  const wanted = Array.from(selectionOf(columns).fields, ([index, selection]) => {
    const { name, type } = fields[index];
    return { index, selection, type, path: [name], parse: cellParser(type, options, context, [name]) };
  });
  return (splitter, { cells, quotesKeepValues }) => {
    const row = nullRow(columns.length);
    for (const { index, selection, type, path, parse } of wanted) {
      const cell = cells[index];
      if (cell < 0 || cell >= splitter.count) continue;
      const text = splitter.text(cell);
      const value = parse(text, text === options.nullLiteral && !(quotesKeepValues && splitter.isQuoted(cell)));
      if (value === undefined && splitter.damagedCell < 0) {
        if (!options.ignoreParseErrors) throw new FieldError(path, type, text, context);
        listener.ignored(() => explainIgnored(new FieldError(path, type, text, context), context));
      }
      distribute(selection, value ?? null, row);
    }
    return row;
  };
}

/** The delimiter, the quote, the escape character and the mark of a comment, a byte each. */
function charactersOf({ quote, escape: escapeMark, allowComments }: CsvOptions, delimiter: string): number {
  const characters = [delimiter, quote, escapeMark === quote ? undefined : escapeMark, allowComments ? '#' : undefined];
  return characters.reduce((word, character, i) => word | ((character?.charCodeAt(0) ?? 255) << (8 * i)), 0);
}

export function fastRecords(
  fields: readonly Field[],
  options: CsvOptions,
  { columns }: DecodeRequest,
  context: FieldContext,
): FastRecords | undefined {
  const kernel = sharedKernel('CSV', context.notice);
  if (kernel === undefined) return undefined;
  const { quote = '', nullLiteral } = options;
  const literal = Buffer.from(nullLiteral ?? '');
  const selected = selectionOf(columns).fields;
  const nodes: Node[] = [];
  const nodeOf = (type: Field['type'], ...path: string[]) =>
    addNode(nodes, type, { path, owner: 0, spelling: context.spelling });
  const root = nodeOf({ kind: 'ROW', fields, nullable: false });
  root.reading = { kind: objectKind };
  root.parts = fields.map(({ name, type }, i) => (selected.has(i) ? nodeOf(type, name) : undefined));
  const misfits = new HeldMisfits(context);
  const parsers = nodes.map(({ index, type, path }) => index > 0 && cellParser(type, options, misfits.context, path));
  const hasPoint = ({ type, path }: Node) =>
    (type.kind === 'DECIMAL' || isApproximate(type)) && takesPoint(path, context);

  return ({ delimiter, cells, width, quotesKeepValues }, input) => {
    const read = root.parts.flatMap((node, field) => (node && cells[field] >= 0 ? { node, cell: cells[field] } : []));
    const characters = [delimiter, options.quote, options.escape].filter((character) => character !== undefined);
    const hasOddMarks = characters.lastIndexOf(delimiter) > 0 || (quote !== '' && nullLiteral?.includes(quote));
    const isOdd = hasOddMarks || (width === 1 && fields.length > 1);
    if (isOdd || new Set(read.map(({ cell }) => cell)).size < read.length) return undefined;

    let described: Decisions | undefined;
    const describeCells = () => {
      described = context.reading.decided;
      for (const { node, cell } of read) kernel.exports.describeCell(cell, node.index, Number(hasPoint(node)));
    };
    const begin = () => {
      const [trims, nullsEmpty] = [Number(options.trimsSpaces), Number(options.emptyIsNull)];
      const length = nullLiteral === undefined ? -1 : literal.length;
      const address = kernel.exports.describeCsv(charactersOf(options, delimiter), trims, nullsEmpty, length, width);
      kernel.memory.set(literal, address);
      describeCells();
    };
    function readValue({ index }: Node, start: number, end: number): Value | undefined {
      const isQuoted = input.chunk.bytes[start - 1] === quote.charCodeAt(0);
      const raw = input.chunk.decode(start, end);
      const text = isQuoted ? raw.split(quote + quote).join(quote) : raw;
      const parse = parsers[index];
      const value = parse ? parse(text, text === nullLiteral && !(quotesKeepValues && isQuoted)) : undefined;
      if (context.reading.decided !== described) describeCells();
      return value;
    }

    const batch = new KernelBatch({ kernel, nodes, columns, misfits }, { begin, readValue }, input);
    return (start, end, last) => {
      const exports = batch.open();
      if (context.reading.decided !== described) describeCells();
      const stop = exports.scanCsv(start, end, Number(last));
      batch.scanned();
      return stop;
    };
  };
}
