// Joins run in the written order, unless that pairs tables which no key links. The new order follows from the query
// alone, and state is stored by it. So what this file chooses for a given plan must never change.
import { conjunctsOf, isDeterministic } from '../../expr/analysis.ts';
import { column, columnsOf, type Expression, nodesOf, substitute } from '../../expr/expression.ts';
import { allColumns, indexesOf, join, project, shift } from '../logical/build.ts';
import { consumersOf, mapInputs } from '../logical/inspect.ts';
import type { Join, Relation, StateTtl } from '../relation.ts';
import { inline } from './inline.ts';
import { isCall, partition } from './predicates.ts';

type JoinRelation = Relation & Join;

/** Rows that are joined as a whole. `columns` numbers theirs, among those of all the operands. */
interface Operand {
  readonly relation: Relation;
  readonly columns: readonly number[];
  readonly ttl?: StateTtl;
}

/** Inner joins, taken apart. The expressions are over the operands' numbered columns. */
interface JoinSet {
  readonly operands: readonly Operand[];
  readonly conjuncts: readonly Expression[];
  readonly outputs: readonly Expression[];
}

/** How well conditions link two operands. A key, or a bound in time, spares a join from trying every pair. */
const Link = { none: 0, condition: 1, key: 2 } as const;
type Link = (typeof Link)[keyof typeof Link];

type OperandOf = (column: number) => number;

function operandsRead(expression: Expression, operandOf: OperandOf): number[] {
  return [...new Set([...columnsOf(expression)].map(operandOf))].sort((a, b) => a - b);
}

function isEquality(conjunct: Expression): conjunct is Expression & { kind: 'call' } {
  return isCall(conjunct, '=', 'IS NOT DISTINCT FROM');
}

/** The conjuncts are those that can be tested once the two are joined. */
function linkOf(conjuncts: readonly Expression[], operandOf: OperandOf): Link {
  const linking = conjuncts.filter((conjunct) => operandsRead(conjunct, operandOf).length === 2);
  const isKey = (conjunct: Expression) =>
    isEquality(conjunct) && conjunct.args.every((arg) => operandsRead(arg, operandOf).length === 1);
  const boundsTime = (conjunct: Expression) =>
    isCall(conjunct, '<', '<=', '>', '>=') &&
    nodesOf(conjunct).every((node) => node.kind !== 'column' || node.type.timeAttribute);
  if (linking.some(isKey) || linking.filter(boundsTime).length > 1) return Link.key;
  return linking.length > 0 ? Link.condition : Link.none;
}

function writtenLink({ left, condition }: Join): Link {
  return linkOf(conjunctsOf(condition).filter(isDeterministic), (index) => (index < left.fields.length ? 0 : 1));
}

/** The two operands to join next: the first of those that are linked best. */
function nextPair({ operands, conjuncts }: JoinSet): { pair: readonly number[]; link: Link } {
  const owners = new Map(operands.flatMap(({ columns }, i) => columns.map((index) => [index, i])));
  const operandOf = (index: number) => owners.get(index) ?? -1;
  const between = new Map<number, Expression[]>();
  for (const conjunct of conjuncts) {
    const [first, second, third] = operandsRead(conjunct, operandOf);
    const rank = first * operands.length + second;
    if (second !== undefined && third === undefined) between.set(rank, [...(between.get(rank) ?? []), conjunct]);
  }
  const [best] = [...between]
    .map(([rank, tests]) => ({ rank, link: linkOf(tests, operandOf) }))
    .sort((a, b) => b.link - a.link || a.rank - b.rank);
  if (best) return { pair: [Math.floor(best.rank / operands.length), best.rank % operands.length], link: best.link };
  // Crossing the operands on one side of an equality makes a key of it.
  const sides = conjuncts.flatMap((conjunct) => (isEquality(conjunct) ? conjunct.args : []));
  const needed = [...sides, ...conjuncts].map((each) => operandsRead(each, operandOf)).find(({ length }) => length > 1);
  return { pair: needed?.slice(0, 2) ?? [0, 1], link: Link.none };
}

