import { dayMs, daysOfDate, isValidDate } from '../../types/calendar.ts';
import type { Timestamp } from '../../types/timestamp.ts';
import type { Chunk } from './chunk.ts';

const MINUS = 45;
const DOT = 46;
const ZERO = 48;
const COLON = 58;

/** A double holds every integer of this many digits. */
const exactDigitsMax = 15;
const powersOfTen = Float64Array.from({ length: exactDigitsMax + 1 }, (_, exponent) => Number(`1e${exponent}`));

export function isDigit(byte: number): boolean {
  return byte >= ZERO && byte <= 57;
}

/** A large number if they are not two digits. */
function twoDigits(bytes: Uint8Array, at: number): number {
  const tens = bytes[at];
  const ones = bytes[at + 1];
  return isDigit(tens) && isDigit(ones) ? (tens - ZERO) * 10 + ones - ZERO : 10_000;
}

/**
 * Reads the usual spellings of values straight from a chunk's bytes. Each method moves `at` past its value, or gives
 * undefined, which never means that the input is bad: the caller goes back and takes the general path.
 * The caller also checks what follows, so `12` in `12e3` is no mistake.
 */
export class Scanner {
  bytes: Buffer;
  view: DataView;
  text = '';
  at = 0;
  /** Digits after the point in the last number. */
  scale = 0;
  /** Set when a timestamp has lost digits below the millisecond. Whoever reports that clears it. */
  hasCutDigits = false;
  #lastDate = 19_700_101;
  #lastDays = 0;
  /** Events come many to a minute, so the last timestamp's first 16 bytes are kept, with what they mean. */
  readonly #lastMinuteWords = new Int32Array(Uint8Array.from(Buffer.from('1970-01-01 00:00')).buffer);
  #lastMinuteMs = 0;

  constructor(chunk: Chunk) {
    this.bytes = chunk.bytes;
    this.view = chunk.view;
  }

  /** Call it whenever the chunk has new content. */
  load(chunk: Chunk): void {
    this.bytes = chunk.bytes;
    this.view = chunk.view;
    this.text = chunk.text;
  }

  integer(minimum: number, maximum: number): number | undefined {
    const value = this.#digits();
    return value >= minimum && value <= maximum && this.scale === 0 ? value + 0 : undefined;
  }

  double(): number | undefined {
    const value = this.#digits();
    // Both operands are exact, so the one division rounds correctly.
    return Number.isNaN(value) ? undefined : value / powersOfTen[this.scale];
  }

  /** `limit` is what the unscaled value must stay under, and is a safe integer. */
  decimal(scale: number, limit: number): number | undefined {
    const value = this.#digits();
    const shift = scale - this.scale;
    if (shift < 0 || shift > exactDigitsMax) return undefined;
    const unscaled = value * powersOfTen[shift];
    return unscaled < limit && unscaled > -limit ? unscaled + 0 : undefined;
  }

