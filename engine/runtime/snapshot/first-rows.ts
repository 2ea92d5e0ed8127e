// A deduplication stores little more than the keys that it has seen. So, unlike other state, that can be carried over
// to other columns, and from the copies that format version 1 kept for each reader of a view.
import { decodeValue, encodeValue } from '../../state/encoding/codec.ts';
import { isTimerEntry } from '../../state/tables/entry-keys.ts';
import type { LiveEntry } from '../../state/tree/tree-reader.ts';
import { typeName } from '../../types/data-type.ts';
import type { Row } from '../../types/value.ts';
import type { Candidate } from './matching.ts';

function firstRowOf({ node, inputColumns }: Candidate) {
  if (node.kind !== 'operator' || node.spec.kind !== 'first-row') return undefined;
  const { types, time } = node.spec;
  const columns = types.map((type, index) => `${inputColumns[index]} ${typeName({ ...type, nullable: true })}`);
  const [{ from, key = [] }] = node.inputs;
  const waits = time.domain === 'event';
  const meaning = [...key.map((index) => columns[index]), waits && columns[time.column]].join();
  return { from, types, columns, meaning, waits };
}

/** Makes one candidate of the copies that read the same rows. Gives each with the ids of all its copies. */
export function mergeCopies(stored: readonly Candidate[]): Map<Candidate, string[]> {
  const groups = new Map<string, Candidate[]>();
  for (const candidate of stored) {
    const first = candidate.node.meaning === undefined ? firstRowOf(candidate) : undefined;
    const name = first ? `${first.from} ${first.meaning}` : candidate.node.id;
    groups.set(name, [...(groups.get(name) ?? []), candidate]);
  }
  return new Map(
    [...groups.values()].map((copies) => [
      { ...copies[0], sinks: [...new Set(copies.flatMap(({ sinks }) => sinks))].sort() },
      copies.map(({ node }) => node.id),
    ]),
  );
}

/**
 * For each column of the planned node, where a row that waits for the watermark has it, or -1 if it was not stored.
 * Undefined unless both are deduplications by the same key and time.
 */
export function columnMoves(stored: Candidate, planned: Candidate): number[] | undefined {
  const [was, is] = [firstRowOf(stored), firstRowOf(planned)];
  if (!was || !is || was.meaning !== is.meaning) return undefined;
  if (!is.waits || was.columns.join() === is.columns.join()) return [];
  const moves = is.columns.map((column) => was.columns.indexOf(column));
  const isPlain = new Set(was.columns).size === was.columns.length;
  return isPlain && moves.every((from, index) => from >= 0 || is.types[index].nullable) ? moves : undefined;
}

/** Whether the entry says that its key's row has been emitted. That overrides a copy in which a row still waits. */
export function isEmitted({ key, value }: LiveEntry): boolean {
  return !isTimerEntry(key) && decodeValue(value) === 'done';
}

export function withColumnsMoved(entry: LiveEntry, moves: readonly number[]): LiveEntry {
  const row =
    moves.length > 0 && !isTimerEntry(entry.key) ? decodeValue<Row | string | number>(entry.value) : undefined;
  return Array.isArray(row) ? { ...entry, value: encodeValue(moves.map((from) => row[from] ?? null)) } : entry;
}