function over(columns: readonly number[], expression: Expression): Expression {
  return substitute(expression, (index, type) => column(columns.indexOf(index), type));
}

function joinOperands(like: JoinRelation, left: Operand, right: Operand, conjuncts: readonly Expression[]): Operand {
  const { type, at, owner } = like;
  const columns = [...left.columns, ...right.columns];
  const tests = conjuncts.map((conjunct) => over(columns, conjunct));
  const stateTtls = (left.ttl || right.ttl) && [left.ttl, right.ttl];
  const relation = { ...join(type, [left.relation, right.relation], tests, at), owner, stateTtls };
  return { relation, columns: columns.slice(0, relation.fields.length) };
}

/** Gives the joined rows, and the link of each join in the order in which they run. */
function joinAll(set: JoinSet, root: JoinRelation): { relation: Relation; links: Link[] } {
  let { operands } = set;
  // A condition on the clock or on chance is tested last, as it would be in WHERE.
  let [conjuncts, volatile] = partition(set.conjuncts, isDeterministic);
  const links: Link[] = [];
  while (operands.length > 1) {
    const { pair, link } = nextPair({ ...set, operands, conjuncts });
    const [left, right] = pair.map((i) => operands[i]);
    const columns = new Set([...left.columns, ...right.columns]);
    const [ready, later] = partition(conjuncts, (each) => [...columnsOf(each)].every((index) => columns.has(index)));
    const tests = operands.length === 2 ? [...ready, ...volatile] : ready;
    operands = operands.with(pair[0], joinOperands(root, left, right, tests)).toSpliced(pair[1], 1);
    conjuncts = later;
    links.push(link);
  }
  const [{ relation, columns }] = operands;
  const outputs = set.outputs.map((output) => over(columns, output));
  return { relation: { ...project(relation, outputs), fields: root.fields }, links };
}

/** Fewer joins without a key are better, and then fewer without any condition, and then a later cross join. */
function isBetter(links: readonly Link[], written: readonly Link[]): boolean {
  const gain = (link: Link) =>
    links.filter((each) => each >= link).length - written.filter((each) => each >= link).length;
  return (gain(Link.key) || gain(Link.condition) || links.indexOf(Link.none) - written.indexOf(Link.none)) > 0;
}

class JoinOrderer {
  isChanged = false;
  readonly #consumers: ReadonlyMap<Relation, readonly unknown[]>;
  readonly #ordered = new Map<Relation, Relation>();
  readonly #lacksKey = new Map<Relation, boolean>();
  #columnCount = 0;

  constructor(roots: readonly Relation[]) {
    this.#consumers = consumersOf(roots);
  }

  order(relation: Relation): Relation {
    const ordered =
      this.#ordered.get(relation) ?? this.#reordered(relation) ?? mapInputs(relation, (input) => this.order(input));
    this.#ordered.set(relation, ordered);
    return ordered;
  }

  #reordered(root: Relation): Relation | undefined {
    if (root.kind !== 'join' || root.type !== 'inner' || !this.#hasKeylessJoin(root)) return undefined;
    const written: Link[] = [];
    const set = this.#joinApart(root, root, written);
    if (set.operands.length < 3) return undefined;
    const { relation, links } = joinAll(set, root);
    if (!isBetter(links, written)) return undefined;
    this.isChanged = true;
    return relation;
  }

