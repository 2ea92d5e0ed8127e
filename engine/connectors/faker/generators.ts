import { FreshetError, messageOf } from '../../support/errors.ts';
import { dayMs } from '../../types/calendar.ts';
import { isTimestamp, precisionOf } from '../../types/kinds.ts';
import { bareTypeName, parserOf, quoted } from '../../types/text.ts';
import { timeZoneOf } from '../../types/time-zone.ts';
import { timestampOf } from '../../types/timestamp.ts';
import type { Value } from '../../types/value.ts';
import { type Generator, type Moment, multisetOf } from '../datagen/generated-source.ts';
import type { Recipe } from './options.ts';
import { type Notify, type Provider, providerOf } from './providers.ts';

type Next = (moment: Moment) => Value;

/** Text with calls in it, such as `user_#{number.numberBetween '1','9'}`. Braces may stand inside quotes. */
function compile(expression: string, notify: Notify): Provider {
  const pieces = expression.split(/#\{((?:'[^']*'|[^}'])+)\}/).map((piece, at): Provider => {
    if (at % 2 === 0) return () => piece;
    const args = [...piece.matchAll(/'((?:[^']|'')*)'/g)].map(([, arg]) => arg.replaceAll("''", "'"));
    return providerOf(piece.trim().split(/[\s']/)[0], args, notify);
  });
  if (pieces.length === 3 && /^#\{.*\}$/s.test(expression)) return pieces[1];
  return (nowMs) => pieces.map((piece) => textOf(piece(nowMs))).join('');
}

function textOf(made: unknown): string {
  return made instanceof Date ? made.toISOString().replace('T', ' ').slice(0, -1) : String(made);
}

function singleValue({ type, expression = '', refusal }: Recipe, notify: Notify): Next {
  const parse = parserOf(type, 'UTC');
  let provide: Provider;
  try {
    provide = compile(expression, notify);
    provide(0);
  } catch (error) {
    const hint = (error instanceof FreshetError && error.hint) || 'Check its arguments.';
    throw refusal(`The expression ${expression} cannot be used: ${messageOf(error).replace(/\.$/, '')}.`, hint);
  }
  return ({ nowMs, timeZone }) => {
    const made = provide(nowMs);
    if (made instanceof Date && (isTimestamp(type) || type.kind === 'DATE')) {
      const ms = type.kind === 'TIMESTAMP_LTZ' ? made.getTime() : timeZoneOf(timeZone).toLocalMs(made.getTime());
      return type.kind === 'DATE' ? Math.floor(ms / dayMs) : timestampOf(ms, 0, precisionOf(type));
    }
    const value = parse(textOf(made));
    if (value !== undefined) return value;
    throw refusal(
      `The expression gave ${quoted(textOf(made))}, which is not ${bareTypeName(type)}.`,
      "Change it, or the column's type.",
    );
  };
}

function presentValue(recipe: Recipe, notify: Notify): Next {
  const parts = recipe.parts.map((part) => nextOf(part, notify));
  const [first, second] = parts;
  const times = <T>(make: () => T) => Array.from({ length: recipe.length }, make);
  switch (recipe.type.kind) {
    case 'ROW':
      return (moment) => parts.map((next) => next(moment));
    case 'ARRAY':
      return (moment) => times(() => first(moment));
    case 'MAP':
      return (moment) => new Map(times(() => [first(moment), second(moment)]));
    case 'MULTISET':
      return (moment) => multisetOf(times(() => first(moment)));
    default:
      return singleValue(recipe, notify);
  }
}

function nextOf(recipe: Recipe, notify: Notify): Next {
  const next = presentValue(recipe, notify);
  return (moment) => (Math.random() < recipe.nullRate ? null : next(moment));
}

export function generatorsOf(recipes: readonly Recipe[], notify: Notify): Generator[] {
  const notices = new Set<string>();
  const generators = recipes.map((recipe) => ({ next: nextOf(recipe, (text) => notices.add(text)) }));
  for (const text of notices) notify(text);
  return generators;
}
