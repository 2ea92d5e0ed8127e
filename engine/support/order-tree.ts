import { bisect } from './bisect.ts';

const branchesMax = 64;

/** In a leaf, `items` and `weights` are the tree's. Above, they are each child's last item and total weight. */
interface TreeNode<T> {
  readonly items: T[];
  readonly weights: number[];
  readonly children: TreeNode<T>[] | undefined;
}

function emptyLeaf<T>(): TreeNode<T> {
  return { items: [], weights: [], children: undefined };
}

function totalOf({ weights }: TreeNode<unknown>): number {
  return weights.reduce((sum, weight) => sum + weight, 0);
}

/**
 * Different items in order, each with a weight above 0: a B-tree in memory, where every step takes logarithmic time.
 * It is for indexes that are built from state when a key's share of it has grown long, and are never stored.
 */
export class OrderTree<T> {
  weight = 0;
  readonly #compare: (a: T, b: T) => number;
  #root = emptyLeaf<T>();

  /** The items start with a weight of 1. */
  constructor(compare: (a: T, b: T) => number, items: Iterable<T> = []) {
    this.#compare = compare;
    for (const item of items) this.add(item, 1);
  }

  get last(): T | undefined {
    return this.#root.items.at(-1);
  }

  /** Changes an item's weight, which is 0 while it is not there. */
  add(item: T, weight: number): void {
    this.weight += this.#addBelow(this.#root, item, weight);
    const root = this.#root;
    if (root.items.length === 0) this.#root = emptyLeaf();
    if (root.items.length <= branchesMax) return;
    this.#root = { items: root.items.slice(-1), weights: [this.weight], children: [root] };
    this.#split(this.#root, 0);
  }

  delete(item: T): void {
    this.add(item, -Infinity);
  }

  /** With each item laid out as long as its weight, the one at a position from 0. */
  at(position: number): T | undefined {
    let remaining = position;
    for (let node = this.#root; ; ) {
      let index = 0;
      for (; index < node.weights.length && node.weights[index] <= remaining; index++) remaining -= node.weights[index];
      if (!node.children || index === node.items.length) return node.items[index];
      node = node.children[index];
    }
  }

  /** The weight of the items for which `isBefore` is true, which come before all others. */
  weightWhere(isBefore: (item: T) => boolean): number {
    let weight = 0;
    for (let node: TreeNode<T> | undefined = this.#root; node; ) {
      const { items, weights, children }: TreeNode<T> = node;
      const index: number = bisect(items.length, (at) => isBefore(items[at]));
      for (let before = 0; before < index; before++) weight += weights[before];
      node = children?.[index];
    }
    return weight;
  }

  /** The items from the first for which `isBefore` is false, for as long as `isWithin` is true. */
  range(isBefore: (item: T) => boolean, isWithin: (item: T) => boolean): T[] {
    const found: T[] = [];
    this.walk(isBefore, (item) => isWithin(item) && found.push(item) > 0);
    return found;
  }

  /** Visits the items from the first for which `isBefore` is false, until `visit` gives false. */
  walk(isBefore: (item: T) => boolean, visit: (item: T, weight: number) => boolean): void {
    function gather({ items, weights, children }: TreeNode<T>): boolean {
      for (let index = bisect(items.length, (at) => isBefore(items[at])); index < items.length; index++) {
        if (!(children ? gather(children[index]) : visit(items[index], weights[index]))) return false;
      }
      return true;
    }
    gather(this.#root);
  }

  /** Gives the change of weight that there really was. Nodes that shrink are not joined, only dropped once empty. */
  #addBelow(node: TreeNode<T>, item: T, weight: number): number {
    const { items, weights, children } = node;
    let index = bisect(items.length, (at) => this.#compare(items[at], item) < 0);
    if (!children && (index === items.length || this.#compare(items[index], item) !== 0)) {
      if (weight <= 0) return 0;
      items.splice(index, 0, item);
      weights.splice(index, 0, weight);
      return weight;
    }
    if (index === items.length) index--;
    const child = children?.[index];
    const change = child ? this.#addBelow(child, item, weight) : Math.max(weight, -weights[index]);
    weights[index] += change;
    if (child ? child.items.length === 0 : weights[index] === 0) {
      for (const list of [items, weights, children]) list?.splice(index, 1);
    } else if (child) {
      items[index] = child.items[child.items.length - 1];
      if (child.items.length > branchesMax) this.#split(node, index);
    }
    return change;
  }

  #split({ items, weights, children = [] }: TreeNode<T>, index: number): void {
    const whole = children[index];
    const halves = [[0, branchesMax / 2], [branchesMax / 2]].map((bounds) => ({
      items: whole.items.slice(...bounds),
      weights: whole.weights.slice(...bounds),
      children: whole.children?.slice(...bounds),
    }));
    children.splice(index, 1, ...halves);
    items.splice(index, 0, whole.items[branchesMax / 2 - 1]);
    weights.splice(index, 1, ...halves.map(totalOf));
  }
}
