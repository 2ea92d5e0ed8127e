import type { TimeDomain, ValueState } from '../../state/state.ts';
import type { Batch } from '../../types/batch.ts';
import { FreshetError } from '../../types/errors.ts';
import { endOfTime, type Key, type Row } from '../../types/value.ts';
import { type Operator, type OperatorContext, rejectRow } from '../operator.ts';
import { RowList } from '../rows/row-list.ts';
import { TimeQueue } from '../rows/time-queue.ts';
import type { MatchSpec } from '../specs.ts';
import { type Attempt, Matcher, noPartials } from './matcher.ts';

/** How many partial matches one partition may have at a time. */
const partialMatchesMax = 10_000;

interface Search {
  /** In order of their first rows. */
  attempts: Attempt[];
  /** When a timer looks for attempts that have run out of time. */
  timerMs: number | undefined;
}

/**
 * MATCH_RECOGNIZE. It reads each partition's rows in order of time, and emits a match once every attempt that began
 * earlier is decided. It stores the open attempts, and the rows from the first of them on, with those that PREV reaches.
 */
export class MatchRecognize implements Operator {
  readonly watermarkDelayMs: number;
  readonly #spec: MatchSpec;
  readonly #context: OperatorContext;
  readonly #matcher: Matcher;
  readonly #queue: TimeQueue;
  readonly #searches: ValueState<Search>;
  readonly #rows: RowList;
  readonly #lookBack: number;

  constructor(spec: MatchSpec, context: OperatorContext) {
    this.#spec = spec;
    this.#context = context;
    this.#matcher = new Matcher(spec, context);
    this.#queue = new TimeQueue(spec, context, (key, peers, timeMs) => {
      for (const row of peers) this.#read(key, row, timeMs);
    });
    this.#searches = context.state.value('searches');
    this.#rows = new RowList(context.state, 'rows', { types: spec.types, orderBy: [] });
    this.#lookBack = Math.max(0, ...spec.terms.map((term) => (term.kind === 'prev' ? term.offset : 0)));
    // Where matches differ in length, one can be emitted well after its last row.
    const canWait = this.#matcher.program.states.some((state) => state.moves.length + Number(state.isFinal) > 1);
    this.watermarkDelayMs = canWait && spec.time.domain === 'event' ? (spec.withinMs ?? 0) : 0;
  }

  onBatch(_input: number, batch: Batch, keys: readonly Key[]): void {
    this.#queue.onBatch(batch, keys);
  }

  onTimer(key: Key, timeMs: number, domain: TimeDomain): void {
    if (domain === this.#queue.time.domain) this.#queue.onTimer(key, timeMs);
    const search = this.#searches.get(key);
    if (search?.timerMs !== timeMs) return;
    search.timerMs = undefined;
    this.#rows.of(key);
    this.#expire(search, timeMs);
    this.#settle(key, search);
  }

  #read(key: Key, row: Row, timeMs: number): void {
    const search = this.#searches.get(key) ?? { attempts: [], timerMs: undefined };
    const rows = this.#rows.of(key);
    this.#expire(search, timeMs);
    rows.insert(row);
    try {
      search.attempts = this.#withinLimit(this.#matcher.advance(search.attempts, rows.toArray(), timeMs));
    } catch (error) {
      rows.pop();
      rejectRow(this.#context, row, error);
    }
    this.#settle(key, search);
  }

  #withinLimit(attempts: Attempt[]): Attempt[] {
    let count = 0;
    for (const { partials } of attempts) count += partials.length;
    if (count <= partialMatchesMax) return attempts;
    throw new FreshetError(`MATCH_RECOGNIZE has more than ${partialMatchesMax} partial matches in one partition.`, {
      at: this.#spec.at,
      hint: 'Add WITHIN after the PATTERN, or DEFINE its variables so that fewer rows fit several of them.',
    });
  }

  #deadlineOf({ startMs }: Attempt): number {
    if (this.#spec.withinMs !== undefined) return startMs + this.#spec.withinMs;
    return this.#matcher.program.firstToFinish ? Infinity : endOfTime;
  }

  #expire({ attempts }: Search, timeMs: number): void {
    for (const attempt of attempts) {
      if (this.#deadlineOf(attempt) > timeMs) return;
      attempt.partials = noPartials;
    }
  }

  /** Emits what is decided, and stores what is not. */
  #settle(key: Key, search: Search): void {
    const { attempts } = search;
    while (attempts.length > 0 && attempts[0].partials.length === 0) {
      const resumeAt = this.#emit(attempts[0]);
      while (attempts.length > 0 && attempts[0].start < resumeAt) attempts.shift();
    }

    const rows = this.#rows;
    const firstNeeded = attempts.length > 0 ? attempts[0].start : rows.toArray().length;
    const dropCount = Math.max(0, firstNeeded - this.#lookBack);
    for (let i = 0; i < dropCount; i++) rows.shift();
    for (const attempt of attempts) attempt.start -= dropCount;

    // A timer for the end of the input never fires in a stream, so the key remembers that it has one.
    if (attempts.length === 0 && search.timerMs !== endOfTime) {
      this.#searches.delete(key);
      return;
    }
    if (search.timerMs === undefined && this.#deadlineOf(attempts[0]) !== Infinity) {
      search.timerMs = this.#deadlineOf(attempts[0]);
      const domain = search.timerMs === endOfTime ? 'event' : this.#queue.time.domain;
      this.#context.state.timers.set(domain, key, search.timerMs);
    }
    this.#searches.set(key, search);
  }

  /** Gives the index of the first row at which another match may begin. */
  #emit({ start, match }: Attempt): number {
    if (match === undefined) return start + 1;
    const rows = this.#rows.toArray();
    try {
      const resumeAt = start + this.#matcher.rowsToSkip(match);
      this.#context.output.insert(this.#matcher.output(rows, start, match));
      return resumeAt;
    } catch (error) {
      rejectRow(this.#context, rows[start], error);
      return start + 1;
    }
  }
}
