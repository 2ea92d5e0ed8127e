import { FreshetError, nearest, type Place } from './errors.ts';
import { maskPasswords } from './passwords.ts';

const durationUnits: readonly (readonly [RegExp, number])[] = [
  [/^(|ms|millis?|milliseconds?)$/, 1],
  [/^(s|secs?|seconds?)$/, 1000],
  [/^(m|min|minutes?)$/, 60_000],
  [/^(h|hours?)$/, 3_600_000],
  [/^(d|days?)$/, 86_400_000],
];

const sizeUnits: readonly (readonly [RegExp, number])[] = [
  [/^(|b|bytes)$/, 1],
  [/^(k|kb|kibibytes)$/, 2 ** 10],
  [/^(m|mb|mebibytes)$/, 2 ** 20],
  [/^(g|gb|gibibytes)$/, 2 ** 30],
  [/^(t|tb|tebibytes)$/, 2 ** 40],
];

function parseQuantity(text: string, units: typeof sizeUnits): number | undefined {
  const match = /^(\d+)\s*([a-z]*)$/.exec(text.trim().toLowerCase());
  const unit = match && units.find(([spelling]) => spelling.test(match[2]));
  return match && unit ? Number(match[1]) * unit[1] : undefined;
}

/** Anything with string options: a table, or a session's settings. */
export interface OptionSource {
  readonly options: Readonly<Record<string, string>>;
  readonly optionPlaces?: Readonly<Record<string, Place>>;
  readonly at?: Place;
}

/**
 * Reads options in Flink's spellings. It remembers which keys were asked for, so the code that reads
 * the options is also the list of those that exist, and `refuseUnread` can name any other.
 */
export class Options {
  readonly #source: OptionSource;
  readonly #prefix: string;
  readonly #known: Set<string>;

  constructor(source: OptionSource, prefix = '', known = new Set<string>()) {
    this.#source = source;
    this.#prefix = prefix;
    this.#known = known;
  }

  /** A view in which `key` stands for `prefix + key`, as a format sees its options. */
  under(prefix: string): Options {
    return new Options(this.#source, this.#prefix + prefix, this.#known);
  }

  /** The keys that were given, without this view's prefix. */
  keys(): string[] {
    const own = Object.keys(this.#source.options).filter((key) => key.startsWith(this.#prefix));
    return own.map((key) => key.slice(this.#prefix.length));
  }

  /** The key as the user writes it. */
  nameOf(key: string): string {
    return this.#prefix + key;
  }

  string(key: string): string | undefined {
    const name = this.nameOf(key);
    this.#known.add(name);
    return Object.hasOwn(this.#source.options, name) ? this.#source.options[name] : undefined;
  }

  required(key: string, example: string): string {
    const value = this.string(key);
    if (value !== undefined) return value;
    const name = this.nameOf(key);
    const unread = Object.keys(this.#source.options).filter((other) => !this.#known.has(other));
    const misspelt = nearest(name, unread);
    if (misspelt) throw this.#unknown(misspelt);
    throw this.error(key, `The option '${name}' is missing.`, `Add '${name}' = '${example}' to the WITH clause.`);
  }

  boolean(key: string): boolean | undefined {
    const choice = this.choice(key, ['true', 'false']);
    return choice === undefined ? undefined : choice === 'true';
  }

  integer(key: string, minimum = 0): number | undefined {
    const parse = (text: string) => (/^\s*-?\d+\s*$/.test(text) && Number(text) >= minimum ? Number(text) : undefined);
    return this.parsed(key, parse, `a whole number of at least ${minimum}`);
  }

  durationMs(key: string): number | undefined {
    return this.parsed(key, (text) => parseQuantity(text, durationUnits), "a duration, such as '500 ms' or '1 min'");
  }

  bytes(key: string): number | undefined {
    return this.parsed(key, (text) => parseQuantity(text, sizeUnits), "a size, such as '64 kb' or '128 mb'");
  }

  /** One of the choices, in any letter case. */
  choice<const Choice extends string>(key: string, choices: readonly Choice[]): Choice | undefined {
    const parse = (text: string) => choices.find((choice) => choice.toLowerCase() === text.trim().toLowerCase());
    return this.parsed(key, parse, `one of ${choices.map((choice) => `'${choice}'`).join(', ')}`);
  }

  /** `parse` gives undefined for text that is not what is `expected`. */
  parsed<T>(key: string, parse: (text: string) => T | undefined, expected: string): T | undefined {
    const text = this.string(key);
    if (text === undefined) return undefined;
    const value = parse(text);
    if (value !== undefined) return value;
    throw this.error(key, `The option '${this.nameOf(key)}' cannot be '${maskPasswords(text)}'.`, `Write ${expected}.`);
  }

  /** Accepts keys that tune Flink's runtime and cannot change a result here. */
  acceptTuning(...keys: string[]): void {
    for (const key of keys) this.string(key);
  }

  /** Refuses one of Flink's options that has no counterpart here. */
  refuse(key: string, hint: string): void {
    // It is not read, so that no hint offers it.
    if (Object.hasOwn(this.#source.options, this.nameOf(key)))
      throw this.error(key, `The option '${this.nameOf(key)}' is not supported.`, hint);
  }

  /** Call it once everything is read. */
  refuseUnread(): void {
    const unread = Object.keys(this.#source.options).find((key) => !this.#known.has(key));
    if (unread !== undefined) throw this.#unknown(unread);
  }

  error(key: string, message: string, hint: string): FreshetError {
    return new FreshetError(message, { at: this.#placeOf(this.nameOf(key)), hint });
  }

  #placeOf(name: string): Place | undefined {
    const places = this.#source.optionPlaces ?? {};
    return Object.hasOwn(places, name) ? places[name] : this.#source.at;
  }

  #unknown(name: string): FreshetError {
    const known = [...this.#known];
    const longer = known.filter((key) => key.startsWith(name));
    const meant =
      longer.length === 1 ? longer[0] : (nearest(name, known) ?? known.find((key) => key.endsWith(`.${name}`)));
    const hint = meant ? `Did you mean '${meant}'?` : `Remove it. The options are: ${known.sort().join(', ')}.`;
    return new FreshetError(`There is no option '${name}'.`, { at: this.#placeOf(name), hint });
  }
}
