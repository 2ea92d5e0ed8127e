// Tells the values that a sink's partition key can take, from the expressions that fill it.
import type { Expression } from '../engine/expr/expression.ts';
import type { JobGraph, JobNode } from '../engine/runtime/graph/job-graph.ts';

/** Athena's settings for one key. A range holds every value that can be written, given that events happen within `years`. */
export type Projection = Readonly<Record<string, string>>;

const years = [1970, 2069];

const fieldRanges: Readonly<Record<string, string>> = {
  QUARTER: '1,4',
  MONTH: '1,12',
  WEEK: '1,53',
  DAY: '1,31',
  DAYOFMONTH: '1,31',
  DOY: '1,366',
  DAYOFYEAR: '1,366',
  DOW: '1,7',
  DAYOFWEEK: '1,7',
  ISODOW: '1,7',
  HOUR: '0,23',
  MINUTE: '0,59',
  SECOND: '0,59',
};

const padded = (range: string) => ({ type: 'integer', range, digits: '2' });
const days = { type: 'date', format: 'yyyy-MM-dd', range: `${years[0]}-01-01,${years[1]}-12-31` };
const patterns = new Map<unknown, Projection>([
  ['yyyy', { type: 'integer', range: years.join() }],
  ['MM', padded('1,12')],
  ['dd', padded('1,31')],
  ['HH', padded('0,23')],
  ['mm', padded('0,59')],
  ['yyyy-MM-dd', days],
  ['yyyyMMdd', { type: 'date', format: 'yyyyMMdd', range: `${years[0]}0101,${years[1]}1231` }],
]);

const isTimestamp = ({ type }: Expression) => type.kind === 'TIMESTAMP' || type.kind === 'TIMESTAMP_LTZ';
const isInteger = ({ type }: Expression) => type.kind.endsWith('INT');
const isText = ({ type }: Expression) => type.kind === 'VARCHAR';

class Tracer {
  readonly #nodes: ReadonlyMap<string, JobNode>;

  constructor({ nodes }: JobGraph) {
    this.#nodes = new Map(nodes.map((node) => [node.id, node]));
  }

  ofColumn(nodeId: string, index: number): (Projection | undefined)[] {
    const node = this.#nodes.get(nodeId);
    if (node?.kind === 'source' && node.projections) return this.#of(node.projections[index], undefined);
    if (node?.kind !== 'operator') return [undefined];
    const { spec, inputs } = node;
    if (spec.kind === 'calc') return this.#of(spec.projections[index], inputs[0].from);
    return spec.kind === 'union' ? inputs.flatMap(({ from }) => this.ofColumn(from, index)) : [undefined];
  }

  #of(expression: Expression, input: string | undefined): (Projection | undefined)[] {
    if (expression.kind === 'column') return input === undefined ? [undefined] : this.ofColumn(input, expression.index);
    if (expression.kind !== 'call' || expression.own) return [undefined];
    const { name, args } = expression;
    const [first, second] = args;
    if (name === 'CAST') {
      if (expression.type.kind === 'DATE' && isTimestamp(first)) return [days];
      // A number or a date is spelled the same as text. Text loses its leading zeros as a number.
      if (isInteger(first) && isInteger(expression)) return this.#of(first, input);
      if (isText(expression) && (isInteger(first) || isText(first) || first.type.kind === 'DATE'))
        return this.#of(first, input);
      return [undefined];
    }
    if (name === 'DATE_FORMAT') return [second.kind === 'literal' ? patterns.get(second.value) : undefined];
    const [field, time] =
      name === 'EXTRACT' && first.kind === 'literal' ? [String(first.value), second] : [name, first];
    // The parts of an interval have no bounds, and a DATE is often a birthday.
    if (!time || time.type.kind.startsWith('INTERVAL')) return [undefined];
    if (field === 'YEAR') return [isTimestamp(time) ? patterns.get('yyyy') : undefined];
    return [Object.hasOwn(fieldRanges, field) ? { type: 'integer', range: fieldRanges[field] } : undefined];
  }
}

/** Undefined unless every INSERT into the table agrees. */
export function rangeOfKey(graph: JobGraph, tableName: string, key: string): Projection | undefined {
  const tracer = new Tracer(graph);
  const [first, ...others] = graph.nodes.flatMap((node) =>
    node.kind === 'sink' && node.table.name === tableName
      ? tracer.ofColumn(
          node.inputs[0].from,
          node.table.fields.findIndex(({ name }) => name === key),
        )
      : [],
  );
  return others.every((other) => JSON.stringify(other) === JSON.stringify(first)) ? first : undefined;
}