  /** Joins that all have keys stay together, as an interval join must. */
  #hasKeylessJoin(relation: Relation): boolean {
    const below = (input: Relation) => this.#isPrivate(input) && this.#hasKeylessJoin(input);
    const find = () => {
      if (relation.kind === 'project') return below(relation.input);
      if (relation.kind !== 'join' || relation.type === 'right' || relation.type === 'full') return false;
      if (relation.type !== 'inner') return below(relation.left);
      return writtenLink(relation) < Link.key || below(relation.left) || below(relation.right);
    };
    const found = this.#lacksKey.get(relation) ?? find();
    this.#lacksKey.set(relation, found);
    return found;
  }

  #isPrivate(relation: Relation): boolean {
    return !relation.view && this.#consumers.get(relation)?.length === 1;
  }

  #apart(relation: Relation, root: JoinRelation, written: Link[], ttl?: StateTtl): JoinSet {
    const links: Link[] = [];
    const opens = !ttl && this.#isPrivate(relation) && this.#hasKeylessJoin(relation);
    const set = opens ? this.#opened(relation, root, links) : undefined;
    if (!set) return this.#whole(relation, ttl);
    written.push(...links);
    return set;
  }

  #whole(relation: Relation, ttl: StateTtl | undefined): JoinSet {
    const start = this.#columnCount;
    this.#columnCount += relation.fields.length;
    const operand = { relation: this.order(relation), columns: indexesOf(relation.fields, start), ttl };
    return { operands: [operand], conjuncts: [], outputs: allColumns(relation).map((each) => shift(each, start)) };
  }

  #opened(relation: Relation, root: JoinRelation, written: Link[]): JoinSet | undefined {
    if (relation.kind === 'project') {
      const set = this.#apart(relation.input, root, written);
      const outputs = relation.projections.map((each) =>
        isDeterministic(each) ? inline(each, set.outputs) : undefined,
      );
      return outputs.every((each) => each !== undefined) ? { ...set, outputs } : undefined;
    }
    if (relation.kind !== 'join' || relation.owner?.uids?.join() !== root.owner?.uids?.join()) return undefined;
    return relation.type === 'inner'
      ? this.#joinApart(relation, root, written)
      : this.#oneSidedApart(relation, root, written);
  }

  #joinApart(relation: JoinRelation, root: JoinRelation, written: Link[]): JoinSet {
    const left = this.#apart(relation.left, root, written, relation.stateTtls?.[0]);
    const right = this.#apart(relation.right, root, written, relation.stateTtls?.[1]);
    const outputs = [...left.outputs, ...right.outputs];
    written.push(writtenLink(relation));
    return {
      operands: [...left.operands, ...right.operands],
      conjuncts: [...left.conjuncts, ...right.conjuncts, ...conjunctsOver(relation, outputs)],
      outputs,
    };
  }

  /** A left, semi or anti join whose condition reads one operand of its left side may as well join just that. */
  #oneSidedApart(relation: JoinRelation, root: JoinRelation, written: Link[]): JoinSet | undefined {
    const left = this.#apart(relation.left, root, written, relation.stateTtls?.[0]);
    const right = this.#whole(relation.right, relation.stateTtls?.[1]);
    const conjuncts = conjunctsOver(relation, [...left.outputs, ...right.outputs]);
    const read = new Set(conjuncts.flatMap((conjunct) => [...columnsOf(conjunct)]));
    const [operand, other] = left.operands.filter(({ columns }) => columns.some((index) => read.has(index)));
    if (!operand || other || !isDeterministic(relation.condition)) return undefined;
    const joined = joinOperands(relation, operand, right.operands[0], conjuncts);
    const padded = allColumns(relation).slice(left.outputs.length);
    return {
      operands: left.operands.map((each) => (each === operand ? joined : each)),
      conjuncts: left.conjuncts,
      outputs: [...left.outputs, ...padded.map(({ type }, i) => column(right.operands[0].columns[i], type))],
    };
  }
}

function conjunctsOver({ condition }: Join, outputs: readonly Expression[]): Expression[] {
  return conjunctsOf(condition)
    .filter((conjunct) => conjunct.kind !== 'literal' || conjunct.value !== true)
    .map((conjunct) => substitute(conjunct, (index) => outputs[index]));
}

/** Undefined if all joins stay as they are. Their conditions must be in them already. */
export function orderJoins(roots: readonly Relation[]): Relation[] | undefined {
  const orderer = new JoinOrderer(roots);
  const ordered = roots.map((root) => orderer.order(root));
  return orderer.isChanged ? ordered : undefined;
}
