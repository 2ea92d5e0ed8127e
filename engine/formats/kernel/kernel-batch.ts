import { invariant } from '../../support/errors.ts';
import { ColumnBatch } from '../../types/batch.ts';
import {
  BooleanColumn,
  type Column,
  ListColumn,
  NanosColumn,
  NumberColumn,
  nullColumn,
  RowColumn,
  TextBytes,
  TextColumn,
  WideColumn,
  withValues,
} from '../../types/column.ts';
import { holdsNanos } from '../../types/kinds.ts';
import type { Value } from '../../types/value.ts';
import type { DecodeOutput, PendingColumns } from '../decode-output.ts';
import type { DecodedColumn } from '../format.ts';
import { selectedBatch } from '../selection.ts';
import type { Chunk } from '../text/chunk.ts';
import type { FieldContext, Misfit } from '../text/field-context.ts';
import type { Kernel, KernelExports, KernelUser, KeyAction } from './kernel.ts';
import * as layout from './layout.ts';
import { endOf, type Node } from './node-tree.ts';

/** What a table's decoder has the kernel read. */
export interface KernelPlan {
  readonly kernel: Kernel;
  /** The first stands for the record. */
  readonly nodes: readonly Node[];
  readonly columns: readonly DecodedColumn[];
  readonly misfits: HeldMisfits;
}

/** The format's part in filling a batch. */
export interface KernelFormat {
  /** Called after the nodes of each batch are described. */
  begin?(): void;
  actionOf?(object: number, key: string): KeyAction;
  /** Reads a value that the kernel left, from its bounds in the chunk. Undefined gives the record up. */
  readValue(node: Node, start: number, end: number): Value | undefined;
}

/** The misfits of the record in hand. They are reported only if the kernel keeps the record, and so count once. */
export class HeldMisfits<Context extends FieldContext = FieldContext> {
  /** For the parsers of deferred values. */
  readonly context: Context;
  readonly #reporter: FieldContext;
  readonly #held: Misfit[] = [];

  constructor(context: Context) {
    const unfit = (misfit: Misfit) => {
      if (context.spelling.strict) return undefined;
      this.#held.push(misfit);
      return misfit.value;
    };
    this.context = { ...context, unfit };
    this.#reporter = context;
  }

