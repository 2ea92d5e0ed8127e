// A view with state is one set of operators, whoever reads it. So what it stores must not depend on its readers.
import { consumersOf, inputsFirst, keepsState, rebuild } from '../logical/inspect.ts';
import type { Owner, Relation } from '../relation.ts';
import { structureKey } from './share.ts';

function ownersOf(roots: readonly Relation[]): Map<Relation, Owner> {
  const consumers = consumersOf(roots);
  const owners = new Map<Relation, Owner>();
  for (const relation of inputsFirst(roots).reverse()) {
    const above = relation.view ? [] : (consumers.get(relation) ?? []).map((each) => each && owners.get(each));
    const uids = relation.uids ?? [...new Set(above.flatMap((owner) => owner?.uids ?? []))];
    owners.set(relation, {
      view: relation.view ?? above.flatMap((owner) => owner?.view ?? []).sort()[0],
      uids: uids.length > 0 ? uids : undefined,
    });
  }
  return owners;
}

/** Gives each relation that keeps state its `owner`, and leaves `view` only on the views that own some. */
export function assignOwners(roots: readonly Relation[]): Relation[] {
  const owners = ownersOf(roots);
  const statefulViews = new Set([...owners].flatMap(([relation, { view }]) => (keepsState(relation) && view) || []));
  return rebuild(roots, ({ uids: _, view, ...relation }, original) => {
    const owner = owners.get(original);
    if (view && statefulViews.has(view)) return { ...relation, view };
    return keepsState(relation) && (owner?.view || owner?.uids) ? { ...relation, owner } : relation;
  });
}

/** Each statement binds a view anew. This makes one of those copies, even where the view calls RAND or PROCTIME. */
export function shareViews(roots: readonly Relation[]): Relation[] {
  const numbers = new Map<unknown, number>();
  const structures = new Map<Relation, number>();
  const views = new Map<number, Relation>();
  return rebuild(roots, (relation) => {
    const key = relation.kind === 'user' ? relation.step : structureKey(relation, structures);
    const number = numbers.get(key) ?? numbers.size;
    numbers.set(key, number);
    structures.set(relation, number);
    if (relation.view && !views.has(number)) views.set(number, relation);
    return views.get(number) ?? relation;
  });
}

/** Leaves a view's operators to be narrowed and filtered for their readers, as those of a subquery are. */
export function inlineViews(roots: readonly Relation[]): Relation[] {
  return rebuild(roots, ({ view: _, ...relation }) => relation);
}