  /** A short number with no exponent, as if it had no point. NaN for anything else. */
  #digits(): number {
    const { bytes } = this;
    const negative = bytes[this.at] === MINUS;
    const start = negative ? this.at + 1 : this.at;
    let at = start;
    let value = 0;
    let byte = bytes[at];
    for (; isDigit(byte); byte = bytes[++at]) value = value * 10 + (byte - ZERO);
    const whole = at - start;
    let scale = 0;
    if (byte === DOT) {
      for (byte = bytes[++at]; isDigit(byte); byte = bytes[++at]) value = value * 10 + (byte - ZERO);
      scale = at - start - whole - 1;
      if (scale === 0) return Number.NaN;
    }
    if (whole === 0 || whole + scale > exactDigitsMax || (whole > 1 && bytes[start] === ZERO)) return Number.NaN;
    if ((byte | 32) === 101) return Number.NaN;
    this.at = at;
    this.scale = scale;
    return negative ? -value : value;
  }

  boolean(): boolean | undefined {
    const word = this.view.getInt32(this.at);
    const isTrue = word === 0x74727565;
    if (!isTrue && (word !== 0x66616c73 || this.bytes[this.at + 4] !== 101)) return undefined;
    this.at += isTrue ? 4 : 5;
    return isTrue;
  }

  /** yyyy-MM-dd. */
  date(): number | undefined {
    const { bytes, at } = this;
    const year = twoDigits(bytes, at) * 100 + twoDigits(bytes, at + 2);
    const month = twoDigits(bytes, at + 5);
    const day = twoDigits(bytes, at + 8);
    if (bytes[at + 4] !== MINUS || bytes[at + 7] !== MINUS || year > 9999 || month > 12 || day > 31) return undefined;
    const date = year * 10_000 + month * 100 + day;
    if (date !== this.#lastDate) {
      if (!isValidDate(year, month, day)) return undefined;
      this.#lastDate = date;
      this.#lastDays = daysOfDate(year, month, day);
    }
    this.at = at + 10;
    return this.#lastDays;
  }

  /** A date, a space or T, HH:mm:ss and any fraction. An instant ends in Z or an offset such as +01:00. */
  timestamp(isInstant: boolean, inNanos: boolean): Timestamp | undefined {
    const { bytes } = this;
    let { at } = this;
    if (!this.#isLastMinute(at) && !this.#learnMinute()) return undefined;
    const second = twoDigits(bytes, at + 17);
    if (second > 59 || bytes[at + 16] !== COLON) return undefined;
    at += 19;
    let nanos = 0;
    if (bytes[at] === DOT) {
      const start = ++at;
      for (; isDigit(bytes[at]) && at - start < 9; at++) nanos = nanos * 10 + (bytes[at] - ZERO);
      nanos *= powersOfTen[9 - (at - start)];
    }
    this.at = at;
    const offsetMinutes = isInstant ? this.#offsetMinutes() : 0;
    if (offsetMinutes === undefined) return undefined;
    const ms = this.#lastMinuteMs + (second - offsetMinutes * 60) * 1000;
    if (inNanos) return BigInt(ms) * 1_000_000n + BigInt(nanos);
    const fractionMs = (nanos / 1e6) | 0;
    if (fractionMs * 1e6 !== nanos) this.hasCutDigits = true;
    return ms + fractionMs;
  }

  #isLastMinute(at: number): boolean {
    const { view } = this;
    const words = this.#lastMinuteWords;
    return (
      view.getInt32(at + 12, true) === words[3] &&
      view.getInt32(at + 8, true) === words[2] &&
      view.getInt32(at + 4, true) === words[1] &&
      view.getInt32(at, true) === words[0]
    );
  }

  /** Reads a timestamp as far as its minute. */
  #learnMinute(): boolean {
    const { bytes, view, at } = this;
    const days = this.date();
    const hour = twoDigits(bytes, at + 11);
    const minute = twoDigits(bytes, at + 14);
    if (days === undefined || (bytes[at + 10] !== 32 && bytes[at + 10] !== 84)) return false;
    if (hour > 23 || minute > 59 || bytes[at + 13] !== COLON) return false;
    this.#lastMinuteMs = days * dayMs + (hour * 60 + minute) * 60_000;
    for (let i = 0; i < 4; i++) this.#lastMinuteWords[i] = view.getInt32(at + 4 * i, true);
    return true;
  }

  #offsetMinutes(): number | undefined {
    const { bytes, at } = this;
    if (bytes[at] === 90) {
      this.at++;
      return 0;
    }
    const hours = twoDigits(bytes, at + 1);
    const minutes = twoDigits(bytes, at + 4);
    if ((bytes[at] !== 43 && bytes[at] !== MINUS) || bytes[at + 3] !== COLON) return undefined;
    if (hours > 17 || minutes > 59) return undefined;
    this.at += 6;
    return (bytes[at] === MINUS ? -1 : 1) * (hours * 60 + minutes);
  }
}
