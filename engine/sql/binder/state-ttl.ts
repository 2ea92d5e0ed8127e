// Finds the operators that a STATE_TTL hint is about.
import { allColumns, project } from '../../plan/logical/build.ts';
import { inputsOf, keepsState, mapInputs } from '../../plan/logical/inspect.ts';
import type { Relation, StateTtl } from '../../plan/relation.ts';
import { FreshetError } from '../../support/errors.ts';
import type { From, Select } from '../syntax/query.ts';

/** What hints call a table, if it has a name. */
export function hintNameOf(from: From | undefined): string | undefined {
  if (from?.kind === 'alias') return from.name.text;
  return from?.kind === 'table' ? from.path[from.path.length - 1].text : undefined;
}

/** A relation, and the hint that its rows still carry to whatever stores them next. */
interface Carried {
  readonly relation: Relation;
  readonly ttl?: StateTtl;
}

/** Gives the hint to the operator that makes a subquery's rows, as in a deduplication, whose filter stands outside. */
function withinSubquery(relation: Relation, ttl: StateTtl): Relation | undefined {
  if (relation.view) return undefined;
  if (keepsState(relation)) return { ...relation, stateTtls: inputsOf(relation).map(() => ttl) };
  if (relation.kind !== 'project' && relation.kind !== 'filter') return undefined;
  const input = withinSubquery(relation.input, ttl);
  return input && { ...relation, input };
}

/**
 * The hints of one SELECT. Where it reads one table, a hint is about all of its operators. Where it joins several,
 * a hint is about that table's side of the join.
 */
export class StateTtls {
  readonly #byName: ReadonlyMap<string, StateTtl>;
  readonly #tables = new Map<Relation, StateTtl>();

  constructor(byName: ReadonlyMap<string, StateTtl> = new Map()) {
    this.#byName = byName;
  }

  /** Notes an entry of the FROM clause. Gives it a relation of its own, since a view may stand there twice. */
  mark(from: From, relation: Relation): Relation {
    const ttl = this.#byName.get(hintNameOf(from) ?? '');
    if (!ttl) return relation;
    const marked = project(relation, allColumns(relation));
    this.#tables.set(marked, ttl);
    return marked;
  }

  /** The SELECT's relation, with each hint on its operators. */
  apply(root: Relation, { from }: Select): Relation {
    if (this.#byName.size === 0) return root;
    const placed = new Set<StateTtl>();
    const passesState = from?.kind !== 'join';
    const hinted = this.#rebuild(root, (relation, inputs) => {
      const ttls = inputs.map(({ ttl }) => ttl);
      const ttl = ttls.find(Boolean);
      if (!ttl || !keepsState(relation)) return { relation, ttl };
      for (const each of ttls) if (each) placed.add(each);
      return { relation: { ...relation, stateTtls: ttls }, ttl: passesState ? ttl : undefined };
    });
    const [name, stray] = [...this.#byName].find(([, ttl]) => !placed.has(ttl)) ?? [];
    if (!stray) return hinted;
    const inside = passesState && withinSubquery(root, stray);
    if (inside) return inside;
    throw new FreshetError(`This query keeps no state for ${name}, so STATE_TTL would have no effect.`, {
      at: stray.at,
      hint: 'Put the hint in the SELECT that joins, groups or ranks the rows. For a view, that is inside the view.',
    });
  }

  /** Copies only what lies above a hinted table, so that the rest stays shared. */
  #rebuild(root: Relation, visit: (relation: Relation, inputs: readonly Carried[]) => Carried): Relation {
    const done = new Map<Relation, Carried>();
    const carry = (relation: Relation): Carried => {
      const ttl = this.#tables.get(relation);
      if (ttl || relation.view) return { relation, ttl };
      const known = done.get(relation);
      if (known) return known;
      const inputs = inputsOf(relation).map(carry);
      const isChanged = inputs.some((input, i) => input.relation !== inputsOf(relation)[i]);
      const result = visit(isChanged ? mapInputs(relation, (input) => carry(input).relation) : relation, inputs);
      done.set(relation, result);
      return result;
    };
    return carry(root).relation;
  }
}
