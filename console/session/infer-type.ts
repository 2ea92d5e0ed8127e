// Finds the narrowest type that holds every sampled value of a column, in the spellings that the formats read.
import type { Spelling } from '../../engine/formats/spelling.ts';
import type { Convention, Readings } from '../../engine/formats/text/conventions.ts';
import { fitsDouble } from '../../engine/formats/text/field-text.ts';
import { decimalMark } from '../../engine/formats/text/number-field.ts';
import { clockAfterDate, dateOrder } from '../../engine/formats/text/time-field.ts';
import { type Json, JsonNumber } from '../../engine/support/json.ts';
import { quoteName } from '../../engine/types/data-type.ts';
import { quoted } from '../../engine/types/text.ts';

const unset: Spelling = {
  charset: undefined,
  strict: true,
  dateOrder: undefined,
  decimalSeparator: undefined,
  prefix: '',
};

/** A number with a leading zero or a plus, such as a postcode or a telephone's, is text. */
const plainNumber = /^-?(0|[1-9]\d*)(?:\.(\d+))?(e[+-]?\d+)?$/i;
/** These have the shape of thousands, and are more often addresses and telephone numbers. */
const likelyCode = /^\d+((\.\d+){3}|( \d+)+)$/;

class Numbers {
  wholeDigits = 0;
  scale = 0;
  hasExponent = false;
  fitsBigint = true;
  fitsDouble = true;

  add(plain: string): void {
    const [, whole = '', fraction = '', exponent] = plainNumber.exec(plain) ?? [];
    this.wholeDigits = Math.max(this.wholeDigits, whole.length);
    this.scale = Math.max(this.scale, fraction.length);
    this.hasExponent ||= exponent !== undefined;
    this.fitsDouble &&= fitsDouble(plain);
    this.fitsBigint &&=
      !fraction &&
      !exponent &&
      whole.length < 20 &&
      (whole.length < 19 || BigInt.asIntN(64, BigInt(plain)) === BigInt(plain));
  }

  get type(): string {
    const fitsDecimal = !this.hasExponent && this.wholeDigits + this.scale <= 38;
    if (this.fitsBigint) return 'BIGINT';
    if (this.fitsDouble && (this.scale > 0 || !fitsDecimal)) return 'DOUBLE';
    return fitsDecimal ? `DECIMAL(38, ${this.scale})` : 'STRING';
  }
}

/** The choices of a convention that all of a column's values fit. */
class Choices<Choice extends string, Meaning> {
  open: readonly Choice[];
  /** A value whose meaning depends on the choice. */
  example: string | undefined;
  readonly #convention: Convention<Choice, Meaning>;

  constructor(convention: Convention<Choice, Meaning>) {
    this.#convention = convention;
    this.open = convention.choices;
  }

  add(text: string, readings: Readings<Choice, Meaning>): void {
    const [one, other] = this.#convention.choices;
    if (readings[one] === readings[other]) return;
    this.example ??= text;
    this.open = this.open.filter((choice) => readings[choice] !== undefined);
  }

  /** Why the column cannot be given a type, if it cannot. */
  get doubt(): string | undefined {
    if (this.example === undefined || this.open.length === 1) return undefined;
    const why =
      this.open.length === 0 ? 'its values are spelt in two ways' : `${quoted(this.example)} has two readings`;
    return `${why}. Declare a table, with the option '${this.#convention.option}'.`;
  }
}

type Kind = 'number' | 'BOOLEAN' | 'DATE' | 'TIMESTAMP' | 'TIMESTAMP_LTZ' | 'text' | 'array' | 'object';

/** What is known of a column, or of a part of one. */
export class Guess {
  readonly fields = new Map<string, Guess>();
  readonly #counts = new Map<Kind, number>();
  readonly #marks = new Choices(decimalMark);
  readonly #orders = new Choices(dateOrder);
  readonly #numbers = { '.': new Numbers(), ',': new Numbers() };
  #element: Guess | undefined;
  #hasNanos = false;
  #hasCode = false;
  #firstText = '';

  addCell(cell: string): this {
    const text = cell.trim();
    if (text === '') return this;
    const readings = decimalMark.readingsOf(text, unset);
    const marks = decimalMark.choices.filter((mark) => plainNumber.test(readings[mark] ?? ''));
    if (marks.length === 0) return /^(true|false)$/i.test(text) ? this.#note('BOOLEAN') : this.#addText(text);
    this.#marks.add(text, readings);
    this.#hasCode ||= likelyCode.test(text);
    for (const mark of marks) this.#numbers[mark].add(readings[mark] ?? '');
    return this.#note('number');
  }

