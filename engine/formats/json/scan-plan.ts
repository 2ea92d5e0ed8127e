import type { DataType, Field } from '../../types/data-type.ts';
import { isString } from '../../types/kinds.ts';
import type { KeyAction, ScanPlan } from '../kernel/kernel.ts';
import * as layout from '../kernel/layout.ts';
import { type Selection, selectAll } from '../selection.ts';
import type { Path } from '../text/field-context.ts';
import type { ConversionContext } from './convert.ts';

/** A value that the kernel puts on the tape. */
export interface Cell {
  readonly offset: number;
  readonly kind: number;
  readonly type: DataType;
  readonly path: Path;
  readonly selection: Selection;
  /** For a ROW that is read whole: its fields' cells, each selected into the slot of its own position. */
  readonly parts?: readonly Cell[];
}

interface PlannedObject {
  /** By the key with its quotes. */
  readonly actions: ReadonlyMap<string, KeyAction>;
  /** Whether a key that is no field's is for the general path to see. */
  readonly isTelling: (name: string) => boolean;
}

const integerLimits: Partial<Record<DataType['kind'], number>> = {
  TINYINT: 127,
  SMALLINT: 32_767,
  INT: 2_147_483_647,
  BIGINT: 1e15,
};

let objectCount = 0;

function actionFor(type: DataType): KeyAction {
  const limit = integerLimits[type.kind];
  if (limit !== undefined) return { kind: layout.integerKind, argument: Math.min(8, String(limit).length - 1), limit };
  if (isString(type)) return { kind: layout.stringKind };
  switch (type.kind) {
    case 'DECIMAL':
      return {
        kind: layout.fractionKind,
        argument: type.scale,
        limit: Number('9'.repeat(Math.min(type.precision, 15))),
      };
    case 'FLOAT':
    case 'DOUBLE':
      return { kind: layout.fractionKind, argument: -1 };
    case 'BOOLEAN':
      return { kind: layout.booleanKind };
    case 'DATE':
      return { kind: layout.dateKind };
    case 'TIMESTAMP':
      return { kind: layout.timestampKind };
    case 'TIMESTAMP_LTZ':
      return { kind: layout.instantKind };
    default:
      return { kind: layout.deferredKind };
  }
}

/** Gives each selected value a cell, and tells the kernel what to do with each key. */
export class RecordPlan implements ScanPlan {
  readonly object: number;
  readonly weightMin: number;
  readonly cells: Cell[] = [];
  recordBytes = layout.cellBytes;
  readonly #objects = new Map<number, PlannedObject>();
  readonly #context: ConversionContext;

  constructor(fields: readonly Field[], selection: Selection, context: ConversionContext) {
    this.#context = context;
    this.object = this.#addObject(fields, selection, this.cells, []);
    // The general path gives a notice when no key of a record is a column's.
    this.weightMin = Math.max(1, this.#requiredOf(selection));
  }

  actionOf(object: number, key: string): KeyAction {
    const { actions, isTelling } = this.#objects.get(object) as PlannedObject;
    // A byte that is not UTF-8 shows as this character, and the general path reports it.
    if (key.includes('\ufffd')) return { kind: layout.giveUpKind };
    const action = actions.get(key);
    if (action !== undefined) return action;
    const name: string = JSON.parse(key);
    return { kind: isTelling(name) ? layout.giveUpKind : layout.unreadKind };
  }

  #addObject(fields: readonly Field[], selection: Selection, cells: Cell[], path: Path): number {
    const actions = new Map<string, KeyAction>();
    for (const [index, { name, type }] of fields.entries()) {
      const selected = selection.fields.get(index);
      const action = selected ? this.#addCell(type, selected, cells, [...path, name]) : this.#unread(type);
      const weight = selected || this.#requiredOf(selection) === 0 ? 1 : 0;
      actions.set(JSON.stringify(name), { ...action, weight });
    }
    const lowerCaseNames = new Set(fields.map(({ name }) => name.toLowerCase()));
    const { ignoreKeyCase, spelling } = this.#context;
    const isTelling = (name: string) =>
      (spelling.strict && fields.length > 0) || (ignoreKeyCase !== false && lowerCaseNames.has(name.toLowerCase()));
    this.#objects.set(++objectCount, { actions, isTelling });
    return objectCount;
  }

  #unread(type: DataType): KeyAction {
    return { kind: layout.unreadKind, argument: type.kind === 'ROW' ? this.#addObject([], selectAll(0), [], []) : 0 };
  }

  #addCell(type: DataType, selection: Selection, cells: Cell[], path: Path): KeyAction {
    const cellOffset = this.recordBytes;
    this.recordBytes += layout.cellBytes;
    if (type.kind !== 'ROW') {
      const action = actionFor(type);
      cells.push({ offset: cellOffset, kind: action.kind, type, path, selection });
      return { ...action, cellOffset };
    }
    const isWhole = selection.slots.length > 0;
    const parts = isWhole ? [] : cells;
    const inner = isWhole ? selectAll(type.fields.length) : selection;
    const argument = this.#addObject(type.fields, inner, parts, path);
    if (isWhole) cells.push({ offset: cellOffset, kind: layout.objectKind, type, path, selection, parts });
    return { kind: layout.objectKind, cellOffset, argument, limit: this.#requiredOf(inner) };
  }

  /** How many keys must be there. If any must, only they have weight. */
  #requiredOf(selection: Selection): number {
    return this.#context.failOnMissingField ? selection.fields.size : 0;
  }
}