  drop(): void {
    if (this.#held.length > 0) this.#held.length = 0;
  }

  report(): void {
    for (const misfit of this.#held) this.#reporter.unfit(misfit);
  }
}

/** The records that the kernel has read for one parser. They stay in its memory until they are taken. */
export class KernelBatch implements PendingColumns, KernelUser {
  size = 0;
  readonly #plan: KernelPlan;
  readonly #format: KernelFormat;
  readonly #chunk: Chunk;
  readonly #output: DecodeOutput;
  #loadedVersion = -1;
  /** Deferred values that do not fit their node's slots, with their indexes. */
  readonly #others = new Map<Node, [number, Value][]>();

  constructor(plan: KernelPlan, format: KernelFormat, { chunk, output }: { chunk: Chunk; output: DecodeOutput }) {
    this.#plan = plan;
    this.#format = format;
    this.#chunk = chunk;
    this.#output = output;
    output.columns = this;
  }

  /** Makes the kernel ready to scan the chunk. */
  open(): KernelExports {
    const { kernel } = this.#plan;
    if (kernel.user !== this) this.#begin();
    const chunk = this.#chunk;
    if (chunk.version !== this.#loadedVersion) {
      const address = kernel.exports.roomForInput(chunk.length);
      // The line feed after the content goes too.
      chunk.bytes.copy(kernel.memory, address, 0, chunk.length + 1);
      this.#loadedVersion = chunk.version;
    }
    return kernel.exports;
  }

  /** Call it after each scan. */
  scanned(): void {
    const { exports } = this.#plan.kernel;
    this.size = exports.itemCount(0);
    this.#output.line += exports.linesPassed();
  }

  actionOf(object: number, key: string): KeyAction {
    return this.#format.actionOf?.(object, key) ?? { node: layout.giveUp };
  }

  readDeferred(notes: Int32Array, linesBefore: number): boolean {
    const { nodes, misfits } = this.#plan;
    const values: Value[] = [];
    misfits.drop();
    this.#output.line += linesBefore;
    for (let at = 0; at < notes.length; at += layout.deferredWords) {
      const value = this.#deferredValue(nodes[notes[at]], notes[at + 1], notes[at + 2], notes[at + 3]);
      if (value === undefined) break;
      values.push(value);
    }
    const isKept = values.length * layout.deferredWords === notes.length;
    if (isKept) misfits.report();
    this.#output.line -= linesBefore;
    for (let i = 0; isKept && i < values.length; i++)
      this.#set(nodes[notes[i * layout.deferredWords]], notes[i * layout.deferredWords + 1], values[i]);
    return isKept;
  }

  /** The next scan begins anew, which also frees what the records that were given up have left. */
  take(): ColumnBatch | undefined {
    const { kernel } = this.#plan;
    invariant(this.size === 0 || kernel.user === this, 'the kernel holds the batch that is taken');
    const batch = this.size === 0 ? undefined : this.#copyOut();
    if (kernel.user === this) kernel.user = undefined;
    this.size = 0;
    return batch;
  }

  #copyOut(): ColumnBatch {
    const { kernel, nodes, columns } = this.#plan;
    const { exports, memory } = kernel;
    const countOf = ({ owner }: Node) => exports.itemCount(owner);
    // One buffer holds all the arrays, each at a multiple of eight bytes.
    const bytesEach = layout.slotBytes + layout.nanosBytes + 1;
    const capacity = nodes.reduce((sum, node) => sum + bytesEach * countOf(node) + 16, 0);
    const store = Buffer.allocUnsafeSlow(capacity + exports.textLength() + TextBytes.padding);
    let used = 0;
    const copy = (address: number, bytes: number) => {
      const start = used;
      used += memory.copy(store, start, address, address + bytes) + (-bytes & 7);
      return start;
    };
    copy(exports.textAddress(), exports.textLength());
    const text = new TextBytes(store.subarray(0, exports.textLength() + TextBytes.padding));

    const filledColumn = (node: Node): Column => {
      const { index, reading, parts } = node;
      const count = countOf(node);
      const flags = new Uint8Array(store.buffer, copy(exports.flagsAddress(index), count), count);
      if (reading.kind === layout.objectKind) return new RowColumn(flags, parts.map(columnOf));
      const slots = copy(exports.slotsAddress(index), layout.slotBytes * count);
      if (reading.kind === layout.stringKind || reading.kind > layout.objectKind) {
        const bounds = new Int32Array(store.buffer, slots, 2 * count);
        if (reading.kind === layout.stringKind) return new TextColumn(flags, bounds, text);
        const [first, second] = parts.map(columnOf);
        return second ? new ListColumn(flags, bounds, second, first) : new ListColumn(flags, bounds, first);
      }
      if (exports.hasWide(index)) return new WideColumn(flags, new BigInt64Array(store.buffer, slots, count));
      const numbers = new NumberColumn(flags, new Float64Array(store.buffer, slots, count));
      if (reading.kind === layout.booleanKind) return new BooleanColumn(numbers);
      if (!holdsNanos(node.type)) return numbers;
      const nanos = copy(exports.nanosAddress(index), layout.nanosBytes * count);
      return new NanosColumn(numbers, new Int32Array(store.buffer, nanos, count));
    };
    const columnOf = (node: Node | undefined): Column => {
      if (node === undefined) return nullColumn;
      const others = this.#others.get(node);
      return others ? withValues(filledColumn(node), countOf(node), others) : filledColumn(node);
    };

    return selectedBatch(new ColumnBatch(nodes[0].parts.map(columnOf), this.size), columns);
  }

  #begin(): void {
    const { kernel, nodes } = this.#plan;
    invariant(this.size === 0, 'no other batch began before this one was taken');
    kernel.user = this;
    kernel.exports.beginBatch(nodes.length);
    for (const node of nodes) {
      const { kind, argument = 0, limit = 0 } = node.reading;
      kernel.exports.describeNode(node.index, kind, argument, limit, node.owner, endOf(node));
    }
    this.#loadedVersion = -1;
    this.#others.clear();
    this.#format.begin?.();
  }

  #deferredValue(node: Node, index: number, start: number, end: number): Value | undefined {
    const { kernel, misfits } = this.#plan;
    const { memory, exports } = kernel;
    if ((memory[exports.flagsAddress(node.index) + index] & layout.presentFlag) === 0)
      return this.#format.readValue(node, start, end);
    const value = memory.readDoubleLE(exports.slotsAddress(node.index) + layout.slotBytes * index);
    return misfits.context.unfit({ path: node.path, type: node.type, value, text: this.#chunk.decode(start, end) });
  }

  #set(node: Node, index: number, value: Value): void {
    if (value === null) return;
    if (typeof value === 'number' || typeof value === 'boolean') {
      const { memory, exports } = this.#plan.kernel;
      memory[exports.flagsAddress(node.index) + index] = layout.presentFlag;
      memory.writeDoubleLE(Number(value), exports.slotsAddress(node.index) + layout.slotBytes * index);
      return;
    }
    const others = this.#others.get(node) ?? [];
    others.push([index, value]);
    this.#others.set(node, others);
  }
}
