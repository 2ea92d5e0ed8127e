import type { BadRecord, DecodeListener, Explain } from '../../formats/format.ts';
import { FreshetError, placeName } from '../../support/errors.ts';
import type { Field } from '../../types/data-type.ts';
import { displayValue } from '../../types/display.ts';
import type { Row } from '../../types/value.ts';

export interface Counters {
  read: number;
  written: number;
  /** Rows that came too late to have an effect. */
  late: number;
  setAside: number;
  /** Records and fields dropped under `ignore-parse-errors`. */
  ignored: number;
  /** CSV records that lack fields at their end. It is absent until there is one. */
  short?: number;
  /** Values that their columns rounded, cut or replaced. It is absent until there is one. */
  unfit?: number;
}

export function zeroCounters(): Counters {
  return { read: 0, written: 0, late: 0, setAside: 0, ignored: 0 };
}

export function addCounters(total: Counters, more: Counters): void {
  for (const name of Object.keys(more) as (keyof Counters)[]) total[name] = (total[name] ?? 0) + (more[name] ?? 0);
}

/** A record that was set aside, as it is written out. */
export interface DeadLetter {
  /** The table that it came from, or the step that could not evaluate it. */
  readonly origin: string;
  readonly position: string | undefined;
  readonly reason: string;
  /** The record, for one that could not be decoded. */
  readonly base64?: string;
  /** The values, for a row that could not be evaluated or came late. */
  readonly row?: Readonly<Record<string, string | null>>;
  /** For a late row, the watermark that had passed it, in ISO 8601. */
  readonly watermark?: string;
}

/** A step, and the columns of the row that it reports. */
export interface RowOrigin {
  readonly label: string;
  readonly fields: readonly Field[];
}

export interface RowCounterOptions {
  readonly badRecords: 'fail' | 'set-aside';
  readonly timeZone: string;
  readonly notice: (text: string) => void;
}

export const setAsideHint = "To set such records aside and go on, SET 'freshet.bad-records' = 'set-aside'.";
const shownValueLength = 60;
const dateMsMax = 8.64e15;

export type Flaw = 'ignored' | 'short' | 'unfit';

/** The tables whose flaws each hearer has been told of. Value counts come and go, and a job keeps its hearer. */
const explained = new WeakMap<RowCounterOptions['notice'], Record<Flaw, Set<string>>>();

function withHint(error: FreshetError, ...sentences: (string | undefined)[]): FreshetError {
  return new FreshetError(error.message, { at: error.at, hint: sentences.filter(Boolean).join('\n  ') });
}

/** Counts, and the records set aside, since the last commit. They are committed with it, and so count once. */
export class RowCounter {
  counters = zeroCounters();
  #deadLetters: DeadLetter[] = [];
  readonly #options: RowCounterOptions;

  constructor(options: RowCounterOptions) {
    this.#options = options;
  }

  notice(text: string): void {
    this.#options.notice(text);
  }

  listener(tableName: string): DecodeListener {
    return {
      bad: (record) => this.#rejectRecord(tableName, record),
      ignored: (explain) => this.#count(tableName, 'ignored', explain),
      kept: (flaw, explain) => this.#count(tableName, flaw, explain),
      notice: this.#options.notice,
    };
  }

  #count(tableName: string, flaw: Flaw, explain: Explain | undefined): void {
    this.counters[flaw] = (this.counters[flaw] ?? 0) + 1;
    if (explain) this.explainFirst(tableName, flaw, explain);
  }

  /** A table's first flaw of each kind gets a notice, and the others are only counted. */
  explainFirst(tableName: string, flaw: Flaw, explain: Explain): void {
    const { notice } = this.#options;
    let byTable = explained.get(notice);
    if (byTable === undefined) {
      byTable = { ignored: new Set(), short: new Set(), unfit: new Set() };
      explained.set(notice, byTable);
    }
    if (byTable[flaw].has(tableName)) return;
    byTable[flaw].add(tableName);
    const { at, message, hint } = explain();
    notice(
      [`${at ? placeName(at) : tableName}:`, message, hint, 'Others like it are only counted.']
        .filter(Boolean)
        .join(' '),
    );
  }

  /** It goes with the dead letters, and counts as late and not as set aside. */
  keepLateRow(step: RowOrigin, row: Row, watermarkMs: number): void {
    const watermark = Math.abs(watermarkMs) < dateMsMax ? new Date(watermarkMs).toISOString() : 'the end of time';
    const reason = `The row came late: the watermark had reached ${watermark}.`;
    const values = Object.fromEntries(this.#shown(step, row));
    this.#deadLetters.push({ origin: step.label, position: undefined, reason, row: values, watermark });
  }

  rejectRow(step: RowOrigin, row: Row, error: FreshetError): void {
    const shown = this.#shown(step, row);
    if (this.#options.badRecords === 'fail') {
      const values = shown.map(([name, text]) => `${name} = ${text?.slice(0, shownValueLength) ?? 'NULL'}`);
      throw withHint(error, values.length > 0 ? `The row: ${values.join(', ')}` : undefined, error.hint, setAsideHint);
    }
    const position = error.at && placeName(error.at);
    this.#setAside({ origin: step.label, position, reason: error.message, row: Object.fromEntries(shown) });
  }

  /** Moves what another value count holds into this one. */
  absorb(other: RowCounter): void {
    this.add(other.take());
  }

  add({ counters, deadLetters }: { counters: Counters; deadLetters: readonly DeadLetter[] }): void {
    addCounters(this.counters, counters);
    for (const letter of deadLetters) this.#deadLetters.push(letter);
  }

  take(): { counters: Counters; deadLetters: DeadLetter[] } {
    const taken = { counters: this.counters, deadLetters: this.#deadLetters };
    this.counters = zeroCounters();
    this.#deadLetters = [];
    return taken;
  }

  #shown({ fields }: RowOrigin, row: Row) {
    const { timeZone } = this.#options;
    return fields.map(({ name, type }, i) => [name, displayValue(row[i] ?? null, type, timeZone)] as const);
  }

  #rejectRecord(origin: string, { bytes, error }: BadRecord): void {
    if (this.#options.badRecords === 'fail') throw withHint(error, error.hint, setAsideHint);
    const base64 = Buffer.from(bytes).toString('base64');
    this.#setAside({ origin, position: error.at && placeName(error.at), reason: error.message, base64 });
  }

  #setAside(letter: DeadLetter): void {
    this.counters.setAside++;
    this.#deadLetters.push(letter);
  }
}
