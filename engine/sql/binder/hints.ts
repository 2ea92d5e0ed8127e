import type { StateTtl } from '../../plan/relation.ts';
import { FreshetError } from '../../support/errors.ts';
import { Options } from '../../support/options.ts';
import { suggest } from '../suggest.ts';
import type { From, Hint, Option, Select } from '../syntax/query.ts';
import type { BindContext } from './context.ts';
import { hintNameOf, StateTtls } from './state-ttl.ts';

/** These choose among Flink's join algorithms, which changes no result. */
const strategyHints = ['BROADCAST', 'SHUFFLE_HASH', 'SHUFFLE_MERGE', 'NEST_LOOP', 'MULTI_JOIN', 'LOOKUP'];

export interface QueryHints {
  readonly stateTtls: StateTtls;
  /** Names for the query's state, which tell it from that of a query that looks the same. */
  readonly uids: readonly string[] | undefined;
}

export function optionSourceOf(options: readonly Option[]) {
  return {
    options: Object.fromEntries(options.map(({ key, value }) => [key, value])),
    optionPlaces: Object.fromEntries(options.map(({ key, at }) => [key, at])),
  };
}

function hintNamesIn(from: From | undefined): string[] {
  return from?.kind === 'join'
    ? [...hintNamesIn(from.left), ...hintNamesIn(from.right)]
    : [hintNameOf(from) ?? []].flat();
}

function readStateTtls({ options, at }: Hint, from: From | undefined): [string, StateTtl][] {
  if (options.length === 0)
    throw new FreshetError('STATE_TTL names no table.', { at, hint: "Write STATE_TTL('orders' = '1 d')." });
  const names = hintNamesIn(from);
  return options.map((option) => {
    const { key, at } = option;
    if (names.includes(key)) return [key, { ms: new Options(optionSourceOf([option])).durationMs(key) ?? 0, at }];
    throw new FreshetError(`There is no table ${key} in this query.`, { at, hint: suggest(key, names, 'tables') });
  });
}

export function readQueryHints({ hints = [], from }: Select, { warn }: BindContext): QueryHints {
  const ttls: [string, StateTtl][] = [];
  const uids: string[] = [];
  for (const hint of hints) {
    const { name, values = [], at } = hint;
    if (name === 'OPTIONS')
      throw new FreshetError('OPTIONS is a hint for a table.', { at, hint: "Put it after the table's name." });
    if (name === 'UID' && values.length === 0)
      throw new FreshetError('UID gives no name.', { at, hint: "Write UID('debits')." });
    if (name === 'UID') uids.push(...values);
    else if (name === 'STATE_TTL') ttls.push(...readStateTtls(hint, from));
    else if (!strategyHints.includes(name))
      warn(`There is no hint ${name}. ${suggest(name, ['STATE_TTL', 'UID', ...strategyHints], 'hints')}`);
  }
  return { stateTtls: new StateTtls(new Map(ttls)), uids: uids.length > 0 ? uids : undefined };
}

/** The options that hints after a table's name set. */
export function readTableHints(hints: readonly Hint[], { settings, warn }: BindContext): Option[] {
  return hints.flatMap(({ name, options, at }) => {
    if (name === 'STATE_TTL' || name === 'UID')
      throw new FreshetError(`${name} is a hint for a query.`, { at, hint: 'Put it right after SELECT.' });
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
