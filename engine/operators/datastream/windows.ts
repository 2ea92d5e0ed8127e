import type { MapState, TimeDomain } from '../../state/state.ts';
import { FreshetError } from '../../support/errors.ts';
import { copyOf } from '../../support/plain-data.ts';
import { allOrNothing } from '../../support/undo.ts';
import type { Batch } from '../../types/batch.ts';
import { endOfTime, type Key, type Row } from '../../types/value.ts';
import type { Operator, OperatorContext, RowsTaken } from '../operator.ts';
import { type OutputRule, programRule, windowRole } from '../output-rules.ts';
import { element, timestampOf } from './elements.ts';
import { type Pane, Panes } from './panes.ts';
import type { AggregateFunction } from './state-types.ts';
import { timeOf } from './time.ts';
import { forEachElement, rejectElement, type StepSite } from './user-operator.ts';
import { aggregated, type Contents, type EvictableContents, evictable, listed } from './window-contents.ts';
import { idOf, WindowFunction, type WindowFunctionSpec } from './window-function.ts';
import type {
  Evictor,
  EvictorContext,
  TimestampedValue,
  TimeWindow,
  Trigger,
  TriggerContext,
  TriggerResult,
} from './window-types.ts';

export interface Assigner {
  /** Absent for the global window, which never ends. */
  readonly domain?: TimeDomain;
  readonly merges?: boolean;
  windowsOf(timeMs: number, value: unknown): TimeWindow[];
}

export interface WindowsSpec extends WindowFunctionSpec {
  readonly assigner: Assigner;
  readonly trigger: Trigger;
  /** Set unless the trigger is the assigner's, which fires at a window's end. */
  readonly hasOwnTrigger: boolean;
  readonly latenessMs: number;
  readonly lateTag: string | undefined;
  /** Absent, the window keeps its elements: all, or the last `keepsLast`. */
  readonly aggregate?: AggregateFunction<unknown, unknown, unknown>;
  readonly keepsLast?: number;
  /** With one, there is no `aggregate` or `keepsLast`. */
  readonly evictor?: Evictor;
}

/** The elements that an evictor leaves, in their own order. */
function survivors(
  evictor: Evictor,
  method: keyof Evictor,
  elements: TimestampedValue<unknown>[],
  context: EvictorContext,
): TimestampedValue<unknown>[] {
  if (!evictor[method]) return elements;
  const returned = evictor[method]([...elements], context);
  const kept = new Set(Array.isArray(returned) ? returned : [undefined]);
  const staying = elements.filter((one) => kept.has(one));
  if (staying.length === kept.size) return staying;
  throw new FreshetError(`${method} must return those of its elements that stay.`, {
    hint: 'Return the very objects that it was given, as filter and slice do.',
  });
}

/**
 * A DataStream's windows, by Flink's rules. It stores a pane for each of a key's windows until the window's end and
 * the allowed lateness have passed, and for each timer the windows that set it. A timer of a window that is gone does nothing.
 * The timer that closes a session has no such entry, since its time tells which session that is.
 */
export class Windows implements Operator {
  readonly #spec: WindowsSpec;
  readonly #context: OperatorContext;
  readonly #site: StepSite;
  readonly #panes: Panes;
  readonly #timers: Record<TimeDomain, MapState<string[]>>;
  readonly #contents: Contents;
  readonly #evictable: EvictableContents | undefined;
  readonly #function: WindowFunction;
  readonly #triggerContext: TriggerContext<unknown>;
  #key: Key = null;
  #pane: Pane = { start: 0, end: 0, held: undefined, triggerState: undefined };

  constructor(spec: WindowsSpec, context: OperatorContext, site: StepSite) {
    const { state } = context;
    this.#spec = spec;
    this.#context = context;
    this.#site = site;
    this.#panes = new Panes(state, { areSessions: spec.assigner.merges === true });
    this.#timers = { event: state.map('$event'), processing: state.map('$processing') };
    this.#evictable = spec.evictor && evictable(state);
    this.#contents = this.#evictable ?? (spec.aggregate ? aggregated(spec.aggregate) : listed(state, spec.keepsLast));
    this.#function = new WindowFunction(spec, context, { isGlobal: !spec.assigner.domain });
    this.#triggerContext = this.#lend();
  }

  get outputRule(): OutputRule {
    const { assigner, hasOwnTrigger, latenessMs } = this.#spec;
    const { domain, merges = false } = assigner;
    if (domain && !hasOwnTrigger)
      return { [domain]: windowRole({ merges, outlives: latenessMs > 0 }), drops: programRule.drops };
    return { ...programRule, drops: 'Its trigger has fired no window for which its function gave a result.' };
  }

