import { FreshetError } from '../../types/errors.ts';
import { Options } from '../../types/options.ts';
import { suggest } from '../suggest.ts';
import type { From, Hint, Option, Select } from '../syntax/query.ts';
import type { BindContext } from './context.ts';

/** These choose among Flink's join algorithms, which changes no result. */
const strategyHints = ['BROADCAST', 'SHUFFLE_HASH', 'SHUFFLE_MERGE', 'NEST_LOOP', 'MULTI_JOIN', 'LOOKUP'];

/** From the STATE_TTL hint, by the table's name or alias. */
export type StateTtls = ReadonlyMap<string, number>;

export function optionSourceOf(options: readonly Option[]) {
  return {
    options: Object.fromEntries(options.map(({ key, value }) => [key, value])),
    optionPlaces: Object.fromEntries(options.map(({ key, at }) => [key, at])),
  };
}

/** What hints call a table, if it has a name. */
export function hintNameOf(from: From | undefined): string | undefined {
  if (from?.kind === 'alias') return from.name.text;
  return from?.kind === 'table' ? from.path[from.path.length - 1].text : undefined;
}

function hintNamesIn(from: From | undefined): string[] {
  return from?.kind === 'join'
    ? [...hintNamesIn(from.left), ...hintNamesIn(from.right)]
    : [hintNameOf(from) ?? []].flat();
}

export function readQueryHints({ hints = [], from }: Select, { warn }: BindContext): StateTtls {
  const ttls = new Map<string, number>();
  for (const { name, options, at } of hints) {
    if (name === 'OPTIONS')
      throw new FreshetError('OPTIONS is a hint for a table.', { at, hint: "Put it after the table's name." });
    if (name !== 'STATE_TTL') {
      if (!strategyHints.includes(name))
        warn(`There is no hint ${name}. ${suggest(name, ['STATE_TTL', ...strategyHints], 'hints')}`);
      continue;
    }
    if (options.length === 0)
      throw new FreshetError('STATE_TTL names no table.', { at, hint: "Write STATE_TTL('orders' = '1 d')." });
    const names = hintNamesIn(from);
    for (const option of options) {
      const { key } = option;
      if (!names.includes(key))
        throw new FreshetError(`There is no table ${key} in this query.`, {
          at: option.at,
          hint: suggest(key, names, 'tables'),
        });
      ttls.set(key, new Options(optionSourceOf([option])).durationMs(key) ?? 0);
    }
  }
  return ttls;
}

/** The options that hints after a table's name set. */
export function readTableHints(hints: readonly Hint[], { settings, warn }: BindContext): Option[] {
  return hints.flatMap(({ name, options, at }) => {
    if (name !== 'OPTIONS') {
      warn(`The hint ${name} means nothing after a table's name, where only OPTIONS does.`);
      return [];
    }
    if (options.length === 0)
      throw new FreshetError('OPTIONS sets nothing.', { at, hint: "Write OPTIONS('key' = 'value')." });
    const key = 'table.dynamic-table-options.enabled';
    if (new Options(settings).boolean(key) !== false) return options;
    throw new FreshetError('The OPTIONS hint is turned off.', { at, hint: `SET '${key}' = 'true' to use it.` });
  });
}
