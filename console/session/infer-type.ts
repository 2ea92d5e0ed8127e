// Finds the narrowest type that holds every sampled value of a column.
import { quoteName } from '../../engine/types/data-type.ts';
import { type Json, JsonNumber } from '../../engine/types/json.ts';

/** Undefined while only NULLs have been seen. */
export type Guess = undefined | Scalar | { readonly element: Guess } | Map<string, Guess>;

const numbers = ['BIGINT', 'DECIMAL(38, 0)', 'DOUBLE'] as const;
const localTimes = ['DATE', 'TIMESTAMP(3)', 'TIMESTAMP(9)'] as const;
const instants = ['TIMESTAMP_LTZ(3)', 'TIMESTAMP_LTZ(9)'] as const;
/** Within each, a later type holds the values of an earlier one. */
const ladders: readonly (readonly Scalar[])[] = [numbers, localTimes.slice(1), instants];

type Scalar = (typeof numbers | typeof localTimes | typeof instants)[number] | 'BOOLEAN' | 'STRING';

const date = String.raw`\d{4}-(?:0[1-9]|1[0-2])-(?:0[1-9]|[12]\d|3[01])`;
const timePattern = new RegExp(
  String.raw`^${date}([T ](?:[01]\d|2[0-3]):[0-5]\d(?::[0-5]\d(\.\d{1,9})?)?(Z|[+-]\d\d:?\d\d)?)?$`,
);

function numberGuess(text: string): Scalar {
  if (/[.eE]/.test(text)) return 'DOUBLE';
  if (BigInt.asIntN(64, BigInt(text)) === BigInt(text)) return 'BIGINT';
  return text.length <= 38 ? 'DECIMAL(38, 0)' : 'DOUBLE';
}

function textGuess(text: string): Scalar {
  const [whole, clock, fraction = '', zone] = timePattern.exec(text) ?? [];
  if (!whole) return 'STRING';
  if (!clock) return 'DATE';
  return `${zone ? 'TIMESTAMP_LTZ' : 'TIMESTAMP'}(${fraction.length > 4 ? 9 : 3})`;
}

/** A number with a leading zero, such as a postcode, stays text. */
export function guessOfCell(cell: string): Guess {
  const text = cell.trim();
  if (text === '') return undefined;
  if (/^-?(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?$/.test(text)) return numberGuess(text);
  return /^(true|false)$/i.test(text) ? 'BOOLEAN' : textGuess(text);
}

export function guessOfJson(json: Json): Guess {
  if (json === null) return undefined;
  if (typeof json === 'boolean') return 'BOOLEAN';
  if (typeof json === 'string') return textGuess(json);
  if (json instanceof JsonNumber) return numberGuess(json.text);
  if (Array.isArray(json)) return { element: json.map(guessOfJson).reduce(widen, undefined) };
  return new Map([...json].map(([key, value]) => [key, guessOfJson(value)]));
}

/** Text holds any value, so it is what differing guesses come to. It may change `a`. */
export function widen(a: Guess, b: Guess): Guess {
  if (a === undefined || b === undefined || a === b) return a ?? b;
  if (typeof a === 'string' && typeof b === 'string') {
    const ladder = ladders.find((types) => types.includes(a) && types.includes(b));
    return ladder?.[Math.max(ladder.indexOf(a), ladder.indexOf(b))] ?? 'STRING';
  }
  if (typeof a === 'string' || typeof b === 'string') return 'STRING';
  if ('element' in a && 'element' in b) return { element: widen(a.element, b.element) };
  if ('element' in a || 'element' in b) return 'STRING';
  for (const [key, guess] of b) a.set(key, widen(a.get(key), guess));
  return a;
}

export function typeText(guess: Guess): string {
  if (guess === undefined || typeof guess === 'string') return guess ?? 'STRING';
  if ('element' in guess) return `ARRAY<${typeText(guess.element)}>`;
  if (guess.size === 0 || guess.has('')) return 'STRING';
  return `ROW<${[...guess].map(([key, inner]) => `${quoteName(key)} ${typeText(inner)}`).join(', ')}>`;
}
