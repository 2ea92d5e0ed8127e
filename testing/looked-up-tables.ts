import { sourceOf, standInOf } from '../engine/connectors/registry.ts';
import { HeldRows } from '../engine/connectors/shared/held-rows.ts';
import type { JobGraph } from '../engine/runtime/graph/job-graph.ts';
import { FreshetError } from '../engine/support/errors.ts';
import { BatchBuilder } from '../engine/types/batch.ts';
import { fromJsRow } from '../engine/types/js-values.ts';
import type { TableRef } from '../engine/types/table.ts';
import { type HeldTables, lookedUpTable } from '../simulation/held-tables.ts';
import { type Change, kindOf } from './job-tables.ts';

/** What a test has fed to the tables that its job looks up. One that was not fed is never taken for empty. */
export class LookedUpTables {
  readonly #tables: ReadonlyMap<string, TableRef>;
  readonly #fed = new Map<string, HeldRows>();
  readonly #timeZone: string;
  readonly #howToFeed: (name: string) => string;

  constructor(graph: JobGraph, howToFeed: (name: string) => string) {
    this.#tables = new Map(graph.nodes.flatMap((node) => lookedUpTable(node) ?? []).map((one) => [one.name, one]));
    this.#timeZone = graph.settings.timeZone;
    this.#howToFeed = howToFeed;
  }

  /** Does nothing for a table that is not looked up. */
  feed(name: string, changes: readonly Change[]): void {
    const table = this.#tables.get(name);
    if (!table) return;
    const batch = new BatchBuilder();
    for (const [index, { op, row }] of changes.entries()) {
      const path = `${name}[${index}]`;
      batch.add(kindOf(op, path), fromJsRow(row, table.fields, { path, timeZone: this.#timeZone }));
    }
    const rows = this.#fed.get(name) ?? new HeldRows(table);
    this.#fed.set(name, rows);
    rows.apply(batch.take());
  }

  requireAllFed(): void {
    for (const table of this.#tables.values()) if (!standInOf(table).needsNoServer) this.#rowsOf(table);
  }

  readonly lookUp: HeldTables = (table, request) => {
    const declared = this.#tables.get(table.name);
    const own =
      declared && !this.#fed.has(table.name) && standInOf(declared).needsNoServer && sourceOf(declared).lookup;
    return own ? own(request) : this.#rowsOf(table).lookup(request);
  };

  #rowsOf({ name, at }: TableRef): HeldRows {
    const rows = this.#fed.get(name);
    if (rows) return rows;
    throw new FreshetError(`The job looks rows up in ${name}, which the test has not fed.`, {
      at,
      hint: `${this.#howToFeed(name)} An empty list makes an empty table.`,
    });
  }
}
