// The plan that was deployed last lacks this sink, so the functions may have lost its driver or their access to it.
// What can still be written is written. The rest is set aside, or the upgrade would never finish.
import { holdingWriter } from '../../connectors/shared/holding-writer.ts';
import type { Rejection, Sink, SinkWriter, WriterContext } from '../../connectors/sink.ts';
import { bytesToBase64 } from '../../support/bytes.ts';
import { messageOf } from '../../support/errors.ts';
import { displayValue } from '../../types/display.ts';
import type { SinkNode } from '../graph/job-graph.ts';

/** The effect of a writer whose sink could not be opened. */
interface Unwritten {
  readonly unwritten: Rejection['row'];
}

function isUnwritten(effect: unknown): effect is Unwritten {
  return typeof effect === 'object' && effect !== null && 'unwritten' in effect;
}

function unwrittenRows({ table, fields }: SinkNode, context: WriterContext): SinkWriter<Unwritten> {
  return holdingWriter(context, {
    table,
    key: [],
    encode: ({ rows }) =>
      rows.map((row) => {
        const values = fields.map(({ name, type }, i) => [name, displayValue(row[i], type, context.timeZone)]);
        return { unwritten: Object.fromEntries(values) };
      }),
  });
}

/** An effect is in its sink's own form, which is kept as JSON. */
function rowOf(effect: unknown): Rejection['row'] {
  if (isUnwritten(effect)) return effect.unwritten;
  const plain = function (this: Record<string, unknown>, key: string, value: unknown) {
    const original = this[key];
    return original instanceof Uint8Array ? bytesToBase64(original) : typeof value === 'bigint' ? String(value) : value;
  };
  return { encoded: JSON.stringify(effect, plain) };
}

/** `places` open the sink itself, and then any other that takes the same effects. */
export async function openRemovedSink(node: SinkNode, places: readonly (() => Promise<Sink>)[]): Promise<Sink> {
  const outcomes = await Promise.allSettled(places.map((open) => open()));
  const sinks = outcomes.flatMap((outcome) => (outcome.status === 'fulfilled' ? outcome.value : []));
  const first = sinks.at(0);
  const unopened = outcomes.find((outcome) => outcome.status === 'rejected')?.reason;
  const standIn = async (context: WriterContext) => unwrittenRows(node, context);
  return {
    writer: first?.writer.bind(first) ?? standIn,
    committer: first?.committer?.bind(first) ?? standIn,
    partLimits: first?.partLimits,
    load: first?.load,
    async publish(effects, commit, reject) {
      let failure: unknown = unopened;
      for (const sink of effects.some(isUnwritten) ? [] : sinks) {
        try {
          return await sink.publish(effects, commit, reject);
        } catch (error) {
          failure = error;
        }
      }
      const reason = `the table was removed from the job, and can no longer be written (${messageOf(failure ?? 'it could not be opened')})`;
      await reject(effects.map((effect) => ({ reason, row: rowOf(effect) })));
    },
    close: async () => void (await Promise.all(sinks.map((sink) => sink.close?.()))),
  };
}
