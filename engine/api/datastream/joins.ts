import { intervalJoin } from '../../operators/datastream/interval-join.ts';
import { type Duration, millisecondsOf } from '../../support/duration.ts';
import { FreshetError } from '../../support/errors.ts';
import { copyOf } from '../../support/plain-data.ts';
import { callSite } from '../../support/user-code.ts';
import { DataStream } from './data-stream.ts';
import type { Flow } from './flow.ts';
import type { OutputTag, Results, WindowContext } from './functions.ts';
import { keyBy, map, requireFunction } from './steps.ts';
import type { WindowAssigner } from './window-assigners.ts';
import { WindowedStream } from './windowed-stream.ts';

export interface JoinStart<Left, Right, Apply> {
  where<K>(key: (value: Left) => K): {
    equalTo(key: (value: Right) => K): {
      window(assigner: WindowAssigner<Left | Right>, options?: { readonly allowedLateness?: Duration }): Apply;
    };
  };
}

export interface JoinApply<Left, Right> {
  apply<Out>(join: (left: Left, right: Right) => Out): DataStream<Out>;
}

export interface CoGroupApply<Left, Right> {
  apply<Out>(coGroup: (left: Left[], right: Right[], context: WindowContext<unknown>) => Results<Out>): DataStream<Out>;
}

export interface IntervalJoin<Left, Right> {
  lowerBoundExclusive(): IntervalJoin<Left, Right>;
  upperBoundExclusive(): IntervalJoin<Left, Right>;
  /** Sends the left elements that are behind the watermark to a side output. Without it, they are counted and dropped. */
  sideOutputLeftLateData(tag: OutputTag<Left>): IntervalJoin<Left, Right>;
  sideOutputRightLateData(tag: OutputTag<Right>): IntervalJoin<Left, Right>;
  /** What it returns has the later of the two timestamps. */
  process<Out>(join: (left: Left, right: Right) => Out): DataStream<Out>;
}

type Sided = [side: 0 | 1, value: unknown];
type Combine = (left: unknown, right: unknown, context?: WindowContext<unknown>) => unknown;

function* pairsOf(left: unknown[], right: unknown[], join: Combine): Generator<unknown> {
  for (const first of left) for (const second of right) yield join(copyOf(first), copyOf(second));
}

/** As in Flink, a window join is one window over both streams, whose elements say which side they are from. @internal */
export function windowJoin<Left, Right, Apply>(
  left: Flow,
  right: Flow,
  gives: 'pairs' | 'groups',
): JoinStart<Left, Right, Apply> {
  function apply(keys: readonly unknown[], given: WindowAssigner<never>, lateness: Duration, combine: Combine) {
    const keyOf = keys.map((key) => requireFunction(key, "A join's key") as (value: unknown) => unknown);
    const [first, second] = [left, right].map((flow, side) =>
      map(flow, (value) => [side, value], { label: 'Side', isImplied: true }),
    );
    const keyed = keyBy(first.union([second]), ([side, value]: Sided) => keyOf[side](value));
    requireFunction(combine, 'The argument of apply');
    const inner = given?.assigner;
    const windowsOf = (timeMs: number, sided: unknown) => inner.windowsOf(timeMs, (sided as Sided)[1]);
    const assigner = inner ? { ...given, assigner: { ...inner, windowsOf } } : given;
    return new WindowedStream<Sided, unknown>(keyed, { assigner })
      .allowedLateness(lateness)
      .process((elements, context) => {
        const [lefts, rights] = [0, 1].map((wanted) =>
          elements.filter(([side]) => side === wanted).map(([, value]) => value),
        );
        return gives === 'pairs'
          ? pairsOf(lefts, rights, combine)
          : (combine(lefts, rights, context) as Results<unknown>);
      });
  }
  return {
    where: (leftKey) => ({
      equalTo: (rightKey) => ({
        window: (assigner, { allowedLateness = 0 } = {}) =>
          ({ apply: (combine: Combine) => apply([leftKey, rightKey], assigner, allowedLateness, combine) }) as Apply,
      }),
    }),
  };
}

/** @internal */
export function intervalJoinOf<Left, Right>(
  inputs: [Flow, Flow],
  lower: Duration,
  upper: Duration,
): IntervalJoin<Left, Right> {
  const [lowerMs, upperMs] = [lower, upper].map((bound) => millisecondsOf(bound, "An interval's bound", -Infinity));
  if (lowerMs > upperMs)
    throw new FreshetError('The lower bound is above the upper one.', { at: callSite(), hint: 'Swap them.' });
  const within = (
    bounds: { lowerMs: number; upperMs: number },
    lateTags: readonly (string | undefined)[],
  ): IntervalJoin<Left, Right> => ({
    lowerBoundExclusive: () => within({ ...bounds, lowerMs: lowerMs + 1 }, lateTags),
    upperBoundExclusive: () => within({ ...bounds, upperMs: upperMs - 1 }, lateTags),
    sideOutputLeftLateData: (tag) => within(bounds, [tag.id, lateTags[1]]),
    sideOutputRightLateData: (tag) => within(bounds, [lateTags[0], tag.id]),
    process(join) {
      const spec = { ...bounds, lateTags, join: requireFunction(join, 'The argument of process') };
      const flow = inputs[0].operator(
        {
          label: 'Interval join',
          identity: bounds,
          edges: ['keyed', 'keyed'],
          state: { keeps: 'elements', until: 'no more can match them' },
          create: (context, site) => intervalJoin(spec, context, site),
        },
        inputs[1],
      );
      return new DataStream(lateTags.length > 0 ? flow.mainOutput() : flow);
    },
  });
  return within({ lowerMs, upperMs }, []);
}
