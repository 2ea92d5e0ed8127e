import type { MapState, TimeDomain } from '../../state/state.ts';
import { FreshetError } from '../../support/errors.ts';
import { copyOf } from '../../support/plain-data.ts';
import { emitted, type Results } from '../../support/user-code.ts';
import type { Batch } from '../../types/batch.ts';
import type { Key, Row } from '../../types/value.ts';
import type { Operator, OperatorContext, RowsTaken } from '../operator.ts';
import { type Declarations, DeclaredState } from './declared-state.ts';
import { decodeKey, element } from './elements.ts';
import { type CallScope, Slots } from './slots.ts';
import { mapIn } from './state-kinds.ts';
import { timeOf } from './time.ts';
import { forEachElement, rejectElement, type StepSite } from './user-operator.ts';

/** The API types the argument and the context. */
export type Handler = (argument: never, context: never) => Results<unknown>;

export interface ProcessSpec {
  /** One for each input. */
  readonly handlers: readonly Handler[];
  readonly onTimer?: Handler;
  readonly state: Declarations;
  readonly keyed: boolean;
  /** Set when the second input is broadcast. */
  readonly broadcasts: boolean;
}

/** The map that every partition has a whole copy of, under the key null. */
export const broadcastTable = '$broadcast';

/**
 * Runs a process function. A call's changes to state, its timers and its output take effect together when it returns.
 * It stores the declared state, and each key's exact timers.
 */
export class Process implements Operator {
  readonly #spec: ProcessSpec;
  readonly #context: OperatorContext;
  readonly #site: StepSite;
  readonly #state: DeclaredState | undefined;
  readonly #broadcast: Slots | undefined;
  readonly #timers: Record<TimeDomain, MapState<true>> | undefined;
  readonly #lent: object;
  #key: Key | undefined;
  #timestampMs: number | null = null;
  #domain: TimeDomain | undefined;
  #isBroadcast = false;
  readonly #output: Row[] = [];
  readonly #timerChanges: [domain: TimeDomain, timeMs: number, set: boolean][] = [];

  constructor(spec: ProcessSpec, context: OperatorContext, site: StepSite) {
    const { state } = context;
    this.#spec = spec;
    this.#context = context;
    this.#site = site;
    if (spec.keyed) {
      this.#timers = { event: state.map('$event'), processing: state.map('$processing') };
      this.#state = new DeclaredState(
        context,
        this.#scope(() => (this.#isBroadcast ? undefined : this.#key)),
      );
    }
    if (spec.broadcasts) {
      const scope = this.#scope(() => (this.#key === undefined ? undefined : null));
      this.#broadcast = new Slots({ name: 'broadcastState', table: state.map(broadcastTable), scope });
    }
    this.#lent = this.#lend(this.#state?.open('state', spec.state) ?? {});
  }

  onBatch(input: number, batch: Batch, keys: readonly Key[]): RowsTaken {
    const handler = this.#spec.handlers[input];
    this.#isBroadcast = this.#spec.broadcasts && input === 1;
    this.#domain = undefined;
    return forEachElement(batch, { context: this.#context, site: this.#site, fansOut: true }, (row, index) => {
      this.#call(handler, copyOf(row[0]), keys[index] ?? null, row[1] as number | null);
    });
  }

  onTimer(key: Key, timeMs: number, domain: TimeDomain): void {
    if (domain === 'processing') this.#state?.sweepIfDue(key, timeMs);
    if (!this.#timers?.[domain].get(key)?.has(timeMs)) return;
    this.#timers[domain].delete(key, timeMs);
    this.#isBroadcast = false;
    this.#domain = domain;
    try {
      if (this.#spec.onTimer) this.#call(this.#spec.onTimer, timeMs, key, domain === 'event' ? timeMs : null);
    } catch (error) {
      rejectElement(this.#context, this.#site, element(null, timeMs, key), error);
    }
  }

  #call(handler: Handler, argument: unknown, key: Key, timestampMs: number | null): void {
    this.#key = key;
    this.#timestampMs = timestampMs;
    try {
      for (const value of emitted(handler(argument as never, this.#lent as never))) this.#emit(value, null);
      this.#commit(key);
    } finally {
      this.#state?.endCall();
      this.#broadcast?.endCall();
      this.#output.length = 0;
      this.#timerChanges.length = 0;
      this.#key = undefined;
    }
  }

  #commit(key: Key): void {
    const changed = this.#state?.prepare() ?? [];
    if (this.#broadcast?.prepare()) {
      if (!this.#isBroadcast) {
        const hint = 'Each partition has its own copy, so change it only in processBroadcastElement.';
        throw new FreshetError('The broadcast state was changed where it may only be read.', { hint });
      }
      this.#broadcast.commit();
    }
    this.#state?.commit(key, changed);
    for (const [domain, timeMs, set] of this.#timerChanges) this.#changeTimer(domain, key, timeMs, set);
    for (const row of this.#output) this.#context.output.insert(row);
  }

  #changeTimer(domain: TimeDomain, key: Key, timeMs: number, set: boolean): void {
    const timers = this.#timers?.[domain];
    if (!set) {
      timers?.delete(key, timeMs);
    } else if (!timers?.get(key)?.has(timeMs)) {
      timers?.set(key, timeMs, true);
      this.#context.state.timers.set(domain, key, timeMs);
    }
  }

  #emit(value: unknown, tag: string | null): void {
    this.#requireCall('output');
    this.#output.push(element(copyOf(value), this.#timestampMs, tag));
  }

  #requireCall(member: string): void {
    if (this.#key !== undefined) return;
    throw new FreshetError(`${member} was used after the call that it was given to had returned.`, {
      hint: 'Do I/O in a step of its own, with mapAsync.',
    });
  }

  #scope(keyOf: () => Key | undefined): CallScope {
    const context = this.#context;
    return {
      get key() {
        return keyOf();
      },
      get nowMs() {
        return context.nowMs;
      },
    };
  }

  #timerMethod(domain: TimeDomain, set: boolean) {
    return (time: number | Date) => {
      this.#requireCall('timerService');
      if (!this.#timers || this.#isBroadcast)
        throw new FreshetError('Timers belong to a key, and this element has none.', { hint: 'Call keyBy first.' });
      this.#timerChanges.push([domain, timeOf(time, "A timer's time"), set]);
    };
  }

  /** The one context that every call is given. */
  #lend(state: object): object {
    const process = this;
    return {
      state,
      broadcastState: this.#broadcast && mapIn(this.#broadcast),
      get key() {
        return decodeKey(process.#key ?? null);
      },
      get timestamp() {
        return process.#timestampMs ?? undefined;
      },
      get timeDomain() {
        return process.#domain;
      },
      output: (tag: { id: string }, value: unknown) => this.#emit(value, tag.id),
      timerService: {
        currentWatermark: () => this.#context.watermarkMs,
        currentProcessingTime: () => this.#context.nowMs,
        registerEventTimeTimer: this.#timerMethod('event', true),
        registerProcessingTimeTimer: this.#timerMethod('processing', true),
        deleteEventTimeTimer: this.#timerMethod('event', false),
        deleteProcessingTimeTimer: this.#timerMethod('processing', false),
      },
    };
  }
}
