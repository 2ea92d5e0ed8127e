import { type CachePolicy, ExpiringCache } from '../../support/expiring-cache.ts';
import type { Options } from '../../support/options.ts';
import type { TableRef } from '../../types/table.ts';
import type { Row } from '../../types/value.ts';
import type { Lookup, LookupRequest } from '../source.ts';
import { lookupKey } from './lookup-key.ts';

/** Without a bound of the user's, the cache must still fit in memory. */
const defaultRowsMax = 1_000_000;

/** Reads Flink's `lookup.*` options, in both generations of names. Undefined means no cache. */
function readCachePolicy(tableOptions: Options): CachePolicy | undefined {
  const options = tableOptions.under('lookup.');
  // A server that is down is tried for as long as the host allows.
  options.acceptTuning('max-retries', 'retry.interval');
  const [partial, old] = [options.under('partial-cache.'), options.under('cache.')];
  const oldRowsMax = old.integer('max-rows', -1);
  const isOn = options.choice('cache', ['NONE', 'PARTIAL']) === 'PARTIAL' || (oldRowsMax ?? 0) > 0;
  const oldAgeMs = old.durationMs('ttl') ?? (oldRowsMax === undefined ? undefined : 10_000);
  const policy = {
    rowsMax: partial.integer('max-rows', 1) ?? oldRowsMax ?? defaultRowsMax,
    afterWriteMs: partial.durationMs('expire-after-write') ?? oldAgeMs ?? Infinity,
    afterAccessMs: partial.durationMs('expire-after-access') ?? Infinity,
    keepsMisses: partial.boolean('cache-missing-key') ?? old.boolean('caching-missing-key') ?? true,
  };
  return isOn ? policy : undefined;
}

function cached(lookup: Lookup, policy: CachePolicy, table: TableRef, request: LookupRequest): Lookup {
  const { keyOf } = lookupKey(table, request);
  const cache = new ExpiringCache<readonly Row[]>(policy);
  return {
    async find(keys) {
      const nowMs = request.services.nowMs();
      const answers = keys.map((key) => cache.get(keyOf(key), nowMs));
      const missing = [...keys.keys()].filter((index) => !answers[index]);
      const found = missing.length > 0 ? await lookup.find(missing.map((index) => keys[index])) : [];
      for (const [at, rows] of found.entries()) {
        answers[missing[at]] = rows;
        cache.set(keyOf(keys[missing[at]]), rows, rows.length, nowMs);
      }
      return answers as Row[][];
    },
    check: lookup.check?.bind(lookup),
    close: async () => lookup.close?.(),
  };
}

type OpenLookup = (request: LookupRequest) => Promise<Lookup>;

/** Reads a table's cache options, and puts the cache that they ask for before its lookups. */
export function cachingLookup(options: Options, table: TableRef, open: OpenLookup): OpenLookup {
  const policy = readCachePolicy(options);
  return policy ? async (request) => cached(await open(request), policy, table, request) : open;
}
