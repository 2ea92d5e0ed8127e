import { matchesNothing } from '../../operators/match/program.ts';
import type { TimeColumn } from '../../operators/specs.ts';
import { FreshetError } from '../../support/errors.ts';
import type { Match, Over, Relation } from '../relation.ts';
import { callOrigin, fingerprint, orderIdentity, originOf, rowIdentity } from './identity.ts';
import { callsText, columnsText, frameText, orderText, words } from './labels.ts';
import type { Planner } from './planner.ts';
import { requireTimeOrder } from './ranks.ts';
import { indexesOf, type Stream, timeColumnOf, typesOf, uniqueKeysAfterShuffle, windowGrouping } from './stream.ts';

const looksAhead = new Set(['LEAD', 'NTILE', 'CUME_DIST', 'PERCENT_RANK']);

/** The time in whose order each row's result is final as soon as the row is reached, if there is one. */
function finalInOrderOf(input: Stream, { orderBy, frame, calls }: Over): TimeColumn | undefined {
  if (input.updatedBy || orderBy.length === 0 || orderBy[0].descending) return undefined;
  if (frame.start > 0 || frame.end !== 0) return undefined;
  const reachesBackOnly = calls.every(({ name, args: [, offset] }) => {
    if (name !== 'LAG' || !offset) return !looksAhead.has(name);
    return offset.kind === 'literal' && Number(offset.value) >= 0;
  });
  return reachesBackOnly ? timeColumnOf(input, orderBy[0].column) : undefined;
}

export function planOver(planner: Planner, relation: Relation & Over): Stream {
  const { partitionBy, orderBy, frame, calls, fields, at } = relation;
  const input = planner.streamOf(relation.input);
  const types = typesOf(input);
  const window = [orderIdentity(input, orderBy), frame.unit, frame.start, frame.end];
  const results = calls.map((call) => fingerprint(callOrigin(call, input.origins), window));
  const definition = words(
    columnsText('PARTITION BY', partitionBy, fields),
    orderText(orderBy, fields),
    frameText(frame),
  );
  const step = { label: `${callsText(calls, fields)} OVER (${definition})`, identity: [rowIdentity(input), results] };
  const traitsBy = (key: readonly number[]) => ({
    ...input,
    fields,
    origins: [...input.origins, ...results],
    uniqueKeys: uniqueKeysAfterShuffle(input, key),
    partitionedBy: [key],
  });
  const clause = {
    name: 'the OVER window',
    at,
    instead: 'To get each result once, order it by an ascending time attribute, and end its frame at the current row.',
  };

  const time = planner.isBatch ? undefined : finalInOrderOf(input, relation);
  if (time) {
    const expires = frame.unit === 'range' && Number.isFinite(frame.start);
    return planner.addKeyed(
      {
        ...step,
        spec: { kind: 'time-over', types, time, thenBy: orderBy.slice(1), frame, calls },
        inputs: [{ stream: input, key: partitionBy }],
        grows: expires || partitionBy.length === 0 ? undefined : { clause, keeps: 'every partition that it has seen' },
        takesTtlHint: !expires,
      },
      traitsBy(partitionBy),
    );
  }

  const grouping = windowGrouping(input, partitionBy);
  const release = planner.isBatch ? ({ kind: 'end' } as const) : grouping?.release;
  const key = grouping?.key ?? partitionBy;
  const updating = { updatedBy: input.updatedBy ?? clause, unorderedBy: clause, window: undefined };
  return planner.addKeyed(
    {
      ...step,
      spec: { kind: 'partition-over', types, orderBy, frame, calls, release },
      inputs: [{ stream: input, key }],
      grows: release ? undefined : { clause, keeps: 'every row, and goes over a whole partition when it changes' },
    },
    { ...traitsBy(key), ...(release ? { updatedBy: undefined } : updating) },
  );
}

export function planMatch(planner: Planner, relation: Relation & Match): Stream {
  const { partitionBy, orderBy, pattern, withinMs, skip, terms, measures, fields, at } = relation;
  const input = planner.streamOf(relation.input);
  if (matchesNothing(pattern)) {
    throw new FreshetError('This PATTERN can match no rows at all, which is not supported.', {
      at,
      hint: 'Make one of its variables required, for instance with + in place of *.',
    });
  }
  const time = matchTime(planner, input, relation);
  const thenBy = orderBy.slice(1);
  const termOrigins = terms.map((term) =>
    term.kind === 'aggregate'
      ? fingerprint(term.variable, callOrigin(term.call, input.origins))
      : fingerprint(term.variable, term.kind, term.offset, originOf(term.value, input.origins)),
  );
  if (withinMs === undefined && !input.bounded) {
    planner.warnings.add(
      `The state of ${planner.describe({ name: 'MATCH_RECOGNIZE', at })} can grow for ever: it keeps every partial ` +
        "match, and 'table.exec.state.ttl' does not apply to it. To bound it, add WITHIN INTERVAL … after the PATTERN.",
    );
  }
  const definitions = [...relation.definitions];
  const order = { types: typesOf(input), time, thenBy };
  return planner.addKeyed(
    {
      spec: { kind: 'match', ...order, partitionBy, pattern, withinMs, skip, terms, definitions, measures, at },
      label: `MATCH_RECOGNIZE (${words(columnsText('PARTITION BY', partitionBy, input.fields), orderText(orderBy, input.fields))})`,
      inputs: [{ stream: input, key: partitionBy }],
      identity: [rowIdentity(input), orderIdentity(input, orderBy), patternIdentity(pattern)],
    },
    {
      fields,
      origins: [
        ...partitionBy.map((key) => input.origins[key]),
        ...measures.map((each) => originOf(each, termOrigins)),
      ],
      partitionedBy: [indexesOf(partitionBy)],
    },
  );
}

function matchTime(planner: Planner, input: Stream, { orderBy, at }: Relation & Match): TimeColumn {
  const clause = { name: 'MATCH_RECOGNIZE', at };
  const first = orderBy.at(0);
  const type = first && input.fields[first.column].type;
  if (first && !planner.isBatch) return requireTimeOrder(input, orderBy, clause);
  if (!first || !type?.kind.startsWith('TIMESTAMP') || first.descending) {
    throw new FreshetError('MATCH_RECOGNIZE must order its rows by time first.', {
      at,
      hint: 'Begin its ORDER BY with a timestamp column, ascending.',
    });
  }
  const domain = type.timeAttribute === 'proctime' ? 'processing' : 'event';
  return { column: first.column, type, domain, takesNull: true };
}

function patternIdentity(pattern: Match['pattern']): unknown {
  if (pattern.kind === 'variable') return pattern.name;
  if (pattern.kind === 'repeat') return [patternIdentity(pattern.pattern), pattern.min, pattern.max, pattern.greedy];
  return [pattern.kind, pattern.parts.map(patternIdentity)];
}
