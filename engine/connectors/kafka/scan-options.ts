import type { Options } from '../../support/options.ts';

/** Where a scan starts or ends. */
export type Boundary =
  | { readonly mode: 'earliest-offset' | 'latest-offset' | 'group-offsets' }
  | { readonly mode: 'timestamp'; readonly ms: number }
  | { readonly mode: 'specific-offsets'; readonly offsets: ReadonlyMap<number, number> };

const sharedModes = ['latest-offset', 'group-offsets', 'timestamp', 'specific-offsets'] as const;
const offsetsExample = 'partition:0,offset:42;partition:1,offset:300';

function parseOffsets(text: string): Map<number, number> | undefined {
  const pairs = text.split(';').map((pair) => /^\s*partition:(\d+)\s*,\s*offset:(\d+)\s*$/.exec(pair));
  if (!pairs.every((pair) => pair !== null)) return undefined;
  return new Map(pairs.map(([, partition, offset]) => [Number(partition), Number(offset)]));
}

function readBoundary(options: Options, mode: Boundary['mode'] | undefined): Boundary | undefined {
  const ms = options.integer('timestamp-millis');
  const offsets = options.parsed('specific-offsets', parseOffsets, `offsets such as '${offsetsExample}'`);
  if (mode === 'timestamp') return { mode, ms: ms ?? Number(options.required('timestamp-millis', '1800000000000')) };
  if (mode !== 'specific-offsets') return mode && { mode };
  options.required('specific-offsets', offsetsExample);
  return offsets && { mode, offsets };
}

export function readStart(tableOptions: Options): Boundary {
  const options = tableOptions.under('scan.startup.');
  return (
    readBoundary(options, options.choice('mode', ['earliest-offset', ...sharedModes])) ?? { mode: 'group-offsets' }
  );
}

export function readEnd(tableOptions: Options): Boundary | undefined {
  const options = tableOptions.under('scan.bounded.');
  const mode = options.choice('mode', ['unbounded', ...sharedModes]);
  return readBoundary(options, mode === 'unbounded' ? undefined : mode);
}
