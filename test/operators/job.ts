import { planScript } from '../../engine/sql/plan-script.ts';
import { isRetraction, kindAt, rowKindSymbols } from '../../engine/types/batch.ts';
import { GraphHarness } from '../../testing/graph-harness.ts';

/** Tables a and b only get inserts, and u and w get any change. Their watermarks lag so far that tests move them by hand. */
export function tables(timeType = 'TIMESTAMP(3)'): string {
  const formats = { a: 'json', b: 'json', u: 'debezium-json', w: 'debezium-json' };
  const ddl = Object.entries(formats).map(
    ([name, format]) => `CREATE TABLE ${name} (
      k INT, v INT, s STRING, ts ${timeType}, pt AS PROCTIME(), WATERMARK FOR ts AS ts - INTERVAL '99' DAY
    ) WITH ('connector' = 'filesystem', 'path' = '${name}', 'format' = '${format}');`,
  );
  return ddl.join('\n');
}

export function plan(sql, { distributed = false, timeType = undefined, options = {} } = {}) {
  const warnings = [];
  const { graph } = planScript(`${tables(timeType)}\n${sql}`, {
    distributed,
    options: { 'table.local-time-zone': 'UTC', ...options },
    warn: (text) => warnings.push(text),
  });
  return { graph, warnings };
}

function parseChange(text) {
  const [symbol, k, v, ts = '0', s = 'null'] = text.split(' ');
  return {
    kind: rowKindSymbols.indexOf(symbol),
    k: JSON.parse(k),
    v: JSON.parse(v),
    ts: Number(ts),
    s: s === 'null' ? null : s,
  };
}

/** A query that is run by hand. Changes are written as `+I k v ts s`, and come out as `+I` and the row's values. */
export class Job extends GraphHarness {
  readonly #sources;
  readonly #table = new Map();

  /** It takes a query, or the graph of one. */
  constructor(sql, options = {}, edit = (graph) => graph) {
    const graph = edit(typeof sql === 'string' ? plan(sql, options).graph : sql);
    super(graph, { heldTables: options.heldTables });
    this.#sources = graph.nodes.filter((node) => node.kind === 'source');
  }

  async apply(table, changes) {
    for (const source of this.#sources.filter((node) => node.table.name === table)) {
      const names = source.columns.map(({ path }) => source.table.fields[path[0]].name);
      const kinds = changes.some((change) => change.kind !== 0) ? changes.map((change) => change.kind) : null;
      await this.feed(source.id, { rows: changes.map((change) => names.map((name) => change[name])), kinds });
    }
  }

  async push(table, ...changes) {
    await this.apply(table, changes.map(parseChange));
    return this.changes();
  }

  async watermark(ms) {
    await this.advanceWatermark(ms);
    return this.changes();
  }

  async clock(ms) {
    await this.advanceClock(ms);
    return this.changes();
  }

  changes() {
    const batch = this.take();
    return batch.rows.map((row, i) => [rowKindSymbols[kindAt(batch, i)], ...row.map(String)].join(' '));
  }

  /** All changes so far, folded into sorted rows. Retracting a row that is not there throws. */
  folded() {
    const batch = this.take();
    for (const [i, row] of batch.rows.entries()) {
      const text = rowText(row);
      const count = (this.#table.get(text) ?? 0) + (isRetraction(kindAt(batch, i)) ? -1 : 1);
      if (count < 0) throw new Error(`${text} was retracted without being there`);
      this.#table.set(text, count);
    }
    return [...this.#table].flatMap(([text, count]) => Array(count).fill(text)).sort();
  }
}

export function rowText(row) {
  return JSON.stringify(row, (_, value) => (value instanceof Map ? [...value].sort() : value));
}
