import type { DeadLetter } from '../../engine/runtime/graph/counters.ts';

/** Each table on a stream sets a bad record aside for itself, and all of them read it when it is sent again. So it goes once. */
export class ResentRecords {
  count = 0;
  /** For each record, the letters that each table has of it. An aggregate may hold the same bytes several times. */
  readonly #letters = new Map<string, Map<string, number>>();

  /** Notes a letter, and gives false if its record has been sent for another table. */
  isNew({ origin, position = '', base64 }: DeadLetter): boolean {
    // Tables may stumble at different places within a record.
    const record = `${position.replace(/(, (line|column) \d+)+$/, '')} ${base64}`;
    const counts = this.#letters.get(record) ?? new Map<string, number>();
    const sent = Math.max(0, ...counts.values());
    const count = (counts.get(origin) ?? 0) + 1;
    this.#letters.set(record, counts.set(origin, count));
    if (count > sent) this.count++;
    return count > sent;
  }
}
