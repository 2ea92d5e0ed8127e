// What a file's schema means: its lists, maps and groups, in whichever of the format's layouts they were written.
import type { SchemaElement, SchemaTree } from 'hyparquet';

interface Levels {
  /** The definition level from which the value is not NULL. */
  readonly definition: number;
  /** The repetition level of the nearest list around it. */
  readonly repetition: number;
  /** The definition level from which that list has an item, or 0. */
  readonly itemDefinition: number;
}

export interface Leaf extends Levels {
  readonly kind: 'leaf';
  readonly element: SchemaElement;
  /** Its place among a row group's columns. */
  readonly index: number;
  /** From the root down to it. */
  readonly path: readonly SchemaTree[];
}

export interface Group extends Levels {
  readonly kind: 'group';
  readonly names: readonly string[];
  readonly members: readonly Shape[];
}

/** A map is a list of groups, each of a key and a value. */
export interface List extends Levels {
  readonly kind: 'list' | 'map';
  /** The levels from which it has an item, and at which it has another. */
  readonly itemLevels: Levels;
  readonly item: Shape;
  /** A repeated group of one field is either the item or only wraps it. This is the reading that the format's rules reject. */
  readonly otherItem?: Shape;
}

export type Shape = Leaf | Group | List;

export function annotationOf({ logical_type, converted_type }: SchemaElement): string {
  return logical_type?.type ?? converted_type ?? '';
}

const isRepeated = ({ element }: SchemaTree) => element.repetition_type === 'REPEATED';

export function shapeOfFile(root: SchemaTree): Group {
  let leafCount = 0;

  function groupOf(path: readonly SchemaTree[], levels: Levels): Group {
    // A group with no fields has no column, and so no values.
    const children = path[path.length - 1].children.filter(hasColumns);
    const members = children.map((child) => fieldOf([...path, child], levels));
    return { kind: 'group', ...levels, names: children.map(({ element }) => element.name), members };
  }

  const inside = ({ definition, repetition }: Levels) => ({
    definition: definition + 1,
    repetition: repetition + 1,
    itemDefinition: definition + 1,
  });

  function fieldOf(path: readonly SchemaTree[], outer: Levels): Shape {
    const node = path[path.length - 1];
    if (isRepeated(node)) return { kind: 'list', ...outer, itemLevels: inside(outer), item: once(path, inside(outer)) };
    return once(path, { ...outer, definition: outer.definition + Number(node.element.repetition_type === 'OPTIONAL') });
  }

  /** One occurrence of a node. */
  function once(path: readonly SchemaTree[], levels: Levels): Shape {
    const { element, children } = path[path.length - 1];
    if (children.length === 0) return { kind: 'leaf', ...levels, element, index: leafCount++, path };
    const annotation = annotationOf(element);
    const [repeated] = children;
    if (!/^(LIST|MAP)/.test(annotation) || children.length > 1 || !isRepeated(repeated)) return groupOf(path, levels);
    const list = { ...levels, itemLevels: inside(levels) };
    const item = once([...path, repeated], list.itemLevels);
    if (item.kind !== 'group') return { kind: 'list', ...list, item };
    if (item.members.length !== 1)
      return { kind: annotation !== 'LIST' && item.members.length === 2 ? 'map' : 'list', ...list, item };
    const { name } = repeated.element;
    const isItem = name === 'array' || name === `${element.name}_tuple` || isRepeated(repeated.children[0]);
    const [chosen, otherItem] = isItem && annotation === 'LIST' ? [item, item.members[0]] : [item.members[0], item];
    return { kind: 'list', ...list, item: chosen, otherItem };
  }

  return groupOf([root], { definition: 0, repetition: 0, itemDefinition: 0 });
}

function hasColumns({ element, children }: SchemaTree): boolean {
  if (children.length === 0 && element.type === undefined && element.num_children === undefined)
    throw new Error(`its column ${element.name} has no type that Parquet knows`);
  return children.length === 0 ? element.type !== undefined : children.some(hasColumns);
}

export function firstLeafOf(shape: Shape): Leaf {
  if (shape.kind === 'leaf') return shape;
  return firstLeafOf(shape.kind === 'group' ? shape.members[0] : shape.item);
}

export function leavesOf(shape: Shape): Leaf[] {
  if (shape.kind === 'leaf') return [shape];
  return shape.kind === 'group' ? shape.members.flatMap(leavesOf) : leavesOf(shape.item);
}
