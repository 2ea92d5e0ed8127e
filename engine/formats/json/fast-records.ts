// The fast path, on which the kernel reads records into columns. It never reports an error: it gives the record up,
// and the general path reads that again.
import { FreshetError } from '../../support/errors.ts';
import { parseJson } from '../../support/json.ts';
import { type DataType, type Field, INT, STRING } from '../../types/data-type.ts';
import type { Value } from '../../types/value.ts';
import type { DecodeOutput } from '../decode-output.ts';
import type { DecodedColumn } from '../format.ts';
import { type KeyAction, sharedKernel } from '../kernel/kernel.ts';
import { HeldMisfits, KernelBatch } from '../kernel/kernel-batch.ts';
import * as layout from '../kernel/layout.ts';
import { addNode, type Node } from '../kernel/node-tree.ts';
import { type Selection, selectionOf } from '../selection.ts';
import type { Chunk } from '../text/chunk.ts';
import type { Path } from '../text/field-context.ts';
import { takesPoint } from '../text/number-field.ts';
import { type ConversionContext, jsonConverter } from './convert.ts';

/** Reads records and counts their lines. It gives the offset of the first thing that it leaves to the general path. */
export type FastReader = (start: number, end: number) => number;

interface PlannedObject {
  /** By the key with its quotes. */
  readonly actions: ReadonlyMap<string, KeyAction>;
  /** Whether a key that is no field's is for the general path to see. */
  readonly isTelling: (name: string) => boolean;
}

let objectCount = 0;

/** Gives each selected value a node, and tells the kernel what to do with each key. */
class RecordPlan {
  readonly nodes: Node[] = [];
  readonly #objects = new Map<number, PlannedObject>();
  readonly #context: ConversionContext;

  constructor(fields: readonly Field[], selection: Selection, context: ConversionContext) {
    this.#context = context;
    const root = this.#add({ kind: 'ROW', fields, nullable: false }, [], 0, selection);
    // The general path gives a notice when no key of a record is a column's.
    root.reading = { ...root.reading, limit: Math.max(1, root.reading.limit ?? 0) };
  }

  actionOf(object: number, key: string): KeyAction {
    const { actions, isTelling } = this.#objects.get(object) as PlannedObject;
    // A byte that is not UTF-8 shows as this character, and the general path reports it.
    if (key.includes('\ufffd')) return { node: layout.giveUp };
    return actions.get(key) ?? { node: isTelling(JSON.parse(key)) ? layout.giveUp : layout.unread };
  }

  #add(type: DataType, path: Path, owner: number, selection?: Selection): Node {
    const node = addNode(this.nodes, type, { path, owner, spelling: this.#context.spelling });
    const item = (itemType: DataType) => this.#add(itemType, path, node.index);
    if (type.kind === 'ROW') {
      this.#addFields(node, type.fields, selection?.slots.length === 0 ? selection.fields : undefined);
    } else if (type.kind === 'ARRAY') {
      node.reading = { kind: layout.arrayKind };
      node.parts = [item(type.element)];
    } else if (type.kind === 'MAP' || type.kind === 'MULTISET') {
      node.reading = { kind: layout.mapKind };
      node.parts = [item(STRING), item(type.kind === 'MAP' ? type.value : INT)];
    }
    return node;
  }

  /** With no `selected`, all are read. */
  #addFields(node: Node, fields: readonly Field[], selected: Selection['fields'] | undefined): void {
    // If any keys must be there, only they have weight.
    const requiredCount = this.#context.failOnMissingField ? (selected?.size ?? fields.length) : 0;
    const actions = new Map<string, KeyAction>();
    node.parts = fields.map(({ name, type }, index) => {
      const isRead = selected?.has(index) ?? true;
      const part = isRead ? this.#add(type, [...node.path, name], node.owner, selected?.get(index)) : undefined;
      const innerObject = !isRead && type.kind === 'ROW' ? this.#addObject([], new Map()) : 0;
      const weight = Number(isRead || requiredCount === 0);
      actions.set(JSON.stringify(name), { node: part?.index ?? layout.unread, innerObject, weight });
      return part;
    });
    node.reading = { kind: layout.objectKind, argument: this.#addObject(fields, actions), limit: requiredCount };
  }

  #addObject(fields: readonly Field[], actions: PlannedObject['actions']): number {
    const lowerCaseNames = new Set(fields.map(({ name }) => name.toLowerCase()));
    const { ignoreKeyCase, spelling } = this.#context;
    const isTelling = (name: string) =>
      (spelling.strict && fields.length > 0) || (ignoreKeyCase !== false && lowerCaseNames.has(name.toLowerCase()));
    this.#objects.set(++objectCount, { actions, isTelling });
    return objectCount;
  }
}

/** Reads one well-formed value as the general path does, such as a number with thousands marks. */
function valueReader({ type, path }: Node, context: ConversionContext): (text: string) => Value | undefined {
  const convert = jsonConverter(type, path, { ...context, ignoreField: undefined });
  return (text) => {
    try {
      return text.includes('\ufffd') ? undefined : convert(parseJson(text));
    } catch (error) {
      if (error instanceof FreshetError) return undefined;
      throw error;
    }
  };
}

export function fastRecords(
  fields: readonly Field[],
  columns: readonly DecodedColumn[],
  context: ConversionContext,
): ((chunk: Chunk, output: DecodeOutput) => FastReader) | undefined {
  const kernel = sharedKernel('JSON', context.notice);
  if (kernel === undefined) return undefined;
  const plan = new RecordPlan(fields, selectionOf(columns), context);
  const misfits = new HeldMisfits(context);
  /** Each is made when first needed, which for most nodes is never. */
  const readers: ReturnType<typeof valueReader>[] = [];
  return (chunk, output) => {
    const format = {
      actionOf: (object: number, key: string) => plan.actionOf(object, key),
      readValue(node: Node, start: number, end: number) {
        readers[node.index] ??= valueReader(node, misfits.context);
        const value = readers[node.index](chunk.decode(start, end));
        if (node.reading.kind === layout.fractionKind)
          kernel.exports.takePoint(node.index, Number(takesPoint(node.path, context)));
        return value;
      },
    };
    const batch = new KernelBatch({ kernel, nodes: plan.nodes, columns, misfits }, format, { chunk, output });
    return (start, end) => {
      const stop = batch.open().scanJson(start, end);
      batch.scanned();
      return stop;
    };
  };
}
