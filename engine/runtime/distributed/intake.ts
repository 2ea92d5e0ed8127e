import type { Fold } from '../../operators/aggregate/fold.ts';
import { decodeColumns, decodeRows } from '../../state/encoding/columns.ts';
import type { Row } from '../../types/value.ts';
import type { Vertex } from '../dataflow/vertex.ts';
import type { EncodedBatch } from './messages.ts';

/**
 * Hands one commit's rows to a stage's first vertex. Where that allows, rows that were put off are folded on the way,
 * so that its state sees each key once, and need not see at all a window that is still open.
 */
export class Intake {
  readonly #vertex: Vertex;
  readonly #fold: Fold | undefined;
  readonly #deferredRows: number;
  readonly #entriesBefore: number;
  #rows = 0;

  constructor(vertex: Vertex, deferredRows: number) {
    this.#vertex = vertex;
    this.#fold = deferredRows > 0 ? vertex.fold : undefined;
    this.#deferredRows = deferredRows;
    this.#entriesBefore = vertex.stateEntries;
  }

  /** Rows that were put off emit nothing, so they count against the commit's budget only by the state that they add. */
  get work(): number {
    if (this.#rows >= this.#deferredRows) return this.#rows - this.#deferredRows;
    return this.#vertex.stateEntries - this.#entriesBefore + (this.#fold?.heldCount ?? 0);
  }

  /** `watermarkMs` is the one that will follow the rows. Gives how many they were. */
  async add(input: number, { rows: encoded, kinds }: EncodedBatch, watermarkMs: number): Promise<number> {
    const before = this.#rows;
    if (this.#fold) {
      const partials = decodeColumns(encoded);
      this.#rows += partials.rowCount;
      this.#fold.addPartials(partials);
      await this.pass(this.#fold.take(watermarkMs));
    } else {
      const rows = decodeRows(encoded);
      this.#rows += rows.length;
      await this.#vertex.receive(input, { rows, kinds });
    }
    return this.#rows - before;
  }

  /** The folded rows that the vertex has not had. They must be passed or stored before the commit. */
  takeRest(): Row[] {
    return this.#fold?.take(Infinity) ?? [];
  }

  pass(rows: readonly Row[]): Promise<void> {
    return this.#vertex.receive(0, { rows, kinds: null });
  }
}
