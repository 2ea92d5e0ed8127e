import type { TimeDomain, ValueState } from '../../state/state.ts';
import { FreshetError } from '../../support/errors.ts';
import type { Batch } from '../../types/batch.ts';
import { endOfTime, type Key, type Row } from '../../types/value.ts';
import { type Operator, type OperatorContext, rejectRow } from '../operator.ts';
import { RowList } from '../rows/row-list.ts';
import { type IdleKeyDelay, TimeQueue } from '../rows/time-queue.ts';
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

const noRows: readonly Row[] = [];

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
  /** Of long lists of rows, kept in step with them so that each timer need not make one. */
  readonly #copies = new WeakMap<object, Row[]>();
  readonly #lookBack: number;

  constructor(spec: MatchSpec, context: OperatorContext) {
    this.#spec = spec;
    this.#context = context;
    this.#matcher = new Matcher(spec, context);
    const deliver = (key: Key, rows: readonly Row[], timeMs: number) => this.#advance(key, rows, timeMs);
    this.#queue = new TimeQueue(spec, context, deliver, this.#idleKeyDelay());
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
    const due = domain === this.#queue.time.domain ? this.#queue.takeDue(key, timeMs) : noRows;
    if (due.length > 0 || this.#searches.get(key)?.timerMs === timeMs) this.#advance(key, due, timeMs);
    if (due.length > 0) this.#queue.awaitRest();
  }

  /** Rows that are too few for a match wait until their attempts have run out of time, so that none is ever stored. */
  #idleKeyDelay(): IdleKeyDelay | undefined {
    const { rowCountMin } = this.#matcher.program;
    const waitMs = this.#spec.withinMs;
    if (!waitMs || rowCountMin < 2) return undefined;
    return { rowCountMin, waitMs, isIdle: (key) => this.#searches.get(key) === undefined };
  }

  /** Reads the rows and moves on to `timeMs`. Only what is still undecided then is stored. */
  #advance(key: Key, due: readonly Row[], timeMs: number): void {
    const stored = this.#searches.get(key);
    const search = stored ?? { attempts: [], timerMs: undefined };
    if (search.timerMs === timeMs) search.timerMs = undefined;
    const keepsRows = stored !== undefined || this.#lookBack > 0;
    const rows = keepsRows ? this.#copyOfRows(key) : [];
    const storedCount = rows.length;
    for (const row of due) this.#read(search, rows, row);
    this.#expire(search, timeMs);
    this.#emitDecided(search, rows);
    if (!keepsRows && search.attempts.length === 0) return;
    this.#storeRows(key, search, rows, storedCount);
    this.#storeSearch(key, search);
  }

  #copyOfRows(key: Key): Row[] {
    const stored = this.#rows.of(key);
    return (stored.identity && this.#copies.get(stored.identity)) ?? stored.toArray().slice();
  }

  #read(search: Search, rows: Row[], row: Row): void {
    const timeMs = this.#queue.time.ofKept(row);
    this.#expire(search, timeMs);
    rows.push(row);
    try {
      search.attempts = this.#withinLimit(this.#matcher.advance(search.attempts, rows, timeMs));
    } catch (error) {
      rows.pop();
      rejectRow(this.#context, row, error);
    }
    this.#emitDecided(search, rows);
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

  #emitDecided({ attempts }: Search, rows: readonly Row[]): void {
    while (attempts.length > 0 && attempts[0].partials.length === 0) {
      const resumeAt = this.#emit(attempts[0], rows);
      while (attempts.length > 0 && attempts[0].start < resumeAt) attempts.shift();
    }
  }

  /** The first `storedCount` of the rows are in state already. */
  #storeRows(key: Key, { attempts }: Search, rows: Row[], storedCount: number): void {
    const stored = this.#rows.of(key);
    const firstNeeded = attempts.length > 0 ? attempts[0].start : rows.length;
    const dropCount = Math.max(0, firstNeeded - this.#lookBack);
    for (let i = Math.max(dropCount, storedCount); i < rows.length; i++) stored.insert(rows[i]);
    for (let i = Math.min(dropCount, storedCount); i > 0; i--) stored.shift();
    for (const attempt of attempts) attempt.start -= dropCount;
    if (!stored.identity) return;
    rows.splice(0, dropCount);
    this.#copies.set(stored.identity, rows);
  }

  #storeSearch(key: Key, search: Search): void {
    const { attempts } = search;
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
  #emit({ start, match }: Attempt, rows: readonly Row[]): number {
    if (match === undefined) return start + 1;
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
