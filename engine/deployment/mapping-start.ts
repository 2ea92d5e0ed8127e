// Where a stream's mapping starts. Lambda cannot change that: a new start needs a second mapping, which it refuses.
import type { JobGraph } from '../runtime/graph/job-graph.ts';
import { FreshetError } from '../support/errors.ts';
import { type Topology, tablesReading, topologyOf } from './topology.ts';

/** The custom resource that picks a mapping's start once, and gives the same answer ever after. */
export const mappingStartType = 'Custom::FreshetMappingStart';

export interface MappingStartProperties {
  readonly StreamArn: string;
  /** The earliest time that a table asks for. Absent, they all start when the job does. */
  readonly FromMs?: string;
}

const describeStart = (ms: number | undefined) => (ms === undefined ? 'its oldest record' : new Date(ms).toISOString());
const secondsOf = (ms: number | undefined) => (ms === undefined ? undefined : Math.floor(ms / 1000));
const mappingsOf = ({ streams, topics }: Topology) => [...streams, ...topics];

/** Both graphs have the real names. `pinnedTables` are read by mappings whose start does not follow the script. */
export function startRefusal(
  before: JobGraph,
  after: JobGraph,
  pinnedTables: readonly string[] = [],
): FreshetError | undefined {
  const deployed = topologyOf(before);
  for (const now of mappingsOf(topologyOf(after))) {
    const was = mappingsOf(deployed).find(
      ({ name, consumerName }) => name === now.name && consumerName === now.consumerName,
    );
    if (!was || secondsOf(was.startMs) === secondsOf(now.startMs)) continue;
    if (tablesReading(deployed, was.name).some(({ name }) => pinnedTables.includes(name))) continue;
    const [from, to] = [was, now].map(({ startMs }) => describeStart(startMs));
    return new FreshetError(
      `The mapping of ${now.name} starts at ${from}, and Lambda would refuse to replace it with one that starts at ${to}.`,
      { hint: 'Leave the start as it was deployed. To read from another time, run `freshet reset --from TIME`.' },
    );
  }
  return undefined;
}
