// The fast path. The kernel scans a run of records onto its tape, and a generated loop makes rows of that.
import { SourceBuilder } from '../../support/source-builder.ts';
import type { Field } from '../../types/data-type.ts';
import { holdsNanos, isString } from '../../types/kinds.ts';
import { timestampToText } from '../../types/time-text.ts';
import { timestampOf } from '../../types/timestamp.ts';
import type { Value } from '../../types/value.ts';
import type { DecodeOutput } from '../decode-output.ts';
import { Kernel } from '../kernel/kernel.ts';
import * as layout from '../kernel/layout.ts';
import type { Selection } from '../selection.ts';
import type { Chunk } from '../text/chunk.ts';
import type { Misfit } from '../text/field-context.ts';
import type { ConversionContext } from './convert.ts';
import { type FastReader, valueReader } from './fast-values.ts';
import { type JsonScanner, QUOTE, unusualString } from './json-scanner.ts';
import { type Cell, RecordPlan } from './scan-plan.ts';

export interface FastInput {
  readonly chunk: Chunk;
  readonly output: DecodeOutput;
  readonly scanner: JsonScanner;
  /** Has the general path read the well-formed record at `start`. */
  readWhole(start: number, end: number): void;
}

export interface FastRecordReader {
  /** Reads records and counts their lines. It gives the offset of the first thing that it leaves to the general path. */
  read(input: FastInput, start: number, end: number): number;
  /** See `RecordParser.parsePlainMessages`. */
  readPlainMessages(input: FastInput, starts: readonly number[]): number;
}

/** Adds the rows of the tape's records from `first` on, and gives the index of the one at which it gave up. */
type RowMaker = (input: FastInput, first: number, count: number, firstLine: number) => number;

/** One serves all decoders, since each reserves gigabytes of address space. It is null where that is refused. */
let sharedKernel: Kernel | null | undefined;

function openKernel(): Kernel | null {
  try {
    return new Kernel();
  } catch {
    return null;
  }
}

/** It is compiled when first needed, which for most columns is never. */
function deferredReader({ type, path }: Cell, context: ConversionContext) {
  let read: FastReader | undefined;
  const takesString = isString(type);
  return ({ chunk, scanner }: FastInput, start: number, end: number): Value | undefined => {
    if (takesString && chunk.bytes[start] === QUOTE) return unusualString(chunk.bytes, start, end);
    read ??= valueReader(type, path, context);
    scanner.load(chunk);
    scanner.at = start;
    const value = read(scanner);
    return scanner.at === end ? value : undefined;
  };
}

function readyCode({ offset, kind, type }: Cell): string {
  const number = `doubles[(at >> 1) + ${offset / 8}]`;
  if (kind === layout.stringKind) return `chunk.ascii(integers[at + ${offset / 4}], integers[at + ${offset / 4 + 1}])`;
  if (kind === layout.booleanKind) return `${number} === 1`;
  if (holdsNanos(type)) return `BigInt(${number}) * 1000000n + BigInt(integers[at + ${offset / 4 + 3}])`;
  return type.kind === 'FLOAT' ? `Math.fround(${number})` : number;
}

/** A timestamp of milliseconds drops finer digits, which the kernel has put beside it. */
function cutCheck(code: SourceBuilder, { offset, kind, type, path }: Cell, value: string, context: ConversionContext) {
  if ((kind !== layout.timestampKind && kind !== layout.instantKind) || holdsNanos(type)) return '';
  const note = (ms: number, nanos: number) =>
    context.unfit({
      path,
      type,
      value: ms,
      get text() {
        return timestampToText(timestampOf(ms, nanos, 9), 0, ' ') + (kind === layout.instantKind ? 'Z' : '');
      },
    });
  const nanos = `integers[at + ${offset / 4 + 3}]`;
  return `if (${nanos} !== 0 && ${code.constant(note)}(${value}, ${nanos}) === undefined) return index;`;
}

/** Notes the expression for each slot that gets the value or a part of it. */
function placeValue(selection: Selection, value: string, slots: string[]): void {
  for (const slot of selection.slots) slots[slot] = value;
  for (const [index, field] of selection.fields) placeValue(field, `(${value}?.[${index}] ?? null)`, slots);
}

