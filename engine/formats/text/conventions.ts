// A column of a file has one decimal mark and one order of day and month. The first value that shows it decides it.
import type { Spelling } from '../spelling.ts';
import { decisionKey, type FieldContext, type Path } from './field-context.ts';

/** What a text means under each choice, or undefined where it breaks that one. */
export type Readings<Choice extends string, Meaning> = Readonly<Record<Choice, Meaning | undefined>>;

/** A way of writing values in which people differ, and the option that settles it. */
export interface Convention<Choice extends string, Meaning> {
  readonly option: string;
  readonly choices: readonly [Choice, Choice];
  given(spelling: Spelling): Choice | undefined;
  readingsOf(text: string, spelling: Spelling): Readings<Choice, Meaning>;
  /** For a text that fits both choices when nothing shows which holds: the one to take, if any. */
  fallback?(text: string, context: FieldContext): { readonly choice: Choice; readonly isSaid: boolean } | undefined;
  /** Whether Flink reads the text so too, which needs no notice. */
  isPlain?(text: string, meaning: Meaning): boolean;
  /** Completes "The column is read with …". */
  describe(choice: Choice): string;
  show(meaning: Meaning): string;
}

/** The choice that a text shows, by breaking the other. */
export function shownBy<Choice extends string, Meaning>(
  { choices: [one, other] }: Convention<Choice, Meaning>,
  readings: Readings<Choice, Meaning>,
): Choice | undefined {
  if (readings[one] === undefined) return readings[other] === undefined ? undefined : other;
  return readings[other] === undefined ? one : undefined;
}

/**
 * Reads a column's texts, and gives undefined for one that breaks the column's convention or leaves it in doubt.
 * A stream's records stand alone, since a restart forgets the earlier ones. So there a value is never read by what
 * others showed, and they can only keep it from being read by the fallback.
 */
export function conventionReader<Choice extends string, Meaning>(
  convention: Convention<Choice, Meaning>,
  path: Path,
  context: FieldContext,
): (text: string) => Meaning | undefined {
  const { reading, spelling } = context;
  const [one, other] = convention.choices;
  const given = convention.given(spelling);
  const key = decisionKey(convention.option, path);
  const said = new Set<Choice>();

  function say(choice: Choice): void {
    if (said.has(choice)) return;
    said.add(choice);
    const option = spelling.prefix + convention.option;
    context.notice(
      `The column ${path.join('.')} is read with ${convention.describe(choice)}. '${option}' settles this.`,
    );
  }

  function shownNearby(): Choice | undefined {
    for (const value of reading.lookAround(key, path)) {
      const shown = typeof value === 'string' && shownBy(convention, convention.readingsOf(value, spelling));
      if (shown) return shown;
    }
    return undefined;
  }

  function choose(text: string, readings: Readings<Choice, Meaning>): Choice | undefined {
    const decided = reading.decided[key] as Choice | undefined;
    if (reading.isFile && decided) return decided;
    const shown = shownBy(convention, readings) ?? (reading.isFile ? shownNearby() : undefined);
    const fallback = shown ? undefined : convention.fallback?.(text, context);
    if (fallback && decided && decided !== fallback.choice) return undefined;
    if (fallback?.isSaid) say(fallback.choice);
    const choice = shown ?? fallback?.choice;
    if (choice) reading.decide(key, choice);
    return choice;
  }

  return (text) => {
    const readings = convention.readingsOf(text, spelling);
    if (readings[one] === readings[other]) return readings[one];
    if (given) return readings[given];
    const choice = choose(text, readings);
    const meaning = choice && readings[choice];
    if (choice && meaning !== undefined && !convention.isPlain?.(text, meaning)) say(choice);
    return meaning;
  };
}

/** The remedy for a text that was refused for its convention, if it was. */
export function conventionHint<Choice extends string, Meaning>(
  convention: Convention<Choice, Meaning>,
  { path, text }: { readonly path: Path; readonly text: string },
  { reading, spelling }: FieldContext,
): string | undefined {
  const [one, other] = convention.choices;
  const readings = convention.readingsOf(text, spelling);
  const option = `'${spelling.prefix}${convention.option}'`;
  const given = convention.given(spelling);
  const decided = reading.isFile ? (reading.decided[decisionKey(convention.option, path)] as Choice) : undefined;
  const held = given ?? decided;
  if (readings[one] === readings[other] || (held && readings[held] !== undefined)) return undefined;
  if (given)
    return `By ${option}, the column is read with ${convention.describe(given)}. Mend the value or the option.`;
  const setting = `${option} to '${one}' or '${other}'`;
  if (held)
    return `The column's earlier values were read with ${convention.describe(held)}. Mend the file, or set ${setting}.`;
  const [first, second] = [readings[one], readings[other]];
  if (first === undefined || second === undefined) return undefined;
  return `It may mean ${convention.show(first)} or ${convention.show(second)}. Set ${setting}.`;
}
