import type { MapState } from '../../state/state.ts';
import { copyOf } from '../../support/plain-data.ts';
import { emitted, type Results } from '../../support/user-code.ts';
import { endOfTime, type Key, type Row } from '../../types/value.ts';
import type { OperatorContext } from '../operator.ts';
import { type Declarations, DeclaredState } from './declared-state.ts';
import { decodeKey, element } from './elements.ts';
import type { Cell, CellTable } from './slots.ts';
import type { TimeWindow } from './window-types.ts';

/** The API types the contexts. */
export interface WindowFunctionSpec {
  readonly emit: (contents: unknown[], context: never) => Results<unknown>;
  readonly clear?: (context: never) => void;
  readonly windowState: Declarations;
  readonly globalState: Declarations;
}

/** A window's entries, by the stored name of their state. */
type WindowCells = Map<string, Map<Key, Cell>>;

export function idOf({ start, end }: TimeWindow): string {
  return `${start}:${end}`;
}

/**
 * Calls a window's function. A call's changes to state and its output take effect together when it returns.
 * It stores the declared state: each key's, and each window's until that is closed.
 */
export class WindowFunction {
  readonly #spec: WindowFunctionSpec;
  readonly #context: OperatorContext;
  readonly #isGlobal: boolean;
  readonly #state: DeclaredState | undefined;
  readonly #cells: MapState<WindowCells> | undefined;
  readonly #lent: object = {};
  #key: Key | undefined;
  #windowId = '';

  /** With `isGlobal`, each key has one window, which is never closed. */
  constructor(spec: WindowFunctionSpec, context: OperatorContext, { isGlobal }: { isGlobal: boolean }) {
    this.#spec = spec;
    this.#context = context;
    this.#isGlobal = isGlobal;
    if (spec.windowState.length + spec.globalState.length === 0) return;
    const call = this;
    const state = new DeclaredState(context, {
      get key() {
        return call.#key;
      },
      get nowMs() {
        return context.nowMs;
      },
    });
    const cells = context.state.map<WindowCells>('$window-state');
    this.#state = state;
    this.#cells = cells;
    this.#lent = {
      globalState: state.open('globalState', spec.globalState),
      windowState: isGlobal
        ? state.open('windowState', spec.windowState, '$window-')
        : state.openIn('windowState', spec.windowState, (name) => this.#tableIn(cells, name)),
    };
  }

  /** `finish` runs once the function has returned. If it throws, the call has no effect either. */
  fire(key: Key, window: TimeWindow, contents: unknown[], finish?: () => void): void {
    const rows: Row[] = [];
    const timestampMs = this.#isGlobal ? endOfTime : window.end - 1;
    const emit = (value: unknown, tag: string | null) => rows.push(element(copyOf(value), timestampMs, tag));
    this.#call(key, window, (context) => {
      const output = (tag: { id: string }, value: unknown) => void emit(value, tag.id);
      for (const value of emitted(this.#spec.emit(contents, Object.assign(context, { output }) as never)))
        emit(value, null);
      finish?.();
    });
    for (const row of rows) this.#context.output.insert(row);
  }

  /** The window's state goes even if the user's `clear` throws. */
  close(key: Key, window: TimeWindow): void {
    const { clear } = this.#spec;
    try {
      if (clear) this.#call(key, window, (context) => clear(context as never));
    } finally {
      this.#cells?.delete(key, idOf(window));
    }
  }

  sweepIfDue(key: Key, timeMs: number): void {
    this.#state?.sweepIfDue(key, timeMs);
  }

  #call(key: Key, { start, end }: TimeWindow, action: (context: object) => void): void {
    const window = { start, end };
    this.#key = key;
    if (this.#cells) this.#windowId = idOf(window);
    try {
      action({ key: decodeKey(key), window, currentWatermark: this.#context.watermarkMs, ...this.#lent });
      this.#state?.commit(key, this.#state.prepare());
    } finally {
      this.#state?.endCall();
      this.#key = undefined;
    }
  }

  /** One state of the window in hand. */
  #tableIn(cells: MapState<WindowCells>, name: string): CellTable {
    const own = (key: Key) => cells.get(key)?.get(this.#windowId);
    const change = (key: Key, edit: (entries: Map<Key, Cell>) => void) => {
      const all = own(key) ?? new Map();
      all.set(name, all.get(name) ?? new Map());
      edit(all.get(name));
      cells.set(key, this.#windowId, all);
    };
    return {
      get: (key) => own(key)?.get(name),
      set: (key, entry, cell) => change(key, (entries) => entries.set(entry, cell)),
      delete: (key, entry) => change(key, (entries) => entries.delete(entry)),
    };
  }
}