/** The statements that read the cells of the record at `at`, and then the expression for a row of them. */
function rowCode(code: SourceBuilder, cells: readonly Cell[], width: number, context: ConversionContext) {
  const slots = Array<string>(width).fill('null');
  const reads = cells.map((cell): string => {
    const value = code.name('v');
    const word = cell.offset / 4;
    const tag = `integers[at + ${word + 2}]`;
    placeValue(cell.selection, value, slots);
    if (cell.parts) {
      const inner = rowCode(code, cell.parts, cell.parts.length, context);
      return `let ${value} = null; if (${tag} === ${layout.readyTag}) { ${inner.reads} ${value} = ${inner.row}; }`;
    }
    const readDeferred = code.constant(deferredReader(cell, context));
    return `let ${value} = null;
      if (${tag} === ${layout.readyTag}) {
        ${value} = ${readyCode(cell)};
        ${cutCheck(code, cell, value, context)}
      } else if (${tag} === ${layout.deferredTag}) {
        ${value} = ${readDeferred}(input, integers[at + ${word}], integers[at + ${word + 1}]);
        if (${value} === undefined) return index;
      }`;
  });
  return { reads: reads.join('\n'), row: `[${slots.join(', ')}]` };
}

function rowMaker(kernel: Kernel, plan: RecordPlan, width: number, context: ConversionContext): RowMaker {
  const code = new SourceBuilder();
  /** Those of the record in hand. They are reported only if this path keeps the record, and so count once. */
  const misfits: Misfit[] = [];
  const hold = (misfit: Misfit) => {
    if (context.spelling.strict) return undefined;
    misfits.push(misfit);
    return misfit.value;
  };
  const report = ({ output }: FastInput, line: number) => {
    output.line = line;
    for (const misfit of misfits.splice(0)) context.unfit(misfit);
  };
  const { reads, row } = rowCode(code, plan.cells, width, { ...context, unfit: hold });
  return code.build(
    'input, first, count, firstLine',
    `const { integers, doubles } = ${code.constant(kernel)};
    const misfits = ${code.constant(misfits)};
    if (misfits.length !== 0) misfits.length = 0;
    const { rows } = input.output;
    const { chunk } = input;
    for (let index = first; index < count; index++) {
      const at = index * ${plan.recordBytes / 4};
      ${reads}
      if (misfits.length !== 0) ${code.constant(report)}(input, firstLine + integers[at + 1]);
      rows.insert(${row});
    }
    return count;`,
  );
}

export function fastRecordReader(
  fields: readonly Field[],
  selection: Selection,
  width: number,
  context: ConversionContext,
): FastRecordReader | undefined {
  if (sharedKernel === undefined) sharedKernel = openKernel();
  const kernel = sharedKernel;
  if (kernel === null) {
    context.notice('JSON is read slowly, because WebAssembly cannot start. A limit on virtual memory can cause that.');
    return undefined;
  }
  const plan = new RecordPlan(fields, selection, context);
  const makeRows = rowMaker(kernel, plan, width, context);
  const words = plan.recordBytes / 4;

  function readTape(input: FastInput, count: number, end: number): number {
    const { output } = input;
    const { integers } = kernel as Kernel;
    const firstLine = output.line;
    for (
      let index = makeRows(input, 0, count, firstLine);
      index < count;
      index = makeRows(input, index + 1, count, firstLine)
    ) {
      output.line = firstLine + integers[index * words + 1];
      input.readWhole(integers[index * words], end);
    }
    output.line = firstLine + integers[count * words + 1];
    return integers[count * words];
  }

  const countMax = Math.floor((layout.tapeBytes - layout.cellBytes) / plan.recordBytes);
  if (countMax === 0) return undefined;
  return {
    read(input, start, end) {
      for (let at = start; ; ) {
        const count = kernel.scan(plan, input.chunk, at, end);
        at = readTape(input, count, end);
        if (count < countMax) return at;
      }
    },

    // One scan goes over many messages. It holds for those that each began a record, and had ended it by the next.
    readPlainMessages(input, starts) {
      for (let first = 0; ; first += countMax) {
        const count = kernel.scan(plan, input.chunk, starts[first], input.chunk.length);
        const { integers } = kernel;
        let agreeing = 0;
        while (agreeing <= count && integers[agreeing * words] === starts[first + agreeing]) agreeing++;
        const made = makeRows(input, 0, Math.max(0, agreeing - 1), 1);
        if (made < countMax) return first + made;
      }
    },
  };
}