  onBatch(_input: number, batch: Batch, keys: readonly Key[]): RowsTaken {
    return forEachElement(batch, { context: this.#context, site: this.#site, fansOut: true }, (row, index) => {
      this.#key = keys[index];
      this.#add(row);
    });
  }

  onTimer(key: Key, timeMs: number, domain: TimeDomain): void {
    const { trigger, assigner } = this.#spec;
    if (domain === 'processing') this.#function.sweepIfDue(key, timeMs);
    this.#key = key;
    const noted = this.#timers[domain].get(key)?.get(timeMs) ?? [];
    const ids = assigner.merges && domain === assigner.domain ? new Set([...noted, ...this.#closingAt(timeMs)]) : noted;
    this.#timers[domain].delete(key, timeMs);
    for (const id of ids) {
      const pane = this.#panes.get(key, id);
      if (!pane) continue;
      this.#pane = pane;
      try {
        this.#obey(trigger[domain === 'event' ? 'onEventTime' : 'onProcessingTime']?.(timeMs, this.#triggerContext));
      } catch (error) {
        rejectElement(this.#context, this.#site, element(null, timeMs, key), error);
      }
      if (domain === assigner.domain && timeMs === this.#cleanupMs(pane)) this.#close(pane, timeMs);
      else this.#store(pane);
    }
  }

  #add(row: Row): void {
    const { assigner, trigger, latenessMs, lateTag } = this.#spec;
    const { watermarkMs, nowMs } = this.#context;
    const isEventTime = assigner.domain === 'event';
    const timeMs = isEventTime ? timestampOf(row, 'This window') : nowMs;
    const targets = assigner.windowsOf(timeMs, row[0]).flatMap((own) => {
      const [window, merged] = assigner.merges ? this.#cover(own) : [own, []];
      if (isEventTime && this.#cleanupMs(window) <= watermarkMs) return [];
      const known = this.#panes.get(this.#key, idOf(window));
      return { window, merged, known, holder: known ?? this.#holderOf(merged) };
    });
    // An element that one of its windows cannot take goes into none, and joins no sessions.
    allOrNothing(
      targets.map(
        ({ window, holder }) =>
          () =>
            this.#contents.add(this.#key, holder, row, idOf(window)),
      ),
    );
    const panes = targets.map(({ window, merged, known, holder }) => known ?? this.#open(window, holder.held, merged));
    // A trigger that throws in one window must not cost the others the element.
    for (const pane of panes.slice(1)) this.#store(pane);
    for (const pane of panes) {
      this.#pane = pane;
      try {
        this.#obey(trigger.onElement(copyOf(row[0]), (row[1] as number | null) ?? undefined, this.#triggerContext));
      } finally {
        this.#store(pane);
      }
    }
    if (panes.length > 0 || !isEventTime || timeMs + latenessMs > watermarkMs) return;
    if (lateTag === undefined) this.#context.late(row);
    else this.#context.output.insert(element(row[0], row[1], lateTag));
  }

  /** The window that covers this one and the sessions that it touches, and those sessions. */
  #cover(window: TimeWindow): [TimeWindow, Pane[]] {
    const touched = this.#panes.sessions(
      this.#key,
      (end) => end < window.start,
      ({ start }) => start <= window.end,
    );
    const start = Math.min(window.start, touched[0]?.start ?? Infinity);
    return [{ start, end: Math.max(window.end, touched.at(-1)?.end ?? -Infinity) }, touched];
  }

  #closingAt(timeMs: number): string[] {
    const isBefore = (end: number) => this.#cleanupMs({ end }) < timeMs;
    return this.#panes.sessions(this.#key, isBefore, (session) => this.#cleanupMs(session) <= timeMs).map(idOf);
  }

  /** What sessions hold together. Merging leaves each of them as it is. */
  #holderOf(sessions: readonly Pane[]): Pick<Pane, 'held'> {
    const filled = sessions.filter(({ held }) => held !== undefined);
    if (filled.length <= 1) return filled[0] ?? { held: undefined };
    return { held: filled.map(({ held }) => held).reduce((a, b) => this.#contents.merge(a, b)) };
  }

  #open({ start, end }: TimeWindow, held: unknown, merged: readonly Pane[]): Pane {
    const { assigner, trigger } = this.#spec;
    const pane: Pane = { start, end, held, triggerState: undefined };
    this.#pane = pane;
    if (merged.length > 0) {
      const states = merged.map((other) => other.triggerState).filter((one) => one !== undefined);
      trigger.onMerge?.(states, this.#triggerContext);
      for (const other of merged) this.#panes.delete(this.#key, other);
    }
    const { domain, merges } = assigner;
    if (domain && merges) this.#context.state.timers.set(domain, this.#key, this.#cleanupMs(pane));
    else if (domain) this.#changeTimer(domain, this.#cleanupMs(pane), true);
    return pane;
  }

  #obey(result: TriggerResult): void {
    const pane = this.#pane;
    if (pane.held === undefined) return;
    try {
      if (result === 'fire' || result === 'fire-and-purge') this.#fire(pane);
    } finally {
      if (result === 'purge' || result === 'fire-and-purge') this.#purge(pane);
    }
  }

  #fire(pane: Pane): void {
    const [key, contents, { evictor }] = [this.#key, this.#evictable, this.#spec];
    if (!evictor || !contents) {
      this.#function.fire(key, pane, this.#contents.read(key, pane.held));
      return;
    }
    const { window, currentWatermark, currentProcessingTime } = this.#triggerContext;
    const context = { window, currentWatermark, currentProcessingTime };
    const all = contents.readTimed(key, pane.held);
    const before = survivors(evictor, 'evictBefore', all, context);
    let after = before;
    const values = before.map(({ value }) => copyOf(value));
    this.#function.fire(key, pane, values, () => {
      after = survivors(evictor, 'evictAfter', before, context);
    });
    const staying = new Set(after);
    if (staying.size < all.length)
      pane.held = contents.keep(key, pane.held, new Set([...all.keys()].filter((i) => staying.has(all[i]))));
  }

  #close(pane: Pane, timeMs: number): void {
    this.#drop(pane);
    try {
      this.#function.close(this.#key, pane);
    } catch (error) {
      rejectElement(this.#context, this.#site, element(null, timeMs, this.#key), error);
    }
  }

  #purge(pane: Pane): void {
    if (pane.held !== undefined) this.#contents.clear(this.#key, pane.held);
    pane.held = undefined;
  }