  addJson(json: Json): this {
    if (json === null) return this;
    if (typeof json === 'boolean') return this.#note('BOOLEAN');
    if (typeof json === 'string') return this.#addText(json);
    if (json instanceof JsonNumber) {
      this.#numbers['.'].add(json.text);
      return this.#note('number');
    }
    if (Array.isArray(json)) {
      this.#element ??= new Guess();
      for (const element of json) this.#element.addJson(element);
      return this.#note('array');
    }
    for (const [key, value] of json) this.field(key).addJson(value);
    return this.#note('object');
  }

  field(name: string): Guess {
    const guess = this.fields.get(name) ?? new Guess();
    this.fields.set(name, guess);
    return guess;
  }

  /** Whether most of its values are of some type other than text. */
  get isTyped(): boolean {
    const total = [...this.#counts.values()].reduce((sum, count) => sum + count, 0);
    return 2 * (this.#counts.get('text') ?? 0) < total;
  }

  /** Text holds any value, so it is what differing values come to. `findings` takes what else was learnt. */
  typeText(name: string, findings: Findings): string {
    const [kind, ...others] = this.#counts.keys();
    const asText = (why: string) => {
      findings.notices.push(`The column ${name} is read as STRING, because ${why}`);
      return 'STRING';
    };
    if (others.length > 0) {
      const isSpoilt = this.isTyped && this.#counts.has('text');
      return isSpoilt ? asText(`it holds ${quoted(this.#firstText)}. TRY_CAST converts its other values.`) : 'STRING';
    }
    switch (kind) {
      case 'array':
        return `ARRAY<${(this.#element ?? new Guess()).typeText(name, findings)}>`;
      case 'object': {
        if (this.fields.size === 0 || this.fields.has('')) return 'STRING';
        const typeOf = ([key, inner]: [string, Guess]) =>
          `${quoteName(key)} ${inner.typeText(`${name}.${key}`, findings)}`;
        return `ROW<${[...this.fields].map(typeOf).join(', ')}>`;
      }
      case 'number': {
        const { open, example, doubt } = this.#marks;
        // As in a declared table, 1.500 has Flink's reading unless something shows another.
        if (doubt && (open.length === 0 || !example?.includes('.'))) return asText(doubt);
        const numbers = this.#numbers[open[0]];
        if (this.#hasCode && numbers.scale === 0) return 'STRING';
        if (example !== undefined) findings.marks.add(open[0]);
        return numbers.type;
      }
      case 'DATE':
      case 'TIMESTAMP':
      case 'TIMESTAMP_LTZ': {
        const { open, example, doubt } = this.#orders;
        if (doubt) return asText(doubt);
        if (example !== undefined) findings.orders.add(open[0]);
        return kind === 'DATE' ? kind : `${kind}(${this.#hasNanos ? 9 : 3})`;
      }
      default:
        return kind === 'BOOLEAN' ? kind : 'STRING';
    }
  }

  #note(kind: Kind): this {
    this.#counts.set(kind, (this.#counts.get(kind) ?? 0) + 1);
    return this;
  }

  #addText(text: string): this {
    const clock = clockAfterDate(text);
    const readings = clock && dateOrder.readingsOf(text, unset);
    if (!clock || !readings || dateOrder.choices.every((order) => readings[order] === undefined)) {
      if (!this.#counts.has('text')) this.#firstText = text;
      return this.#note('text');
    }
    this.#orders.add(text, readings);
    this.#hasNanos ||= clock.nanos !== 0 || /:\d\d[.,]\d{4}/.test(text);
    return this.#note(clock.isAbsent ? 'DATE' : clock.offsetMs === undefined ? 'TIMESTAMP' : 'TIMESTAMP_LTZ');
  }
}

export class Findings {
  readonly notices: string[] = [];
  readonly marks = new Set<string>();
  readonly orders = new Set<string>();

  /** What all the columns agree on becomes an option, so that it holds from each file's first record. */
  settle(format: string): Record<string, string> {
    const options: Record<string, string> = { [`${format}.strict`]: 'true' };
    const [[mark], [order]] = [this.marks, this.orders];
    if (this.marks.size === 1 && mark === ',') {
      options[`${format}.${decimalMark.option}`] = mark;
      this.notices.push(`Numbers are read with ${decimalMark.describe(mark)}.`);
    }
    if (this.orders.size === 1) {
      options[`${format}.${dateOrder.option}`] = order;
      this.notices.push(`Dates are read with ${dateOrder.describe(order as 'day-first' | 'month-first')}.`);
    }
    return options;
  }
}
