import { distance } from 'fastest-levenshtein';
import { maskPasswords } from './passwords.ts';

/** A spot in a script or a data file. Lines and columns count from 1. */
export interface Place {
  readonly file?: string;
  readonly line?: number;
  readonly column?: number;
  /** How many characters to underline. */
  readonly length?: number;
  /** The line's text, to show with a caret. */
  readonly text?: string;
}

export interface ErrorDetails {
  readonly at?: Place;
  /** What to do about it, as a sentence. */
  readonly hint?: string;
  readonly cause?: unknown;
}

/** A fault that the user can mend. It is shown with its place and remedy and no stack; any other error is our bug. */
export class FreshetError extends Error {
  override readonly name: string = 'FreshetError';
  readonly at: Place | undefined;
  readonly hint: string | undefined;

  constructor(message: string, details: ErrorDetails = {}) {
    super(message, { cause: details.cause });
    const { at } = details;
    this.at = at?.text === undefined ? at : { ...at, text: maskPasswords(at.text) };
    this.hint = details.hint;
  }

  /** The same error, with the details that it lacks filled in. */
  withDefaults(details: ErrorDetails): FreshetError {
    return new FreshetError(this.message, {
      at: this.at ?? details.at,
      hint: this.hint ?? details.hint,
      cause: this.cause,
    });
  }
}

export function placeName(at: Place): string {
  const parts = [at.file, at.line && `line ${at.line}`, at.column && `column ${at.column}`];
  return parts.filter(Boolean).join(', ');
}

const excerptWidth = 120;

/** The line with a caret below it. A long line is cut around the caret. */
function excerpt(text: string, { column = 1, length = 1 }: Place): string[] {
  const start = column > excerptWidth - 20 ? column - excerptWidth / 2 : 0;
  const shown = text.slice(start, start + excerptWidth).replace(/\p{Cc}/gu, ' ');
  const lead = start > 0 ? '…' : '';
  const tail = text.length > start + excerptWidth ? '…' : '';
  const offset = column - 1 - start;
  const underline = '^'.repeat(Math.max(1, Math.min(length, shown.length - offset)));
  return [`    ${lead}${shown}${tail}`, `    ${' '.repeat(lead.length + offset)}${underline}`];
}

/** The cause, the place and the remedy, as lines for a terminal or a log. */
export function explainError(error: FreshetError): string {
  const lines = [error.message];
  if (error.at) lines.push(`  at ${placeName(error.at)}`);
  if (error.at?.text !== undefined) lines.push(...excerpt(error.at.text, error.at));
  if (error.hint) lines.push(`  ${error.hint}`);
  return lines.join('\n');
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The candidate that the word is most likely a misspelling of, if any is close. */
export function nearest(word: string, candidates: Iterable<string>): string | undefined {
  let best: string | undefined;
  let bestDistance = Math.max(2, Math.floor(word.length / 3)) + 1;
  for (const candidate of candidates) {
    const edits = distance(word.toLowerCase(), candidate.toLowerCase());
    if (edits < bestDistance && edits < candidate.length) {
      best = candidate;
      bestDistance = edits;
    }
  }
  return best;
}

/** Checks one of our own invariants. */
export function invariant(condition: unknown, what: string): asserts condition {
  if (!condition) throw new Error(`Internal error: ${what}`);
}

export function unreachable(value: never): never {
  throw new Error(`Internal error: unhandled case ${(value as { kind?: string })?.kind ?? String(value)}`);
}