  #drop(pane: Pane): void {
    this.#purge(pane);
    this.#panes.delete(this.#key, pane);
  }

  /** No timer cleans up a global window, so it goes as soon as it holds nothing. */
  #store(pane: Pane): void {
    const isSpent = !this.#spec.assigner.domain && pane.held === undefined && pane.triggerState === undefined;
    if (isSpent) this.#drop(pane);
    else this.#panes.store(this.#key, pane);
  }

  #cleanupMs({ end }: Pick<TimeWindow, 'end'>): number {
    return Math.min(endOfTime, end - 1 + (this.#spec.assigner.domain === 'event' ? this.#spec.latenessMs : 0));
  }

  #changeTimer(domain: TimeDomain, timeMs: number, set: boolean): void {
    const [key, id] = [this.#key, idOf(this.#pane)];
    const ids = this.#timers[domain].get(key)?.get(timeMs);
    if ((ids?.includes(id) ?? false) === set) return;
    if (!ids) this.#context.state.timers.set(domain, key, timeMs);
    this.#timers[domain].set(key, timeMs, set ? (ids ?? []).concat(id) : (ids ?? []).filter((other) => other !== id));
  }

  #timerMethod(domain: TimeDomain, set: boolean) {
    return (time: number | Date) => {
      const timeMs = timeOf(time, "A timer's time");
      const isCleanup = domain === this.#spec.assigner.domain && timeMs === this.#cleanupMs(this.#pane);
      if (!isCleanup) this.#changeTimer(domain, timeMs, set);
    };
  }

  #lend(): TriggerContext<unknown> {
    const windows = this;
    return {
      get window() {
        return { start: windows.#pane.start, end: windows.#pane.end };
      },
      get state() {
        return windows.#pane.triggerState;
      },
      set state(state) {
        windows.#pane.triggerState = copyOf(state, 'context.state');
      },
      currentWatermark: () => this.#context.watermarkMs,
      currentProcessingTime: () => this.#context.nowMs,
      registerEventTimeTimer: this.#timerMethod('event', true),
      registerProcessingTimeTimer: this.#timerMethod('processing', true),
      deleteEventTimeTimer: this.#timerMethod('event', false),
      deleteProcessingTimeTimer: this.#timerMethod('processing', false),
    };
  }
}
