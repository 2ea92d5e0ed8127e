import { foldConstants } from '../../expr/analysis.ts';
import { type Expression, nodesOf } from '../../expr/expression.ts';
import { consumersOf, inputsOf, mapExpressions, rebuild } from '../logical/inspect.ts';
import type { Relation } from '../relation.ts';
import { inline } from './inline.ts';

type Project = Relation & { readonly kind: 'project' };

/** Folds constants, makes one projection of two in a row, and drops those that change nothing. */
export function mergeProjections(roots: readonly Relation[], timeZone: string): Relation[] {
  const consumers = consumersOf(roots);
  const fold = (expression: Expression) => foldConstants(expression, timeZone);
  return rebuild(roots, (relation, original) => {
    if (relation.kind === 'scan') {
      const { projections, watermark } = relation;
      const isPlain = !projections || isIdentity(projections, relation.columns.length);
      return {
        ...relation,
        projections: isPlain ? undefined : projections.map(fold),
        watermark: watermark && fold(watermark),
      };
    }
    if (relation.kind !== 'project') return mapExpressions(relation, fold);
    const isInputShared = (consumers.get(inputsOf(original)[0])?.length ?? 0) > 1;
    const merged = mapExpressions(mergeWithInput(relation, isInputShared), fold);
    return changesNothing(merged) ? merged.input : merged;
  });
}

function mergeWithInput(upper: Project, isInputShared: boolean): Project {
  const lower = upper.input;
  if (lower.kind !== 'project') return upper;
  const isComputed = (index: number) => lower.projections[index].kind === 'call';
  const uses = upper.projections.flatMap((expression) => nodesOf(expression));
  const computedUses = uses.flatMap((node) => (node.kind === 'column' && isComputed(node.index) ? [node.index] : []));
  // Merging must not compute anything twice.
  if (computedUses.length > (isInputShared ? 0 : new Set(computedUses).size)) return upper;
  const projections = upper.projections.map((expression) => inline(expression, lower.projections));
  return projections.every((expression) => expression !== undefined)
    ? { ...upper, input: lower.input, projections }
    : upper;
}

function isIdentity(projections: readonly Expression[], width: number): boolean {
  return projections.length === width && projections.every((each, i) => each.kind === 'column' && each.index === i);
}

function changesNothing({ projections, input, fields }: Project): boolean {
  const isSame = (field: (typeof fields)[number], i: number) =>
    field.name === input.fields[i].name && field.type.timeAttribute === input.fields[i].type.timeAttribute;
  return isIdentity(projections, input.fields.length) && fields.every(isSame);
}
