import { FreshetError } from '../../support/errors.ts';
import type { Field } from '../../types/data-type.ts';
import { displayValue } from '../../types/display.ts';
import { endOfTime, type Row, startOfTime } from '../../types/value.ts';
import type { JobSettings } from '../graph/settings.ts';

export interface FutureEventsOptions {
  readonly source: { readonly fields: readonly Field[] };
  readonly tableName: string;
  readonly settings: JobSettings;
  readonly notice: (text: string) => void;
}

/** An event stands out when it is this far ahead of both the clock and the rows that follow it. */
const outlierMs = 30 * 86_400_000;
const optionName = 'freshet.source.max-ahead';

export const isFarAhead = (watermarkMs: number, nowMs: number): boolean => watermarkMs - nowMs > outlierMs;

const timeText = (ms: number) => (Math.abs(ms) < 8.64e15 ? new Date(ms).toISOString() : String(ms));

/** One event with a wrong year takes the watermark with it, and every later row is late. This refuses it, or says so. */
export class FutureEvents {
  readonly #options: FutureEventsOptions;
  #leader: { readonly row: Row; readonly watermarkMs: number } | undefined;
  #overtaken = { count: 0, firstMs: 0 };
  #told = false;

  constructor(options: FutureEventsOptions) {
    this.#options = options;
  }

  /** For a row that raises its batch's watermark. It throws if the row is further ahead than the job allows. */
  admit(row: Row, watermarkMs: number, nowMs: number): void {
    const { maxAheadMs = Infinity } = this.#options.settings;
    if (watermarkMs - nowMs > maxAheadMs) {
      throw new FreshetError(
        `An event of ${this.#options.tableName} would move the watermark to ${timeText(watermarkMs)}, further ahead of the clock than '${optionName}' allows.`,
        {
          hint: "Mend the producer's clock, or raise the setting.",
        },
      );
    }
    if (isFarAhead(watermarkMs, nowMs) && watermarkMs > (this.#leader?.watermarkMs ?? startOfTime))
      this.#leader = { row, watermarkMs };
  }

  /** A row of the coming batch whose own watermark is below this has been overtaken by an outlier. */
  thresholdMs(inForceMs: number, nowMs: number): number {
    return !this.#told && inForceMs < endOfTime && isFarAhead(inForceMs, nowMs) ? inForceMs - outlierMs : startOfTime;
  }

  overtaken(watermarkMs: number): void {
    if (this.#overtaken.count++ === 0) this.#overtaken.firstMs = watermarkMs;
  }

  /** Says, once, what the first batch after an outlier has lost. */
  report(inForceMs: number): void {
    const { count, firstMs } = this.#overtaken;
    if (count === 0 || this.#told) return;
    const { source, tableName, settings, notice } = this.#options;
    const row = this.#leader?.row;
    const values =
      row &&
      source.fields.map(
        ({ name, type }, i) => `${name} = ${displayValue(row[i], type, settings.timeZone)?.slice(0, 60) ?? 'NULL'}`,
      );
    this.#told = true;
    notice(
      `An event of ${tableName}${values ? ` (${values.join(', ')})` : ''} moved the watermark to ${timeText(inForceMs)}, far ahead of the clock. ` +
        `That made the next ${count} rows late, from ${timeText(firstMs)} on, and so will be all like them. ` +
        `To treat such an event as a bad record, SET '${optionName}' = '1 d'.`,
    );
  }
}
